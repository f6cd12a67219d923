// SPDX-License-Identifier: GPL-2.0
/*
 * Azatchi and Petrank's best design: trace the young, count the old, and promote
 * in place whatever survives one collection.
 */
#include "gc/base/state.h"
#include "gc/policy/policy.h"
#include "gc/policy/take_view.h"
#include "gc/rc/count.h"
#include "gc/rc/cycles.h"
#include "gc/rc/reclaim.h"
#include "gc/view/sweep.h"

static void collect(struct gc_heap *heap, bool full)
{
	gc_view_take(heap, full);
	gc_count_roots(heap);
	gc_count_updates(heap);
	gc_trace_young(heap);
	gc_sweep(heap);
	gc_reclaim(heap);
	gc_sweep_old(heap);
	gc_cycles_collect(heap, full);
}

const struct gc_policy gc_generational = {
	.name = "generational",
	.counts = true,
	.detector = GC_MSCD,
	.collect = collect,
	.resume = gc_cycles_resume,
};
