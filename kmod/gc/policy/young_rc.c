// SPDX-License-Identifier: GPL-2.0
/*
 * Azatchi and Petrank's counting of the young. Only a major collection, which is
 * a mark and sweep, frees what is old.
 */
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/policy/policy.h"
#include "gc/policy/take_view.h"
#include "gc/trace/mark.h"
#include "gc/trace/young.h"
#include "gc/view/sweep.h"

static void collect(struct gc_heap *heap, bool full)
{
	u64 before = heap->space.old_bytes;

	gc_view_take(heap, full);
	gc_take_roots(heap);
	if (gc_has_grown(heap, &heap->major.growth, 2) || full) {
		gc_mark_and_sweep(heap);
		gc_sweep(heap);
		gc_note_shrunk(heap, &heap->major.growth, before);
		return;
	}
	gc_count_young(heap, U8_MAX);
	gc_free_young(heap);
	gc_promote_young(heap, 0);
	gc_sweep(heap);
}

const struct gc_policy gc_young_rc = {
	.name = "young-rc",
	.collect = collect,
};
