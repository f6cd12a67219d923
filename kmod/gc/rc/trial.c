// SPDX-License-Identifier: GPL-2.0
/*
 * Trial deletion, after Bacon, Attanasio, Rajan, Smith and Lee.
 *
 * All that the candidates reach is put on trial at once, which keeps the time linear.
 * An object on trial is marked, and its inner count is the references to it from others
 * on trial. One that has any other reference is acquitted, with all that it reaches.
 * Within one view, what is left is dead.
 *
 * The concurrent detector lets collections run in between, so what is left is only
 * likely to be dead. The sigma test takes the inner counts again, among those objects
 * alone, and compares them with the true counts. From then until an epoch has passed,
 * the delta test acquits any whose references change: see hooks.h.
 * docs/design/trial-deletion.md has the argument.
 */
#include "gc/base/counters.h"
#include "gc/base/state.h"
#include "gc/host.h"
#include "gc/pace/pace.h"
#include "gc/rc/count.h"
#include "gc/rc/dead.h"
#include "gc/rc/hooks.h"
#include "gc/rc/sigma.h"
#include "gc/rc/trial.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/view/edge.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

/*
 * A trial passes over an object about four times where a trace does once, so its slices
 * are that much larger. With a trace's slices, a busy program would make garbage faster
 * than a run frees it.
 */
#define PASSES 4

/*
 * Allocates a span's inner counts. An allocation is slow to fail, as the kernel
 * reclaims memory first, so after one failure a run tries no more.
 */
static bool make_inner_counts(struct gc_worker *worker, struct gc_span *span)
{
	struct gc_heap *heap = worker->heap;
	u8 *inner;

	if (READ_ONCE(heap->cycles.short_of_memory))
		return false;
	gc_unlock_span(worker);
	inner = gc_host_alloc(&heap->host, span->nr_slots);
	if (!inner)
		WRITE_ONCE(heap->cycles.short_of_memory, true);
	else if (cmpxchg(&span->inner, NULL, inner))
		gc_host_free(&heap->host, inner, span->nr_slots);
	return inner;
}

/*
 * Puts an object on trial, and says whether it is on trial now. One whose count is
 * stuck, or that cannot be given an inner count, is left for a trace of the whole heap
 * to decide.
 */
static __always_inline bool put_on_trial(struct gc_worker *worker,
					 struct gc_object object)
{
	struct gc_span *span = object.span;

	if (gc_is_acyclic(object))
		return false;
	if (*gc_count(object) >= GC_STUCK ||
	    (!READ_ONCE(span->inner) && !make_inner_counts(worker, span))) {
		WRITE_ONCE(worker->heap->cycles.unlisted, true);
		return false;
	}
	if (gc_try_mark(worker, object))
		gc_push(worker, GC_GREY, object);
	return true;
}

static void put_candidates_on_trial(struct gc_worker *worker)
{
	struct gc_object object;

	while (gc_set_pop(worker, GC_CANDIDATES, &object))
		put_on_trial(worker, object);
}

void gc_trial_start(struct gc_heap *heap)
{
	heap->cycles.phase = GC_MARK_GREY;
	heap->cycles.short_of_memory = false;
	atomic64_set(&heap->cycles.prepared, 0);
	gc_run_on_set(heap, GC_CANDIDATES, put_candidates_on_trial);
}

static __always_inline void mark_child_grey(struct gc_worker *worker,
					    struct gc_object child)
{
	if (put_on_trial(worker, child))
		gc_count_inner(worker, child);
}

static void mark_grey(struct gc_worker *worker)
{
	struct gc_object object;

	while (gc_pop(worker, GC_GREY, &object)) {
		gc_visit_children(worker, object, false, mark_child_grey);
		worker->scanned += object.span->shape.size;
	}
}

/*
 * Makes the objects that are still on trial candidates, for gc_cycles_cut() to start
 * from.
 */
static void list_white(struct gc_worker *worker, struct gc_span *span)
{
	u32 word;

	if (!span->inner)
		return;
	for (word = 0; word < span->nr_words; word++)
		gc_set_add_word(worker, GC_CANDIDATES, span, word,
				gc_bitmap(span, GC_MARKED)[word]);
	gc_unlock_span(worker);
	gc_host_free(&worker->heap->host, span->inner, span->nr_slots);
	span->inner = NULL;
}

/*
 * Frees what is still on trial. The acquitted need not become candidates again: one
 * that dies later loses a reference or a root, or hangs from an object that does, and
 * that makes a new candidate.
 */
static void collect_white(struct gc_heap *heap)
{
	struct gc_stats *stats = &heap->stats;
	u64 freed = stats->cycle_objects_freed,
	    tested = atomic64_read(&heap->cycles.prepared);

	gc_run_on_spans(heap, list_white);
	gc_cycles_cut(heap, true);
	gc_cycles_free(heap);
	freed = stats->cycle_objects_freed - freed;
	gc_stat_add(&stats->objects_acquitted, tested - min(tested, freed));
	gc_stat_set(&stats->objects_on_trial, 0);
}

/* Does one phase, or a slice of it. Returns true if it is time for the next. */
static bool run_phase(struct gc_heap *heap, u64 quota)
{
	static const struct gc_job jobs[] = {
		[GC_MARK_GREY] = { .work = mark_grey, .set = GC_GREY },
		[GC_SCAN] = { .work = gc_sigma_test, .set = GC_GREY },
		[GC_SIGMA_PREPARATION] = { .work = gc_sigma_prepare },
		[GC_SIGMA_TEST] = { .work = gc_sigma_test, .set = GC_GREY },
		[GC_DELTA_TEST] = { .work = gc_scan_black, .set = GC_GREY },
	};
	struct gc_cycles *cycles = &heap->cycles;
	struct gc_job job = jobs[cycles->phase];

	job.quota = quota;
	if (job.work == gc_sigma_test || job.work == gc_sigma_prepare)
		job.walk = &cycles->walk;
	if (!gc_run_job(heap, &job))
		return false;
	cycles->walk = 0;
	return true;
}

static bool run_phases(struct gc_heap *heap, enum gc_phase end, u64 quota)
{
	for (; heap->cycles.phase < end; heap->cycles.phase++)
		if (!run_phase(heap, quota))
			return false;
	return true;
}

static bool resume_concurrent(struct gc_heap *heap)
{
	struct gc_cycles *cycles = &heap->cycles;
	u64 quota = PASSES * gc_slice(heap);

	if (cycles->phase < GC_DELTA_TEST) {
		if (!run_phases(heap, GC_DELTA_TEST, quota))
			return true;
		cycles->epoch = heap->epoch;
		gc_stat_set(&heap->stats.objects_on_trial,
			    atomic64_read(&cycles->prepared));
	}
	/* The delta test needs a collection to have run since the sigma test. */
	if (atomic64_read(&cycles->prepared) && cycles->epoch == heap->epoch)
		return false;
	if (!run_phase(heap, quota))
		return true;
	collect_white(heap);
	return false;
}

bool gc_trial_resume(struct gc_heap *heap)
{
	if (heap->cycles.detector == GC_TRIAL_DELETION)
		return resume_concurrent(heap);
	run_phases(heap, GC_SIGMA_PREPARATION, 0);
	collect_white(heap);
	return false;
}
