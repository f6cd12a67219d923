// SPDX-License-Identifier: GPL-2.0
/*
 * A judgement: one mark of the view that has just been taken, from every root but
 * the ties. It clears the weak references to what it misses, and queues the
 * registered objects among that.
 *
 * A full collection begins only while no trace or trial has work in hand. So the
 * grey set is free, and GC_WORK can hold the marks without disturbing theirs.
 */
#include "gc/view/edge.h"
#include "gc/pace/watch.h"
#include "gc/weak/entry.h"

#define GC_REACHED GC_WORK

static __always_inline bool reach(struct gc_worker *worker,
				  struct gc_object object)
{
	if (!gc_exists(object))
		return false;
	if (gc_test(object, GC_REACHED))
		return true;
	gc_lock_span(worker, object.span);
	if (gc_test(object, GC_REACHED))
		return true;
	gc_set_add(worker, GC_REACHED, object);
	if (object.span->has_pointers)
		gc_push(worker, GC_GREY, object);
	return true;
}

static void reach_address(struct gc_heap *heap, u64 address)
{
	struct gc_object object;

	if (gc_resolve(heap, address, &object))
		reach(&heap->leader, object);
}

/* Leaves it in the snoop map, for the policy. */
static void reach_root(struct gc_heap *heap, u64 address)
{
	reach_address(heap, address);
	gc_snoop(heap, address);
}

static void trace(struct gc_worker *worker)
{
	struct gc_object object;

	while (gc_pop(worker, GC_GREY, &object))
		gc_visit_fields(worker, object, reach);
}

/* For readers too, in the state GC_WEAK_CLEARING: no span or mark changes then. */
bool gc_was_reached(struct gc_heap *heap, u64 address)
{
	struct gc_object object;

	return gc_resolve(heap, address, &object) &&
	       gc_test(object, GC_REACHED);
}

static void mark_from_queues(struct gc_heap *heap)
{
	struct gc_weak_entry *tie;

	list_for_each_entry(tie, &heap->ties.kept, link) {
		if (gc_weak_entry_is_queued(tie))
			reach_address(heap, gc_weak_entry_object(tie));
		gc_step(heap);
	}
	gc_run_on_set(heap, GC_GREY, trace);
}

/*
 * Moves a tie that was read to @spared, where it cannot be rescued again. If there
 * is none, the marks cover all that any thread can reach, and become the verdict.
 */
static struct gc_weak_entry *next_rescued(struct gc_heap *heap,
					  struct list_head *spared)
{
	struct gc_weak *ties = &heap->ties;
	struct gc_weak_entry *tie;

	mutex_lock(&heap->roots.lock);
	tie = list_first_entry_or_null(&ties->rescued, struct gc_weak_entry,
				       pending);
	if (tie)
		list_move_tail(&tie->pending, spared);
	else
		ties->judgement = GC_WEAK_CLEARING;
	mutex_unlock(&heap->roots.lock);
	return tie;
}

static void mark_from_reads(struct gc_heap *heap)
{
	struct gc_weak_entry *tie, *next;
	LIST_HEAD(spared);

	while ((tie = next_rescued(heap, &spared))) {
		reach_address(heap, tie->target);
		if (!gc_set_empty(heap, GC_GREY))
			gc_run_on_set(heap, GC_GREY, trace);
		gc_step(heap);
	}
	/* Readers leave these links alone from now on. */
	list_for_each_entry_safe(tie, next, &spared, pending) {
		INIT_LIST_HEAD(&tie->pending);
		gc_step(heap);
	}
}

/* Readers already see them as cleared. */
static void clear_weak(struct gc_heap *heap)
{
	struct gc_weak_entry *tie, *next;

	list_for_each_entry_safe(tie, next, &heap->ties.kept, link) {
		if (gc_weak_entry_is_reference(tie) &&
		    !gc_was_reached(heap, tie->target))
			gc_weak_entry_cut(heap, tie);
		gc_step(heap);
	}
	mutex_lock(&heap->roots.lock);
	heap->ties.judgement = GC_WEAK_IDLE;
	mutex_unlock(&heap->roots.lock);
}

static void enqueue(struct gc_heap *heap, struct gc_weak_entry *tie)
{
	struct gc_type *type = tie->type;
	bool first;

	mutex_lock(&heap->roots.lock);
	first = list_empty(&type->finalized);
	list_add_tail(&tie->pending, &type->finalized);
	tie->type = NULL;
	mutex_unlock(&heap->roots.lock);
	if (first)
		gc_watches_finalized(heap, type->by_id.key);
}

/* Returns false if there were none. */
static bool enqueue_dead(struct gc_heap *heap)
{
	struct gc_weak_entry *tie;
	bool any = false;

	list_for_each_entry(tie, &heap->ties.kept, link) {
		if (!gc_weak_entry_is_reference(tie) && tie->type &&
		    !gc_was_reached(heap, gc_weak_entry_object(tie))) {
			enqueue(heap, tie);
			any = true;
		}
		gc_step(heap);
	}
	return any;
}

/* These are weak references that are themselves dead. */
static void cut_unreached(struct gc_heap *heap)
{
	struct gc_weak_entry *tie, *next;

	list_for_each_entry_safe(tie, next, &heap->ties.kept, link) {
		if (gc_weak_entry_is_reference(tie) &&
		    !gc_was_reached(heap, gc_weak_entry_object(tie)))
			gc_weak_entry_cut(heap, tie);
		gc_step(heap);
	}
}

void gc_process_references(struct gc_heap *heap)
{
	struct gc_weak *ties = &heap->ties;
	u64 since = gc_host_now();
	bool queued;

	WARN_ON_ONCE(!gc_set_empty(heap, GC_GREY) ||
		     !gc_set_empty(heap, GC_REACHED));
	gc_snoop_harvest(heap, reach_root);
	mark_from_queues(heap);
	mark_from_reads(heap);
	clear_weak(heap);
	queued = enqueue_dead(heap);
	/* The weak references in a queued object must go on working. */
	if (queued)
		mark_from_queues(heap);
	cut_unreached(heap);
	gc_set_clear(heap, GC_REACHED);

	/* An estimate is enough for pacing. */
	ties->judged = data_race(ties->table.count);
	ties->growth.floor = heap->old_bytes;
	ties->growth.futile = !queued && list_empty(&ties->cut);
	gc_stat_add(&heap->stats.cycle_ns, gc_host_now() - since);
}
