/* SPDX-License-Identifier: GPL-2.0 */
/* Each process's list of the ranges that it has declared with shmgc_add_roots(). */
#ifndef SHMGC_GC_ROOTS_RANGES_H
#define SHMGC_GC_ROOTS_RANGES_H

#include "gc/base/state.h"

struct gc_range {
	u64 start, end; /* addresses in the process */
	bool reader; /* it counts against max_reader_pins, and not max_pins */
};

/* These serve SHMGC_IOC_ADD_ROOTS and SHMGC_IOC_REMOVE_ROOTS. */
int gc_range_add(struct gc_heap *heap, struct gc_own_roots *own,
		 const struct shmgc_range_args *args, bool reader);
int gc_range_remove(struct gc_heap *heap, struct gc_own_roots *own, u64 start);

/* Under roots.lock, these take and drop a reference to a list, which may be NULL. */
struct gc_ranges *gc_ranges_get(struct gc_ranges *ranges);
void gc_ranges_put(struct gc_heap *heap, struct gc_ranges *ranges);

/*
 * Copies the next of a process's ranges, or returns false after the last. @cursor starts
 * as SIZE_MAX. The list may change between calls. A range that is in it throughout comes
 * at least once, and the walk ends however many are added.
 */
bool gc_range_next(struct gc_heap *heap, struct gc_own_roots *own,
		   size_t *cursor, struct gc_range *range);
/* Says whether @range is still in the process's list. */
bool gc_range_is_declared(struct gc_heap *heap, struct gc_own_roots *own,
			  const struct gc_range *range);

#endif
