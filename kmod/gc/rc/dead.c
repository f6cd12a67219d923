// SPDX-License-Identifier: GPL-2.0
/*
 * Taking apart the dead cycles that a detector has found. Their edges are cut, and the
 * counts then free what hung from them.
 */
#include "gc/base/counters.h"
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/rc/dead.h"
#include "gc/rc/reclaim.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/view/queue.h"
#include "gc/view/sweep.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

struct cut_job {
	struct gc_job job;
	bool marked; /* the mark bit that a dead object has */
	atomic64_t cycles; /* how many have been found */
};

static struct cut_job *cut_job(struct gc_worker *worker)
{
	return container_of(worker->job, struct cut_job, job);
}

/*
 * Adds an object to the dead, if its mark bit says that it is. The bit is flipped, so
 * that it is added only once.
 */
static __always_inline bool add_if_dead(struct gc_worker *worker,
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
	add_if_dead(worker, child);
}

static void flush_cut(struct gc_worker *worker)
{
	gc_flush_counted(worker, &worker->queue, GC_MARKED, cut_edge);
}

static void cut_cycles(struct gc_worker *worker)
{
	struct gc_object object;
	u64 cycles = 0;

	for (;;) {
		while (gc_next_to_scan(worker, GC_GREY, &object, NULL,
				       flush_cut))
			gc_queue_children(worker, object, true, cut_edge,
					  flush_cut);
		if (!gc_set_pop(worker, GC_CANDIDATES, &object))
			break;
		gc_set_add(worker, GC_SUSPECTS, object);
		cycles += add_if_dead(worker, object);
	}
	atomic64_add(cycles, &cut_job(worker)->cycles);
}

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

/*
 * Frees the dead objects. One that a stray value has come to point at still has a
 * count, and so keeps its slot.
 */
static void free_dead(struct gc_worker *worker)
{
	struct gc_object object;

	while (gc_set_pop(worker, GC_WORK, &object)) {
		if (*gc_count(object))
			WRITE_ONCE(object.span->strays, true);
		else
			gc_object_free(worker, object);
	}
}

void gc_cycles_free(struct gc_heap *heap)
{
	struct gc_stats *stats = &heap->stats;
	u64 bytes = heap->space.old_bytes, objects = heap->space.old_objects;

	gc_run_on_set(heap, GC_WORK, free_dead);
	gc_sweep_old(heap);
	gc_stat_add(&stats->cycle_objects_freed,
		    objects - heap->space.old_objects);
	gc_reclaim(heap);
	gc_sweep_old(heap);
	gc_note_shrunk(heap, &heap->cycles.growth, bytes);
	gc_stat_add(&stats->cycle_traces, 1);
}
