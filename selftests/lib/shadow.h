/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A random graph under the name "roots", and its shadow: the same edges as
 * numbers, outside the heap. Each read of a field is checked against the shadow.
 */
#ifndef SELFTESTS_SHADOW_H
#define SELFTESTS_SHADOW_H

#include "heap.h"

#define LOCALS 8

struct vertex;

/* A pointer, and its shadow. */
struct local {
	struct vertex *vertex;
	uint32_t id; /* 0 with NULL */
};

/*
 * Neither shadow_create() nor shadow_compare() leaves pointers on the caller's
 * stack.
 */
void shadow_create(void);
/* Walks both graphs while nobody writes, and returns the reachable bytes. */
uint64_t shadow_compare(void);

/* Returns a vertex that has no edges yet, and that nothing points to. */
struct local new_vertex(void);
void check_vertex(const struct vertex *vertex, uint32_t id);

/*
 * Each takes one random step, among the array named "roots" and a thread's LOCALS
 * @locals. shadow_read() does not write to the heap.
 */
void shadow_step(struct vertex **roots, struct local *locals);
void shadow_read(struct vertex **roots, struct local *locals);

/* Takes random @steps, and as many more each time that @again returns true. */
void shadow_mutate(size_t steps, bool (*again)(void));

/*
 * Builds @size vertices that point at each other and into the graph, and lets them
 * grow old. If it is to @keep them, they take the place of every root.
 */
void shadow_add_island(size_t size, bool keep);

#endif
