// SPDX-License-Identifier: GPL-2.0
/* Levanoni and Petrank's mark and sweep, of both generations, in one view. */
#include "gc/base/counters.h"
#include "gc/base/state.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/trace/mark.h"
#include "gc/view/edge.h"
#include "gc/view/log.h"
#include "gc/view/snoop.h"
#include "gc/view/sweep.h"
#include "gc/weak/entry.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

static void add_root(struct gc_heap *heap, u64 address)
{
	struct gc_object object;

	if (gc_find(heap, address, &object))
		gc_set_add(&heap->work.leader, GC_ROOTS, object);
}

static void add_weak_end(struct gc_worker *worker, struct gc_object object)
{
	gc_set_add(worker, GC_ROOTS, object);
}

void gc_take_roots(struct gc_heap *heap)
{
	gc_set_clear(heap, GC_ROOTS);
	gc_snoop_harvest(heap, add_root);
	gc_weak_update(heap, add_weak_end, NULL);
}

static __always_inline bool mark(struct gc_worker *worker,
				 struct gc_object object)
{
	if (!gc_exists(object))
		return false;
	if (gc_try_mark(worker, object) && object.span->has_pointers)
		gc_push(worker, GC_GREY, object);
	return true;
}

static void mark_root(struct gc_worker *worker, struct gc_object object)
{
	mark(worker, object);
}

static void trace(struct gc_worker *worker)
{
	struct gc_object object;

	while (gc_pop(worker, GC_GREY, &object))
		gc_visit_fields(worker, object, mark);
}

static void sweep(struct gc_worker *worker, struct gc_span *span)
{
	unsigned long *old = gc_bitmap(span, GC_OLD);
	unsigned long *marked = gc_bitmap(span, GC_MARKED);
	u32 word;

	for (word = 0; word < span->nr_words; word++) {
		gc_free_word(worker, span, word, old[word] & ~marked[word]);
		if (span->young)
			old[word] = marked[word];
		marked[word] = 0;
	}
}

/* A trace needs none of the ended epoch's records. Only their cards must be cleaned. */
static void discard(struct gc_worker *worker, struct gc_record *record)
{
}

void gc_mark_and_sweep(struct gc_heap *heap)
{
	u64 since;

	gc_log_use(heap, &(struct gc_log_user){ .visit = discard });

	since = gc_host_now();
	gc_set_visit(heap, GC_ROOTS, mark_root);
	gc_set_visit(heap, GC_HELD, mark_root);
	gc_weak_visit(heap, mark_root);
	gc_run_on_set(heap, GC_GREY, trace);
	gc_run_on_spans(heap, sweep);
	gc_stat_add(&heap->stats.cycle_ns, gc_host_now() - since);
	gc_stat_add(&heap->stats.cycle_traces, 1);
	gc_stat_add(&heap->stats.full_sweeps, 1);
}
