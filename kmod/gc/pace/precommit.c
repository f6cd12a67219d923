// SPDX-License-Identifier: GPL-2.0
/*
 * Filling a huge page can take milliseconds, which is too long to ask of an allocation.
 * So under a host that has huge pages, the collector keeps between one and two budgets
 * of free pages committed.
 */
#include "gc/base/state.h"
#include "gc/host.h"
#include "gc/pace/pace.h"
#include "gc/pace/precommit.h"
#include "gc/space/pages.h"

/*
 * No allocation can use a chunk while it is being committed, so none is precommitted
 * while an allocation is short of room.
 */
static bool may_precommit(struct gc_heap *heap)
{
	return GC_HOST_HUGE_PAGES && !atomic_read(&heap->pacer.short_of_room);
}

bool gc_pages_low(struct gc_heap *heap)
{
	return may_precommit(heap) && gc_extent(heap) > GC_CHUNK_BYTES &&
	       !READ_ONCE(heap->space.exhausted) &&
	       gc_cached_bytes(heap) < heap->pacer.budget;
}

void gc_precommit_schedule(struct gc_heap *heap)
{
	WRITE_ONCE(heap->pacer.wants_pages, true);
	gc_host_wake(&heap->host);
}

void gc_precommit_cancel(struct gc_heap *heap)
{
	WRITE_ONCE(heap->pacer.wants_pages, false);
}

/* Commits one chunk if it is wanted, and says whether another is. */
static bool precommit_chunk(struct gc_heap *heap)
{
	if (!may_precommit(heap) || !READ_ONCE(heap->pacer.wants_pages))
		return false;
	if (gc_pages_cache_chunk(heap) ||
	    gc_cached_bytes(heap) >= 2 * heap->pacer.budget)
		gc_precommit_cancel(heap);
	return READ_ONCE(heap->pacer.wants_pages);
}

/* It stops after two budgets even if allocation keeps pace, so that collections go on. */
void gc_precommit(struct gc_heap *heap)
{
	u64 added = GC_CHUNK_BYTES;

	while (precommit_chunk(heap) && added < 2 * heap->pacer.budget)
		added += GC_CHUNK_BYTES;
}

void gc_precommit_in_job(struct gc_heap *heap)
{
	if (READ_ONCE(heap->pacer.wants_pages) && !gc_collection_is_due(heap))
		gc_precommit(heap);
}
