// SPDX-License-Identifier: GPL-2.0
/*
 * Three rotating colours, after Huelsbergen and Winterbottom's VCGC as Lo, Srisa-an and
 * Chang describe it. Their epoch is a "round" here, and spans many of our epochs. In a
 * round, the marker gives what it reaches the mutator's colour, which is also that of
 * new objects. What it misses has the sweeper's colour in the next round. No live
 * object has that colour, so the marker and the sweeper need not wait for each other.
 *
 * Each collection makes grey its roots and the pointers that have been stored. Those
 * are the rescan set, and keep the marker from missing an object whose pointer moves
 * into one that is already scanned.
 */
#include "gc/base/counters.h"
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/trace/vcgc.h"
#include "gc/view/edge.h"
#include "gc/view/sweep.h"
#include "gc/weak/entry.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

#define MARK_BYTES_PER_CHUNK (256 << 10)

static __always_inline bool make_grey(struct gc_worker *worker,
				      struct gc_object object)
{
	struct gc_heap *heap = worker->heap;
	u8 *colour = gc_count(object);

	if (READ_ONCE(*colour) != gc_colour(heap, GC_MARKER))
		return READ_ONCE(*colour) == gc_colour(heap, GC_MUTATOR);
	gc_lock_span(worker, object.span);
	if (*colour == gc_colour(heap, GC_MARKER)) {
		WRITE_ONCE(*colour, gc_colour(heap, GC_MUTATOR));
		if (object.span->has_pointers)
			gc_push(worker, GC_GREY, object);
	}
	return true;
}

bool gc_vcgc_make_grey(struct gc_worker *worker, struct gc_object object)
{
	return make_grey(worker, object);
}

static void make_root_grey(struct gc_worker *worker, struct gc_object object)
{
	make_grey(worker, object);
}

void gc_vcgc_make_roots_grey(struct gc_heap *heap)
{
	gc_set_visit(heap, GC_ROOTS, make_root_grey);
}

static bool is_busy(struct gc_heap *heap)
{
	return heap->vcgc.sweep != GC_WALKED || !gc_set_empty(heap, GC_GREY);
}

static void begin_round(struct gc_heap *heap)
{
	struct gc_vcgc *vcgc = &heap->vcgc;
	u8 swept = vcgc->colours[GC_SWEEPER];

	vcgc->colours[GC_SWEEPER] = vcgc->colours[GC_MARKER];
	vcgc->colours[GC_MARKER] = vcgc->colours[GC_MUTATOR];
	vcgc->colours[GC_MUTATOR] = swept;
	vcgc->pending -= !!vcgc->pending;
	vcgc->sweep = 0;
	vcgc->freed = 0;
	vcgc->in_round = true;
	gc_pace_begin_trace(heap);
	gc_vcgc_make_roots_grey(heap);
	gc_set_visit(heap, GC_HELD, make_root_grey);
	gc_weak_visit(heap, make_root_grey);
}

/*
 * Garbage lasts for two rounds, so a round is due after half the growth that other
 * traces wait for.
 */
void gc_vcgc_collect(struct gc_heap *heap, bool full)
{
	struct gc_vcgc *vcgc = &heap->vcgc;

	if (full)
		vcgc->pending = 2;
	if (!is_busy(heap) &&
	    (gc_has_grown(heap, &heap->vcgc.growth, 4) || vcgc->pending))
		begin_round(heap);
}

static bool marker(struct gc_worker *worker)
{
	struct gc_object object;
	u64 scanned = 0;

	while (scanned < MARK_BYTES_PER_CHUNK &&
	       gc_pop(worker, GC_GREY, &object)) {
		gc_visit_fields(worker, object, make_grey);
		scanned += object.span->shape.size;
	}
	worker->scanned += scanned;
	return scanned;
}

static void sweep_span(struct gc_worker *worker, struct gc_span *span)
{
	u8 dead = gc_colour(worker->heap, GC_SWEEPER);
	struct gc_object object = { .span = span };

	for (; object.slot < span->nr_slots; object.slot++) {
		if (READ_ONCE(*gc_count(object)) != dead)
			continue;
		gc_object_free(worker, object);
		WRITE_ONCE(*gc_count(object), 0);
	}
	worker->scanned += span->nr_slots;
	gc_unlock_span(worker);
}

static bool sweeper(struct gc_worker *worker)
{
	return gc_walk_chunk(worker, sweep_span);
}

/*
 * Each worker alternates between sweeping and marking, so that a lone one advances
 * both.
 */
static void mark_and_sweep(struct gc_worker *worker)
{
	bool more;

	do {
		more = sweeper(worker);
		more |= marker(worker);
	} while (more);
}

static void end_round(struct gc_heap *heap)
{
	heap->vcgc.in_round = false;
	gc_note_shrunk(heap, &heap->vcgc.growth,
		       heap->space.old_bytes + heap->vcgc.freed);
	gc_stat_add(&heap->stats.cycle_traces, 1);
	gc_stat_add(&heap->stats.full_sweeps, 1);
}

bool gc_vcgc_resume(struct gc_heap *heap)
{
	struct gc_vcgc *vcgc = &heap->vcgc;
	u64 since = gc_host_now(), before = heap->space.old_bytes;
	struct gc_job job = {
		.work = mark_and_sweep,
		.set = GC_GREY,
		.walk = &vcgc->sweep,
		.quota = gc_slice(heap),
	};

	if (is_busy(heap)) {
		gc_note_phase_begin(heap);
		gc_run_job(heap, &job);
		gc_sweep_old(heap);
		vcgc->freed += before - heap->space.old_bytes;
		gc_stat_add(&heap->stats.cycle_ns, gc_host_now() - since);
		gc_note_phase(heap, "slice");
	}
	if (!is_busy(heap) && vcgc->in_round)
		end_round(heap);
	if (!is_busy(heap) && vcgc->pending)
		begin_round(heap);
	return is_busy(heap);
}

void gc_vcgc_init(struct gc_heap *heap)
{
	unsigned int role;

	for (role = 0; role < ARRAY_SIZE(heap->vcgc.colours); role++)
		heap->vcgc.colours[role] = (role + 1) * (GC_TWO_BITS + 1);
	heap->vcgc.sweep = GC_WALKED;
}
