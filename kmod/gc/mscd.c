// SPDX-License-Identifier: GPL-2.0
/*
 * Mark-sweep cycle detection, after Frampton, Blackburn, Quinane and Zigman.
 *
 * The trace follows counted fields from the roots of one view, in slices, while
 * later collections change the graph. A path that is cut leaves behind an object
 * that lost a reference and survived: those are the fix-up set. They are also the
 * candidates, from which every dead cycle can be reached, so only they are swept.
 */
#include "count.h"

#define SLICE_BYTES (256 << 10)
#define SCAN_PER_PROMOTED_BYTE 2

/*
 * A C pointer can point at any type, so only a type without pointers is known to
 * be acyclic. Even such an object needs the trace if its count is stuck.
 */
static bool is_acyclic(struct gc_object object)
{
	return !object.span->counted && *gc_count(object) < GC_STUCK;
}

/* Leaves it on the stack, for the caller to pop or spill. */
static __always_inline void make_grey(struct gc_heap *heap,
				      struct gc_object object)
{
	if (is_acyclic(object) ||
	    __test_and_set_bit(object.slot, gc_bitmap(object.span, GC_MARKED)))
		return;
	gc_set_remove(GC_CANDIDATES, object);
	if (object.span->counted)
		gc_push(heap, GC_GREY, object);
}

/* For a root, and for a suspect that is still referred to. */
void gc_mscd_survived(struct gc_heap *heap, struct gc_object object)
{
	if (heap->mscd.tracing) {
		make_grey(heap, object);
		gc_spill(heap, GC_GREY);
	}
	/* A root is suspected again by the next collection. */
	if (!is_acyclic(object) && !gc_test(object, GC_ROOTS))
		gc_set_add(heap, GC_CANDIDATES, object);
}

/*
 * Once the old generation has grown by half, or by half of the room left. After
 * a trace that found little, it may double.
 */
bool gc_mscd_due(struct gc_heap *heap)
{
	u64 floor = min(heap->mscd.floor, heap->old_bytes);
	u64 growth = max(heap->mscd.futile ? floor : floor / 2,
			 heap->pacer.budget);

	heap->mscd.floor = floor;
	return heap->old_bytes - floor >
	       min(growth, (heap->layout.max_bytes - floor) / 2);
}

/* Starts from the roots of the last view, if there is anything to look for. */
void gc_mscd_start(struct gc_heap *heap)
{
	struct gc_object root;

	if (heap->mscd.tracing || gc_set_empty(heap, GC_CANDIDATES))
		return;
	heap->mscd.tracing = true;
	while (gc_set_pop(heap, GC_ROOTS, &root))
		gc_set_add(heap, GC_WORK, root);
	while (gc_set_pop(heap, GC_WORK, &root)) {
		gc_set_add(heap, GC_ROOTS, root);
		make_grey(heap, root);
	}
	gc_spill(heap, GC_GREY);
}

static __always_inline void trace_edge(struct gc_heap *heap,
				       struct gc_object child)
{
	u8 *count = gc_count(child);

	if (child.span->nr_stuck && *count >= GC_STUCK && *count != GC_SPOILT)
		++*count;
	make_grey(heap, child);
}

static void cut_edge(struct gc_heap *heap, struct gc_object child)
{
	gc_decrement(heap, child);
	make_grey(heap, child);
}

/*
 * Unlinks all that is unmarked and reachable from the candidates, and leaves it
 * in GC_WORK. Marks now tell what has been visited.
 */
static void sweep_candidates(struct gc_heap *heap)
{
	struct gc_object object;

	while (gc_set_pop(heap, GC_CANDIDATES, &object)) {
		gc_set_add(heap, GC_SUSPECTS, object);
		make_grey(heap, object);
		if (heap->depth)
			gc_stat_add(&heap->stats.cycles_freed, 1);
		while (gc_pop(heap, GC_GREY, &object)) {
			gc_visit_children(heap, object, true, cut_edge);
			gc_set_add(heap, GC_WORK, object);
		}
	}
}

/* An unspoilt tally is the references that remain, now the dead are unlinked. */
static void repair_counts(struct gc_heap *heap, struct gc_span *span)
{
	struct gc_object object = { .span = span };

	for (; span->nr_stuck && object.slot < span->nr_slots; object.slot++) {
		u8 *count = gc_count(object);

		if (*count == GC_SPOILT) {
			*count = GC_STUCK;
		} else if (*count >= GC_STUCK) {
			*count -= GC_STUCK;
			span->nr_stuck--;
			if (!*count)
				gc_set_add(heap, GC_SUSPECTS, object);
			gc_stat_add(&heap->stats.counts_repaired, 1);
		}
	}
}

/*
 * The dead are freed by their counts, like any others. One that a stray value has
 * come to point at during the trace keeps a count, and so its slot.
 */
static void finish(struct gc_heap *heap)
{
	struct gc_stats *stats = &heap->stats;
	struct gc_object object;
	struct gc_span *span;
	u64 offset = 0, before = heap->old_bytes;

	heap->mscd.tracing = false;
	sweep_candidates(heap);
	while ((span = gc_span_next(heap, &offset))) {
		repair_counts(heap, span);
		bitmap_zero(gc_bitmap(span, GC_MARKED), span->nr_slots);
	}
	while (gc_set_pop(heap, GC_WORK, &object)) {
		if (*gc_count(object))
			object.span->strays = true;
		else
			gc_stat_add(&stats->cycle_objects_freed, 1);
	}
	gc_reclaim(heap);
	heap->mscd.floor = heap->old_bytes;
	heap->mscd.futile = before - heap->old_bytes < before / 16;
	gc_stat_add(&stats->cycle_traces, 1);
}

/* Does a slice of the trace, if there is one, and says whether more is left. */
bool gc_mscd_resume(struct gc_heap *heap)
{
	u64 quota = SLICE_BYTES + SCAN_PER_PROMOTED_BYTE * heap->mscd.promoted;
	struct gc_object object;
	u64 scanned = 0;

	if (!heap->mscd.tracing)
		return false;
	heap->mscd.promoted = 0;
	while (scanned < quota && gc_pop(heap, GC_GREY, &object)) {
		gc_visit_children(heap, object, false, trace_edge);
		scanned += object.span->shape.size;
	}
	gc_spill(heap, GC_GREY);
	if (!gc_set_empty(heap, GC_GREY))
		return true;
	finish(heap);
	return false;
}
