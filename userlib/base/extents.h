/* SPDX-License-Identifier: MIT */
/* Where the open heaps are, in a list that a signal handler may search. */
#ifndef SHMGC_BASE_EXTENTS_H
#define SHMGC_BASE_EXTENTS_H

#include "base/handle.h"

/*
 * These two are called under the library's lock, for each handle as it joins or leaves
 * shared->handles. The first returns 0, or -1 with an error.
 */
int shmgc_impl_add_extent(const struct heap *heap);
void shmgc_impl_remove_extent(const struct heap *heap);

/*
 * Whether a range, which must not wrap around, overlaps the mapping of an open heap.
 * It takes no lock, and never waits.
 */
bool shmgc_impl_overlaps_any_heap(const void *start, size_t bytes);

static inline bool overlaps_heap(const struct heap *heap, const void *start,
				 size_t bytes)
{
	return (uintptr_t)start < heap->layout.base + mapping_size(heap) &&
	       heap->layout.base < (uintptr_t)start + bytes;
}

#endif
