// SPDX-License-Identifier: MIT
/*
 * The addresses of the open heaps. A closed handle is freed, so the list of handles
 * needs the lock. An extent is only ever reused, so this list does not.
 */
#include <stdlib.h>

#include "base/error.h"
#include "base/extents.h"
#include "base/shared.h"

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
		/* Pairs with find_overlap(). */
		__atomic_store_n(&shared->extents, extent, __ATOMIC_RELEASE);
	}
	__atomic_store_n(&extent->start, heap->layout.base, __ATOMIC_RELEASE);
	__atomic_store_n(&extent->end, heap->layout.base + mapping_size(heap),
			 __ATOMIC_RELEASE);
	__atomic_store_n(&extent->tsan_viewed, 0, __ATOMIC_RELAXED);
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

/* Gives the bounds, if the extent is in use. One that changes meanwhile is being closed. */
static bool read_bounds(const struct extent *extent, uintptr_t *start,
			uintptr_t *end)
{
	uint64_t sequence = __atomic_load_n(&extent->sequence,
					    __ATOMIC_ACQUIRE);

	*start = __atomic_load_n(&extent->start, __ATOMIC_ACQUIRE);
	*end = __atomic_load_n(&extent->end, __ATOMIC_ACQUIRE);
	return sequence % 2 &&
	       sequence == __atomic_load_n(&extent->sequence, __ATOMIC_RELAXED);
}

static struct extent *find_overlap(uintptr_t low, uintptr_t high,
				   uintptr_t *start, uintptr_t *end)
{
	struct extent *extent;

	if (high <= SHMGC_WINDOW_START ||
	    low >= SHMGC_PREFERRED_START + SHMGC_PREFERRED_BYTES)
		return NULL;
	extent = __atomic_load_n(&shmgc_impl_shared()->extents,
				 __ATOMIC_ACQUIRE);
	for (; extent; extent = extent->next)
		if (read_bounds(extent, start, end) && low < *end &&
		    *start < high)
			break;
	return extent;
}

bool shmgc_impl_overlaps_any_heap(const void *start, size_t bytes)
{
	uintptr_t low = (uintptr_t)start, from, to;

	return find_overlap(low, low + bytes, &from, &to);
}

struct extent *shmgc_impl_find_extent(uintptr_t address, uintptr_t *start,
				      uintptr_t *end)
{
	return find_overlap(address, address + 1, start, end);
}
