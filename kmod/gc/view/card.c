// SPDX-License-Identifier: GPL-2.0
/* Cleaning a span's dirty bytes. */
#include "gc/base/state.h"
#include "gc/space/span.h"
#include "gc/view/card.h"

void gc_view_clean(struct gc_worker *worker, const struct gc_span *span)
{
	struct gc_heap *heap = worker->heap;
	u64 card = span->start >> SHMGC_CARD_SHIFT;
	u64 end = card + (gc_span_bytes(span) >> SHMGC_CARD_SHIFT), ahead;

	/* The writers' CPUs have these lines, so their misses are worth overlapping. */
	for (ahead = card; ahead < min(end, card + 1024); ahead += 64)
		prefetchw(gc_dirty_byte(heap, ahead));
	for (; card < end; card += 8) {
		gc_view_clean_card(heap, card);
		gc_worker_step(worker);
	}
}
