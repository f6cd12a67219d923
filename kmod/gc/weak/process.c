// SPDX-License-Identifier: GPL-2.0
/*
 * Reference processing: one mark of the view that has just been taken, from every root
 * but the weak entries. It clears the weak references to what it does not reach, and
 * queues the registered objects that it does not reach for finalization.
 *
 * A full collection begins only while no trace or trial is using the grey set. So that
 * set is free, and GC_WORK can record what is reached without disturbing a trial's mark
 * bits.
 */
#include "gc/base/counters.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/pace/watch.h"
#include "gc/space/object.h"
#include "gc/space/type.h"
#include "gc/view/edge.h"
#include "gc/view/snoop.h"
#include "gc/weak/entry.h"
#include "gc/weak/process.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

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
		reach(&heap->work.leader, object);
}

/* Harvesting clears a root from the snoop map, so this snoops it again for the policy. */
static void reach_root(struct gc_heap *heap, u64 address)
{
	reach_address(heap, address);
	gc_snoop(heap, address);
}

static void reach_held(struct gc_worker *worker, struct gc_object object)
{
	reach(worker, object);
}

static void trace(struct gc_worker *worker)
{
	struct gc_object object;

	while (gc_pop(worker, GC_GREY, &object))
		gc_visit_fields(worker, object, reach);
}

bool gc_was_reached(struct gc_heap *heap, u64 address)
{
	struct gc_object object;

	return gc_resolve(heap, address, &object) &&
	       gc_test(object, GC_REACHED);
}

/* An object in a finalization queue is a root, since a process may yet pop it. */
static void mark_from_queues(struct gc_heap *heap)
{
	struct gc_weak_entry *entry;

	list_for_each_entry(entry, &heap->weak.kept, link) {
		if (gc_weak_entry_is_queued(entry))
			reach_address(heap, gc_weak_entry_object(entry));
		gc_step(heap);
	}
	gc_run_on_set(heap, GC_GREY, trace);
}

/*
 * Moves an entry that was read during marking to @spared, where it cannot be rescued
 * again. If there is none, all that any thread can reach has been marked, and clearing
 * begins.
 */
static struct gc_weak_entry *next_rescued(struct gc_heap *heap,
					  struct list_head *spared)
{
	struct gc_weak *weak = &heap->weak;
	struct gc_weak_entry *entry;

	mutex_lock(&heap->roots.lock);
	entry = list_first_entry_or_null(&weak->rescued, struct gc_weak_entry,
					 pending);
	if (entry)
		list_move_tail(&entry->pending, spared);
	else
		weak->phase = GC_WEAK_CLEARING;
	mutex_unlock(&heap->roots.lock);
	return entry;
}

/* Marks from the targets that processes have read through weak references meanwhile. */
static void mark_from_reads(struct gc_heap *heap)
{
	struct gc_weak_entry *entry, *next;
	LIST_HEAD(spared);

	while ((entry = next_rescued(heap, &spared))) {
		reach_address(heap, entry->target);
		if (!gc_set_empty(heap, GC_GREY))
			gc_run_on_set(heap, GC_GREY, trace);
		gc_step(heap);
	}
	/* The phase is GC_WEAK_CLEARING, in which no reader uses these links. */
	list_for_each_entry_safe(entry, next, &spared, pending) {
		INIT_LIST_HEAD(&entry->pending);
		gc_step(heap);
	}
}

/* Ends the weak references whose targets were not reached, which already read as NULL. */
static void clear_weak(struct gc_heap *heap)
{
	struct gc_weak_entry *entry, *next;

	list_for_each_entry_safe(entry, next, &heap->weak.kept, link) {
		if (gc_weak_entry_is_reference(entry) &&
		    !gc_was_reached(heap, entry->target))
			gc_weak_entry_cut(heap, entry);
		gc_step(heap);
	}
	mutex_lock(&heap->roots.lock);
	heap->weak.phase = GC_WEAK_IDLE;
	mutex_unlock(&heap->roots.lock);
}

static void enqueue(struct gc_heap *heap, struct gc_weak_entry *entry)
{
	struct gc_type *type = entry->type;
	bool first;

	mutex_lock(&heap->roots.lock);
	first = list_empty(&type->finalized);
	list_add_tail(&entry->pending, &type->finalized);
	entry->type = NULL;
	mutex_unlock(&heap->roots.lock);
	if (first)
		gc_watches_finalized(heap, type->by_id.key);
}

/*
 * Queues the registered objects that were not reached. Returns false if there were
 * none.
 */
static bool enqueue_dead(struct gc_heap *heap)
{
	struct gc_weak_entry *entry;
	bool any = false;

	list_for_each_entry(entry, &heap->weak.kept, link) {
		if (!gc_weak_entry_is_reference(entry) && entry->type &&
		    !gc_was_reached(heap, gc_weak_entry_object(entry))) {
			enqueue(heap, entry);
			any = true;
		}
		gc_step(heap);
	}
	return any;
}

/* Ends the entries of weak references that are themselves dead. */
static void cut_unreached(struct gc_heap *heap)
{
	struct gc_weak_entry *entry, *next;

	list_for_each_entry_safe(entry, next, &heap->weak.kept, link) {
		if (gc_weak_entry_is_reference(entry) &&
		    !gc_was_reached(heap, gc_weak_entry_object(entry)))
			gc_weak_entry_cut(heap, entry);
		gc_step(heap);
	}
}

void gc_process_references(struct gc_heap *heap)
{
	struct gc_weak *weak = &heap->weak;
	u64 since = gc_host_now();
	bool queued;

	WARN_ON_ONCE(!gc_set_empty(heap, GC_GREY) ||
		     !gc_set_empty(heap, GC_REACHED));
	gc_snoop_harvest(heap, reach_root);
	gc_set_visit(heap, GC_HELD, reach_held);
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
	weak->survivors = data_race(weak->table.count);
	weak->growth.floor = heap->space.old_bytes;
	weak->growth.futile = !queued && list_empty(&weak->cut);
	gc_stat_add(&heap->stats.cycle_ns, gc_host_now() - since);
}
