/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A random graph under the name "roots", and its shadow: the same edges as
 * numbers, outside the heap. Each read of a field is checked against the shadow.
 */
#ifndef SELFTESTS_SHADOW_H
#define SELFTESTS_SHADOW_H

#include "heap.h"

/*
 * Neither shadow_create() nor shadow_compare() leaves pointers on the caller's
 * stack.
 */
void shadow_create(void);
/* Walks both graphs while nobody writes, and returns the reachable bytes. */
uint64_t shadow_compare(void);

/* Takes random @steps, and as many more each time that @again returns true. */
void shadow_mutate(size_t steps, bool (*again)(void));

/*
 * Builds @size vertices that point at each other and into the graph, and lets them
 * grow old. If it is to @keep them, they take the place of every root.
 */
void shadow_add_island(size_t size, bool keep);

#endif
