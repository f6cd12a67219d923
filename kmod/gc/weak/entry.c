// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping the policy in step with the ties. Those that it knows change only at a
 * view, and a collection that is not full touches only the ones that do.
 */
#include "gc/pace/pace.h"
#include "gc/weak/entry.h"

void gc_weak_create(struct gc_heap *heap)
{
	struct gc_weak *ties = &heap->ties;

	INIT_LIST_HEAD(&ties->fresh);
	INIT_LIST_HEAD(&ties->rescued);
	INIT_LIST_HEAD(&ties->popped);
	INIT_LIST_HEAD(&ties->arriving);
	INIT_LIST_HEAD(&ties->kept);
	INIT_LIST_HEAD(&ties->departing);
	INIT_LIST_HEAD(&ties->cut);
}

static void free_ties(struct gc_heap *heap, struct list_head *list)
{
	struct gc_weak_entry *tie, *next;

	list_for_each_entry_safe(tie, next, list, link) {
		gc_host_free(&heap->host, tie, sizeof(*tie));
		gc_step(heap);
	}
	INIT_LIST_HEAD(list);
}

void gc_weak_destroy(struct gc_heap *heap)
{
	free_ties(heap, &heap->ties.fresh);
	free_ties(heap, &heap->ties.kept);
	gc_table_clear(&heap->host, &heap->ties.table);
}

/*
 * Between the start of snooping and the flip. So an arriving tie has no newborn
 * end, and the ends of a later one are shaded or are held by a scanned thread.
 */
void gc_weak_begin_view(struct gc_heap *heap, bool full)
{
	struct gc_weak *ties = &heap->ties;

	mutex_lock(&heap->roots.lock);
	ties->views++;
	list_splice_init(&ties->fresh, &ties->arriving);
	list_splice_init(&ties->popped, &ties->departing);
	if (full && ties->table.count)
		ties->judgement = GC_WEAK_MARKING;
	mutex_unlock(&heap->roots.lock);
}

static bool is_arriving(struct gc_heap *heap, const struct gc_weak_entry *tie)
{
	return tie->views + 1 == heap->ties.views;
}

/* Ends a tie that is not queued. */
void gc_weak_entry_cut(struct gc_heap *heap, struct gc_weak_entry *tie)
{
	mutex_lock(&heap->roots.lock);
	gc_weak_entry_unlist(heap, tie);
	list_del_init(&tie->pending);
	mutex_unlock(&heap->roots.lock);
	list_move_tail(&tie->link, &heap->ties.cut);
}

/* Only a process that passed an address which it did not hold can fail this. */
static bool is_sound(struct gc_heap *heap, const struct gc_weak_entry *tie)
{
	struct gc_object object;

	return gc_find(heap, gc_weak_entry_object(tie), &object) &&
	       (!gc_weak_entry_is_reference(tie) ||
		gc_find(heap, tie->target, &object));
}

void gc_weak_end_view(struct gc_heap *heap)
{
	struct gc_weak *ties = &heap->ties;
	struct gc_weak_entry *tie, *next;

	list_for_each_entry(tie, &ties->departing, pending) {
		list_move_tail(&tie->link, &ties->cut);
		gc_step(heap);
	}
	INIT_LIST_HEAD(&ties->departing);
	list_for_each_entry_safe(tie, next, &ties->arriving, link) {
		if (is_sound(heap, tie))
			list_move_tail(&tie->link, &ties->kept);
		else
			gc_weak_entry_cut(heap, tie);
		gc_step(heap);
	}
	if (ties->judgement == GC_WEAK_MARKING)
		gc_process_references(heap);
}

static void visit_end(struct gc_heap *heap, u64 address, gc_object_fn *fn)
{
	struct gc_object object;

	if (gc_find(heap, address, &object))
		fn(&heap->leader, object);
}

static void visit_ends(struct gc_heap *heap, const struct gc_weak_entry *tie,
		       gc_object_fn *fn)
{
	visit_end(heap, gc_weak_entry_object(tie), fn);
	if (gc_weak_entry_is_reference(tie))
		visit_end(heap, tie->target, fn);
	gc_step(heap);
}

void gc_weak_update(struct gc_heap *heap, gc_object_fn *gain,
		    gc_object_fn *lose)
{
	struct gc_weak *ties = &heap->ties;
	struct gc_weak_entry *tie;

	list_for_each_entry_reverse(tie, &ties->kept, link) {
		if (!is_arriving(heap, tie))
			break;
		visit_ends(heap, tie, gain);
	}
	list_for_each_entry(tie, &ties->cut, link) {
		if (lose && !is_arriving(heap, tie))
			visit_ends(heap, tie, lose);
		gc_step(heap);
	}
	free_ties(heap, &ties->cut);
}

void gc_weak_visit(struct gc_heap *heap, gc_object_fn *fn)
{
	struct gc_weak_entry *tie;

	list_for_each_entry(tie, &heap->ties.kept, link)
		visit_ends(heap, tie, fn);
}

/* A tie takes several times the memory of the weak reference that it serves. */
static bool have_multiplied(struct gc_heap *heap)
{
	u64 room = max(heap->pacer.budget, heap->old_bytes / 2);

	/* An estimate is enough for pacing. */
	return data_race(heap->ties.table.count) >
	       2 * heap->ties.judged + room / sizeof(struct gc_weak_entry);
}

/* Whether enough may have died behind the ties to call for a judgement. */
bool gc_weak_needs_processing(struct gc_heap *heap)
{
	return (gc_has_grown(heap, &heap->ties.growth, 2) ||
		have_multiplied(heap)) &&
	       !list_empty(&heap->ties.kept);
}
