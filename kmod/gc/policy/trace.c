// SPDX-License-Identifier: GPL-2.0
/*
 * Levanoni and Petrank's sliding-view mark and sweep. Every collection traces the
 * whole heap, so the more there is, the less often they come.
 */
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/policy/policy.h"
#include "gc/policy/take_view.h"
#include "gc/trace/mark.h"
#include "gc/view/sweep.h"

static void collect(struct gc_heap *heap, bool full)
{
	gc_view_take(heap, full);
	gc_take_roots(heap);
	gc_mark_and_sweep(heap);
	gc_sweep(heap);
	gc_pace_by_size(heap);
}

const struct gc_policy gc_trace = {
	.name = "trace",
	.collect = collect,
};
