// SPDX-License-Identifier: GPL-2.0
/*
 * The Recycler of Bacon, Attanasio, Rajan, Smith and Lee: decrements are applied one
 * epoch after increments. That goes for the references of stacks, for the one that an
 * object is born with, and for those that stores have overwritten.
 *
 * Our barrier coalesces a card's stores, so the delay is not needed for safety, and a
 * full collection leaves it out. docs/design/policies.md compares it with the paper's.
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
	gc_count_increments(heap);
	if (full) {
		gc_count_adopted(heap);
		gc_defer_decrements(heap);
	} else {
		gc_root_adopted(heap);
	}
	gc_count_decrements(heap);
	gc_defer_decrements(heap);
	gc_reclaim(heap);
	gc_sweep(heap);
	gc_cycles_collect(heap, full);
}

const struct gc_policy gc_recycler = {
	.name = "recycler",
	.counts = true,
	.detector = GC_TRIAL_DELETION,
	.collect = collect,
	.resume = gc_cycles_resume,
};
