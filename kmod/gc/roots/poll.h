/* SPDX-License-Identifier: GPL-2.0 */
/* Telling whether the threads' stacks have changed, without taking a view. */
#ifndef SHMGC_GC_ROOTS_POLL_H
#define SHMGC_GC_ROOTS_POLL_H

#include "gc/base/state.h"

/*
 * Scans every thread and declared root, outside any view, and returns a digest of the
 * pointers that they have. What the scan snoops is discarded.
 */
u64 gc_poll_stacks(struct gc_heap *heap);
/* Scans only the threads, for a census, which harvests what each process has snooped. */
void gc_poll_locals(struct gc_heap *heap);

static inline void gc_reset_stack_digest(struct gc_heap *heap)
{
	atomic64_set(&heap->stacks.digest, 0);
}

/* Hashes one pointer. A digest is a sum of these, so their order does not matter. */
static inline u64 gc_digest(u64 word)
{
	word *= GOLDEN_RATIO_64;
	return (word ^ word >> 32) * GOLDEN_RATIO_64;
}

#endif
