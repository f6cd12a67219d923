// SPDX-License-Identifier: GPL-2.0
/*
 * Azatchi and Petrank's counting of both generations. Every collection updates all
 * the counts, but a minor one frees only the young.
 */
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/policy/policy.h"
#include "gc/policy/take_view.h"
#include "gc/rc/count.h"
#include "gc/rc/cycles.h"
#include "gc/rc/reclaim.h"
#include "gc/view/sweep.h"

/*
 * A running detector has to be told of each suspect, so meanwhile every collection is
 * major.
 */
static bool is_major(struct gc_heap *heap, bool full)
{
	return gc_has_grown(heap, &heap->major.growth, 2) || full ||
	       heap->cycles.phase != GC_IDLE;
}

static void collect(struct gc_heap *heap, bool full)
{
	u64 before = heap->space.old_bytes;

	gc_view_take(heap, full);
	gc_adopt_young(heap);
	gc_count_roots(heap);
	gc_count_updates(heap);
	gc_count_adopted(heap);
	if (!is_major(heap, full)) {
		gc_reclaim_young(heap);
		gc_sweep(heap);
		return;
	}
	gc_reclaim(heap);
	gc_sweep(heap);
	gc_note_shrunk(heap, &heap->major.growth, before);
	gc_cycles_collect(heap, full);
}

const struct gc_policy gc_all_rc = {
	.name = "all-rc",
	.counts = true,
	.detector = GC_MSCD,
	.collect = collect,
	.resume = gc_cycles_resume,
};
