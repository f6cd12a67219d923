// SPDX-License-Identifier: GPL-2.0
/*
 * Azatchi and Petrank's best design: trace the young, count the old, and promote
 * in place whatever survives one collection.
 */
#include "count.h"

static void collect(struct gc_heap *heap, bool full)
{
	gc_view_take(heap, full);
	gc_count_roots(heap);
	gc_count_updates(heap);
	gc_trace_young(heap);
	gc_sweep_young(heap);
	gc_reclaim(heap);
	if (gc_mscd_due(heap) || full)
		gc_mscd_start(heap);
}

const struct gc_policy gc_generational = {
	.name = "generational",
	.collect = collect,
	.resume = gc_mscd_resume,
};
