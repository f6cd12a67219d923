// SPDX-License-Identifier: GPL-2.0
/*
 * What the cycle detectors share: the candidates, when to run and which of them,
 * and taking dead cycles apart.
 *
 * Every dead cycle can be reached from a candidate, unless the heap is marked
 * unlisted. Then the next run is a trace that sweeps the whole heap, whichever
 * detector is chosen. So a switch of detectors loses nothing.
 */
#include "gc/rc/cycles.h"

#define MIN_CAP 4096
#define OBJECTS_PER_CANDIDATE 64

/* Past the cap, sweeping everything is cheaper than keeping candidates. */
static void cap_candidates(struct gc_heap *heap)
{
	struct gc_cycles *cycles = &heap->cycles;
	s64 cap = max_t(u64, MIN_CAP,
			heap->old_objects / OBJECTS_PER_CANDIDATE);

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

/* Starts from the last view, if there is anything to look for. */
static void start(struct gc_heap *heap)
{
	struct gc_cycles *cycles = &heap->cycles;

	cycles->for_full = cycles->owed;
	cycles->owed = false;
	heap->promoted = 0;
	if (!cycles->unlisted && gc_set_empty(heap, GC_CANDIDATES))
		return;
	if (cycles->unlisted || cycles->detector == GC_MSCD ||
	    cycles->detector == GC_BACKUP_TRACE)
		gc_mscd_start(heap);
	else
		gc_trial_start(heap);
}

/* Ends a collection that has left no suspects. */
void gc_cycles_collect(struct gc_heap *heap, bool full)
{
	struct gc_cycles *cycles = &heap->cycles;
	u64 since = gc_host_now();

	cycles->owed |= full;
	if (cycles->phase == GC_IDLE)
		cycles->detector = READ_ONCE(cycles->chosen);
	cap_candidates(heap);
	if (cycles->phase == GC_IDLE &&
	    (gc_has_grown(heap, &cycles->growth, 2) || cycles->owed))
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
		cycles->owed |= cycles->for_full && cycles->unlisted;
		return false;
	}
	/* It needs another epoch, which only a full collection hurries. */
	if (cycles->for_full || cycles->owed)
		gc_schedule_collection(heap, GC_YOUNG);
	return cycles->for_full || cycles->owed;
}

/* Does a slice of the run, if there is one, and says whether to do another. */
bool gc_cycles_resume(struct gc_heap *heap)
{
	struct gc_cycles *cycles = &heap->cycles;
	u64 since = gc_host_now();
	bool more;

	if (cycles->phase == GC_IDLE)
		return false;
	gc_note_phase_begin(heap);
	more = run_slice(heap);
	if (cycles->phase == GC_IDLE && cycles->owed) {
		start(heap);
		more = cycles->phase != GC_IDLE;
	}
	gc_stat_add(&heap->stats.cycle_ns, gc_host_now() - since);
	gc_note_phase(heap, "slice");
	return more;
}

struct cut_job {
	struct gc_job job;
	bool marked;
	atomic64_t cycles;
};

static struct cut_job *cut_job(struct gc_worker *worker)
{
	return container_of(worker->job, struct cut_job, job);
}

/* Turning its mark over tells that it has been visited. */
static __always_inline bool condemn(struct gc_worker *worker,
				    struct gc_object object)
{
	if (!object.span->has_pointers ||
	    gc_test(object, GC_MARKED) != cut_job(worker)->marked)
		return false;
	__change_bit(object.slot, gc_bitmap(object.span, GC_MARKED));
	gc_set_remove(worker, GC_CANDIDATES, object);
	gc_set_add(worker, GC_WORK, object);
	gc_push(worker, GC_GREY, object);
	return true;
}

static __always_inline void cut_edge(struct gc_worker *worker,
				     struct gc_object child)
{
	gc_decrement(worker, child);
	condemn(worker, child);
}

static void cut_cycles(struct gc_worker *worker)
{
	struct gc_object object;
	u64 cycles = 0;

	for (;;) {
		while (gc_pop(worker, GC_GREY, &object))
			gc_visit_children(worker, object, true, cut_edge);
		if (!gc_set_pop(worker, GC_CANDIDATES, &object))
			break;
		gc_set_add(worker, GC_SUSPECTS, object);
		cycles += condemn(worker, object);
	}
	atomic64_add(cycles, &cut_job(worker)->cycles);
}

/*
 * Ends a run. The dead are those whose mark is @marked, and are reached from the
 * candidates. This cuts all their edges, and leaves them in GC_WORK.
 */
void gc_cycles_cut(struct gc_heap *heap, bool marked)
{
	struct cut_job cut = {
		.job = { .work = cut_cycles,
			 .set = GC_GREY,
			 .seeds = GC_CANDIDATES },
		.marked = marked,
	};

	heap->cycles.phase = GC_IDLE;
	gc_run_job(heap, &cut.job);
	atomic64_set(&heap->cycles.listed, 0);
	gc_stat_add(&heap->stats.cycles_freed, atomic64_read(&cut.cycles));
}

/* One that a stray value has come to point at keeps a count, and so its slot. */
static void free_condemned(struct gc_worker *worker)
{
	struct gc_object object;

	while (gc_set_pop(worker, GC_WORK, &object)) {
		if (*gc_count(object))
			WRITE_ONCE(object.span->strays, true);
		else
			gc_object_free(worker, object);
	}
}

/* Follows gc_cycles_cut(), once the counts are right. */
void gc_cycles_free(struct gc_heap *heap)
{
	struct gc_stats *stats = &heap->stats;
	u64 bytes = heap->old_bytes, objects = heap->old_objects;

	gc_run_on_set(heap, GC_WORK, free_condemned);
	gc_sweep_old(heap);
	gc_stat_add(&stats->cycle_objects_freed, objects - heap->old_objects);
	gc_reclaim(heap);
	gc_sweep_old(heap);
	gc_note_shrunk(heap, &heap->cycles.growth, bytes);
	gc_stat_add(&stats->cycle_traces, 1);
}
