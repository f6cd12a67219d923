// SPDX-License-Identifier: GPL-2.0
/*
 * Lo, Srisa-an and Chang's MCGC. Two-bit counts free young garbage in the epoch
 * that made it. The rest takes the mutator's colour, and is left to a marker and a
 * sweeper that run at once.
 */
#include "gc/base/state.h"
#include "gc/policy/policy.h"
#include "gc/policy/take_view.h"
#include "gc/trace/mark.h"
#include "gc/trace/vcgc.h"
#include "gc/trace/young.h"
#include "gc/view/sweep.h"

static void collect(struct gc_heap *heap, bool full)
{
	gc_view_take(heap, full);
	gc_take_roots(heap);
	gc_vcgc_make_roots_grey(heap);
	gc_count_young(heap, GC_TWO_BITS);
	gc_free_young(heap);
	gc_promote_young(heap, gc_colour(heap, GC_MUTATOR));
	gc_sweep(heap);
	gc_vcgc_collect(heap, full);
}

const struct gc_policy gc_mcgc = {
	.name = "mcgc",
	.colours = true,
	.collect = collect,
	.resume = gc_vcgc_resume,
};
