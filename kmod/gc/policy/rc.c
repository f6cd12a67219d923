// SPDX-License-Identifier: GPL-2.0
/*
 * Levanoni and Petrank's sliding-view reference counting. There are no
 * generations: a new object is counted like any other, even if it is dead.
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
	gc_adopt_young(heap);
	gc_count_roots(heap);
	gc_count_updates(heap);
	gc_count_adopted(heap);
	gc_reclaim(heap);
	gc_sweep(heap);
	gc_cycles_collect(heap, full);
}

const struct gc_policy gc_rc = {
	.name = "rc",
	.counts = true,
	.detector = GC_MSCD,
	.collect = collect,
	.resume = gc_cycles_resume,
};
