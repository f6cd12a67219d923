/* SPDX-License-Identifier: MIT */
/* Where the open heaps are, in a list that a signal handler may search. */
#ifndef SHMGC_BASE_EXTENTS_H
#define SHMGC_BASE_EXTENTS_H

#include "base/handle.h"

/* One handle's mapping. Other copies of the library use it, so its layout is ABI. */
struct extent {
	struct extent *next; /* constant */
	/*
	 * It rises at each open and close, and is odd while the extent is in use. The
	 * bounds change only while it is even. Each store to these three is a release,
	 * which pairs with an acquire in read_bounds().
	 */
	uint64_t sequence;
	uintptr_t start, end;
	/* Atomic: the last view before which TSan has forgotten all accesses. */
	uint64_t tsan_viewed;
};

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
/* Likewise returns the extent that @address is in, with its bounds, or else NULL. */
struct extent *shmgc_impl_find_extent(uintptr_t address, uintptr_t *start,
				      uintptr_t *end);

static inline bool overlaps_heap(const struct heap *heap, const void *start,
				 size_t bytes)
{
	return (uintptr_t)start < heap->layout.base + mapping_size(heap) &&
	       heap->layout.base < (uintptr_t)start + bytes;
}

#endif
