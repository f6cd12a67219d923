// SPDX-License-Identifier: GPL-2.0
/*
 * Freeing by the counts. Only one worker can find an object unreferenced, and so free
 * it: the one that pops it from the suspects in that state, or that takes its last
 * reference away.
 */
#include "gc/base/state.h"
#include "gc/rc/count.h"
#include "gc/rc/hooks.h"
#include "gc/rc/reclaim.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/view/edge.h"
#include "gc/view/queue.h"
#include "gc/view/sweep.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

/*
 * Returns false if the count was zero, which only a writer that breaks the protocol can
 * cause.
 */
static __always_inline bool decrement(struct gc_worker *worker,
				      struct gc_object object)
{
	struct gc_heap *heap = worker->heap;
	u8 *count = gc_count(object);

	gc_lock_span(worker, object.span);
	if (!*count)
		return false;
	if (*count < GC_STUCK)
		--*count;
	gc_cycles_changed(worker, object);
	/* MSCD makes the object grey later, and only if it survives. */
	if (gc_is_tracing(heap) && heap->cycles.detector == GC_BACKUP_TRACE)
		gc_mscd_make_grey(worker, object);
	return true;
}

/*
 * Says whether an object that has just lost a reference has to be looked at again. One that
 * still has a count does not, unless the cycle detector needs to hear of it.
 */
static __always_inline bool is_suspicious(struct gc_worker *worker,
					  struct gc_object object)
{
	return !*gc_count(object) || gc_cycles_care(worker, object);
}

void gc_decrement(struct gc_worker *worker, struct gc_object object)
{
	if (decrement(worker, object) && is_suspicious(worker, object))
		gc_set_add(worker, GC_SUSPECTS, object);
}

/*
 * Takes away a dead object's reference to @child. If that was the last, this worker
 * frees the child next.
 */
static __always_inline void drop(struct gc_worker *worker,
				 struct gc_object child)
{
	if (!decrement(worker, child))
		return;
	if (gc_is_referenced(child)) {
		if (is_suspicious(worker, child))
			gc_set_add(worker, GC_SUSPECTS, child);
		return;
	}
	gc_set_remove(worker, GC_SUSPECTS, child);
	gc_push(worker, GC_SUSPECTS, child);
}

static void flush_dropped(struct gc_worker *worker)
{
	gc_flush_counted(worker, &worker->queue, GC_ROOTS, drop);
}

/*
 * Takes away a dead object's references, and frees it. Its fields stop being counted,
 * so if a neighbour in the same card has that card logged, they are not decremented
 * again.
 */
static __always_inline void release(struct gc_worker *worker,
				    struct gc_object object)
{
	if (object.span->has_pointers)
		gc_queue_children(worker, object, true, drop, flush_dropped);
	else
		gc_worker_step(worker);
	gc_object_free(worker, object);
}

/* Whether a suspect is dead must be decided as it is popped, with its span locked. */
static __always_inline bool is_dead(struct gc_worker *worker,
				    struct gc_object object)
{
	if (!gc_is_referenced(object))
		return true;
	worker->found += gc_cycles_survived(worker, object);
	return false;
}

static void reclaim_suspects(struct gc_worker *worker)
{
	struct gc_object object;

	while (gc_next_to_scan(worker, GC_SUSPECTS, &object, is_dead,
			       flush_dropped))
		release(worker, object);
	atomic64_add(worker->found, &worker->heap->cycles.listed);
}

void gc_reclaim(struct gc_heap *heap)
{
	gc_run_on_set(heap, GC_SUSPECTS, reclaim_suspects);
}

/* Pushes an adopted object for freeing, once, if nothing refers to it. */
static __always_inline void claim_young(struct gc_worker *worker,
					struct gc_object object)
{
	gc_lock_span(worker, object.span);
	if (gc_is_referenced(object) || !gc_is_young(object))
		return;
	__clear_bit(object.slot, gc_bitmap(object.span, GC_NEW));
	gc_push(worker, GC_WORK, object);
}

static __always_inline void drop_young(struct gc_worker *worker,
				       struct gc_object child)
{
	gc_decrement(worker, child);
	claim_young(worker, child);
}

static __always_inline void release_young(struct gc_worker *worker,
					  struct gc_object object)
{
	if (object.span->has_pointers)
		gc_visit_children(worker, object, true, drop_young);
	else
		gc_worker_step(worker);
	gc_object_free(worker, object);
}

static void reclaim_adopted(struct gc_worker *worker)
{
	gc_release_young(worker, claim_young, release_young);
}

void gc_reclaim_young(struct gc_heap *heap)
{
	gc_run_young_release(heap, reclaim_adopted);
}
