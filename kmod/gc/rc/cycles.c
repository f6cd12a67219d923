// SPDX-License-Identifier: GPL-2.0
/*
 * When to look for dead cycles, and with which detector.
 *
 * Every dead cycle can be reached from a candidate, unless cycles.unlisted is set. Then
 * the next run is a trace that sweeps the whole heap, whichever detector is chosen. So
 * a switch of detectors loses nothing.
 */
#include "gc/base/counters.h"
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"
#include "gc/rc/cycles.h"
#include "gc/rc/hooks.h"
#include "gc/rc/mscd.h"
#include "gc/rc/trial.h"
#include "gc/work/set.h"

#define MIN_CAP 4096
#define OBJECTS_PER_CANDIDATE 64

/*
 * Drops the candidates once they are so many that MSCD would do better to sweep
 * everything.
 */
static void cap_candidates(struct gc_heap *heap)
{
	struct gc_cycles *cycles = &heap->cycles;
	s64 cap = max_t(u64, MIN_CAP,
			heap->space.old_objects / OBJECTS_PER_CANDIDATE);

	if (cycles->detector != GC_MSCD ||
	    atomic64_read(&cycles->listed) <= cap)
		return;
	atomic64_set(&cycles->listed, gc_set_size(heap, GC_CANDIDATES));
	if (atomic64_read(&cycles->listed) <= cap)
		return;
	gc_set_clear(heap, GC_CANDIDATES);
	atomic64_set(&cycles->listed, 0);
	cycles->unlisted = true;
}

/*
 * Says whether the old generation has grown enough for another run. It need grow less once
 * the candidates have outgrown their cap, as they do if cycles keep dying. A run that freed
 * little says nothing of that, unless it too had so many.
 */
static bool is_due(struct gc_heap *heap)
{
	struct gc_cycles *cycles = &heap->cycles;

	if (cycles->unlisted && !cycles->was_crowded)
		cycles->growth.futile = false;
	return gc_has_grown(heap, &cycles->growth, cycles->unlisted ? 3 : 2);
}

/* Starts a run from the last view, unless there can be no dead cycle. */
static void start(struct gc_heap *heap)
{
	struct gc_cycles *cycles = &heap->cycles;

	cycles->for_full = cycles->pending;
	cycles->pending = false;
	cycles->was_crowded = cycles->unlisted;
	gc_pace_begin_trace(heap);
	if (!cycles->unlisted && gc_set_empty(heap, GC_CANDIDATES))
		return;
	if (cycles->unlisted || cycles->detector == GC_MSCD ||
	    cycles->detector == GC_BACKUP_TRACE)
		gc_mscd_start(heap);
	else
		gc_trial_start(heap);
}

void gc_cycles_collect(struct gc_heap *heap, bool full)
{
	struct gc_cycles *cycles = &heap->cycles;
	u64 since = gc_host_now();

	cycles->pending |= full;
	if (cycles->phase == GC_IDLE)
		gc_cycles_use_chosen(heap);
	cap_candidates(heap);
	if (cycles->phase == GC_IDLE && (is_due(heap) || cycles->pending))
		start(heap);
	gc_stat_add(&heap->stats.cycle_ns, gc_host_now() - since);
}

static bool run_slice(struct gc_heap *heap)
{
	struct gc_cycles *cycles = &heap->cycles;

	if (gc_is_tracing(heap))
		return gc_mscd_resume(heap);
	if (gc_trial_resume(heap))
		return true;
	if (cycles->phase == GC_IDLE) {
		/* What a trial could not decide is left to a trace. */
		cycles->pending |= cycles->for_full && cycles->unlisted;
		return false;
	}
	/*
	 * The delta test is waiting for another epoch. Only a full collection schedules
	 * one for it.
	 */
	if (cycles->for_full || cycles->pending)
		gc_schedule_collection(heap, GC_YOUNG);
	return cycles->for_full || cycles->pending;
}

bool gc_cycles_resume(struct gc_heap *heap)
{
	struct gc_cycles *cycles = &heap->cycles;
	u64 since = gc_host_now();
	bool more;

	if (cycles->phase == GC_IDLE)
		return false;
	gc_note_phase_begin(heap);
	more = run_slice(heap);
	if (cycles->phase == GC_IDLE && cycles->pending) {
		start(heap);
		more = cycles->phase != GC_IDLE;
	}
	gc_stat_add(&heap->stats.cycle_ns, gc_host_now() - since);
	gc_note_phase(heap, "slice");
	return more;
}
