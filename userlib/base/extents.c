// SPDX-License-Identifier: MIT
/*
 * The addresses of the open heaps. A closed handle is freed, so the list of handles
 * needs the lock. An extent is only ever reused, so this list does not.
 */
#include <stdlib.h>

#include "base/error.h"
#include "base/extents.h"
#include "base/shared.h"

/* One handle's mapping. Other copies of the library use it, so its layout is ABI. */
struct extent {
	struct extent *next; /* constant */
	/*
	 * It rises at each open and close, and is odd while the extent is in use. The
	 * bounds change only while it is even. Each store to these three is a release,
	 * which pairs with an acquire in overlaps().
	 */
	uint64_t sequence;
	uintptr_t start, end;
};

static void advance(struct extent *extent)
{
	__atomic_store_n(&extent->sequence, extent->sequence + 1,
			 __ATOMIC_RELEASE);
}

int shmgc_impl_add_extent(const struct heap *heap)
{
	struct shared *shared = shmgc_impl_shared();
	struct extent *extent = shared->extents;

	while (extent && extent->sequence % 2)
		extent = extent->next;
	if (!extent) {
		extent = calloc(1, sizeof(*extent));
		if (!extent)
			return shmgc_impl_fail_request(ENOMEM, "open the heap");
		extent->next = shared->extents;
		/* Pairs with shmgc_impl_overlaps_any_heap(). */
		__atomic_store_n(&shared->extents, extent, __ATOMIC_RELEASE);
	}
	__atomic_store_n(&extent->start, heap->layout.base, __ATOMIC_RELEASE);
	__atomic_store_n(&extent->end, heap->layout.base + mapping_size(heap),
			 __ATOMIC_RELEASE);
	advance(extent);
	return 0;
}

void shmgc_impl_remove_extent(const struct heap *heap)
{
	struct extent *extent = shmgc_impl_shared()->extents;

	for (; extent; extent = extent->next)
		if (extent->sequence % 2 &&
		    extent->start == heap->layout.base &&
		    extent->end == heap->layout.base + mapping_size(heap)) {
			advance(extent);
			return;
		}
}

/* An extent that changes meanwhile is of a handle that is being closed. */
static bool overlaps(const struct extent *extent, uintptr_t start,
		     uintptr_t end)
{
	uint64_t sequence = __atomic_load_n(&extent->sequence,
					    __ATOMIC_ACQUIRE);

	return sequence % 2 &&
	       start < __atomic_load_n(&extent->end, __ATOMIC_ACQUIRE) &&
	       __atomic_load_n(&extent->start, __ATOMIC_ACQUIRE) < end &&
	       sequence == __atomic_load_n(&extent->sequence, __ATOMIC_RELAXED);
}

bool shmgc_impl_overlaps_any_heap(const void *start, size_t bytes)
{
	uintptr_t low = (uintptr_t)start, high = low + bytes;
	const struct extent *extent;

	if (high <= SHMGC_WINDOW_START ||
	    low >= SHMGC_PREFERRED_START + SHMGC_PREFERRED_BYTES)
		return false;
	extent = __atomic_load_n(&shmgc_impl_shared()->extents,
				 __ATOMIC_ACQUIRE);
	while (extent && !overlaps(extent, low, high))
		extent = extent->next;
	return extent;
}
