// SPDX-License-Identifier: GPL-2.0
/*
 * Mark-sweep cycle detection, after Frampton, Blackburn, Quinane and Zigman.
 *
 * The trace follows counted fields from the roots of one view, in slices, while
 * later collections change the graph. A path that is cut leaves behind an object
 * that lost a reference and survived: those are the fix-up set. They are also the
 * candidates, from which every dead cycle can be reached, so only they are swept.
 *
 * The backup trace is the same without those savings. Its fix-up set is all that
 * loses a reference, it marks acyclic objects too, and it sweeps the whole heap.
 */
#include "gc/base/counters.h"
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/rc/count.h"
#include "gc/rc/dead.h"
#include "gc/rc/hooks.h"
#include "gc/rc/mscd.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/view/queue.h"
#include "gc/weak/entry.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

/* Counts one more reference in the low bits of a stuck count. */
static void recount(struct gc_worker *worker, struct gc_object object)
{
	u8 *count = gc_count(object);

	gc_lock_span(worker, object.span);
	if (*count >= GC_STUCK && *count != GC_RECOUNT_FAILED)
		WRITE_ONCE(*count, *count + 1);
}

static __always_inline void trace_edge(struct gc_worker *worker,
				       struct gc_object child)
{
	if (unlikely(child.span->nr_stuck))
		recount(worker, child);
	gc_make_grey(worker, child);
}

void gc_mscd_start(struct gc_heap *heap)
{
	struct gc_cycles *cycles = &heap->cycles;

	cycles->phase = GC_TRACING;
	cycles->sweep_all = cycles->unlisted ||
			    cycles->detector == GC_BACKUP_TRACE;
	cycles->unlisted = false;
	gc_set_visit(heap, GC_ROOTS, gc_mscd_make_grey);
	gc_set_visit(heap, GC_HELD, gc_mscd_make_grey);
	gc_visit_deferred(heap, trace_edge);
	gc_weak_visit(heap, trace_edge);
}

static void flush_traced(struct gc_worker *worker)
{
	gc_flush_counted(worker, &worker->queue, GC_MARKED, trace_edge);
}

static void trace(struct gc_worker *worker)
{
	struct gc_object object;

	while (gc_next_to_scan(worker, GC_GREY, &object, NULL, flush_traced)) {
		gc_queue_children(worker, object, false, trace_edge,
				  flush_traced);
		worker->scanned += object.span->shape.size;
	}
}

/*
 * Makes every unmarked old object a candidate, for a sweep of the whole heap. One that
 * has no pointers is left out, since its count frees it.
 */
static void list_unmarked(struct gc_worker *worker, struct gc_span *span)
{
	u32 word;

	for (word = 0; span->has_pointers && word < span->nr_words; word++)
		gc_set_add_word(worker, GC_CANDIDATES, span, word,
				gc_bitmap(span, GC_OLD)[word] &
					~gc_bitmap(span, GC_MARKED)[word]);
}

/*
 * Replaces each stuck count with its recount, unless that failed. The dead have had
 * their edges cut, so the recount is the references that remain.
 */
static void repair_counts(struct gc_worker *worker, struct gc_span *span)
{
	struct gc_object object = { .span = span };

	for (; span->nr_stuck && object.slot < span->nr_slots; object.slot++) {
		u8 *count = gc_count(object);

		if (*count == GC_RECOUNT_FAILED) {
			*count = GC_STUCK;
		} else if (*count >= GC_STUCK) {
			*count -= GC_STUCK;
			span->nr_stuck--;
			if (!*count)
				gc_set_add(worker, GC_SUSPECTS, object);
			gc_note_count_repaired(worker->heap);
		}
	}
}

static void clean_up(struct gc_worker *worker, struct gc_span *span)
{
	repair_counts(worker, span);
	bitmap_zero(gc_bitmap(span, GC_MARKED), span->nr_slots);
}

bool gc_mscd_resume(struct gc_heap *heap)
{
	struct gc_job job = {
		.work = trace,
		.set = GC_GREY,
		.quota = gc_slice(heap),
	};

	if (!gc_run_job(heap, &job))
		return true;
	if (heap->cycles.sweep_all || heap->cycles.unlisted) {
		gc_run_on_spans(heap, list_unmarked);
		gc_stat_add(&heap->stats.full_sweeps, 1);
	}
	gc_cycles_cut(heap, false);
	gc_run_on_spans(heap, clean_up);
	gc_cycles_free(heap);
	return false;
}
