/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Mutators of the shadow graph that also keep vertices in thread-locals and in declared
 * roots. Each call runs in the caller's thread and in one more, and the two hand vertices
 * to each other through the declared roots. A process makes at most one such call.
 */
#ifndef SELFTESTS_SHADOW_ROOTS_H
#define SELFTESTS_SHADOW_ROOTS_H

#include <stddef.h>

/* The threads take random @steps between them. */
void shadow_mutate_with_roots(size_t steps);
/* The same, for a read-only handle. */
void shadow_read_with_roots(size_t steps);

#endif
