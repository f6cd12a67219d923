// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping the policy in step with the weak entries. The entries that it knows change
 * only at a view, and a collection that is not full touches only those that were added
 * or ended.
 */
#include "gc/base/state.h"
#include "gc/base/table.h"
#include "gc/host.h"
#include "gc/pace/pace.h"
#include "gc/space/object.h"
#include "gc/weak/entry.h"
#include "gc/work/job.h"

void gc_weak_init(struct gc_heap *heap)
{
	struct gc_weak *weak = &heap->weak;

	INIT_LIST_HEAD(&weak->fresh);
	INIT_LIST_HEAD(&weak->rescued);
	INIT_LIST_HEAD(&weak->popped);
	INIT_LIST_HEAD(&weak->arriving);
	INIT_LIST_HEAD(&weak->kept);
	INIT_LIST_HEAD(&weak->departing);
	INIT_LIST_HEAD(&weak->cut);
}

static void free_entries(struct gc_heap *heap, struct list_head *list)
{
	struct gc_weak_entry *entry, *next;

	list_for_each_entry_safe(entry, next, list, link) {
		gc_host_free(&heap->host, entry, sizeof(*entry));
		gc_step(heap);
	}
	INIT_LIST_HEAD(list);
}

void gc_weak_destroy(struct gc_heap *heap)
{
	free_entries(heap, &heap->weak.fresh);
	free_entries(heap, &heap->weak.kept);
	gc_table_clear(&heap->host, &heap->weak.table);
}

/*
 * This runs between the start of snooping and the flip of the epoch. So an entry that
 * arrives in this view has no end that is newer than the view. The ends of an entry
 * that is added later are snooped, or are found by a thread's scan.
 */
void gc_weak_begin_view(struct gc_heap *heap, bool full)
{
	struct gc_weak *weak = &heap->weak;

	mutex_lock(&heap->roots.lock);
	weak->views++;
	list_splice_init(&weak->fresh, &weak->arriving);
	list_splice_init(&weak->popped, &weak->departing);
	if (full && weak->table.count)
		weak->phase = GC_WEAK_MARKING;
	mutex_unlock(&heap->roots.lock);
}

static bool is_arriving(struct gc_heap *heap, const struct gc_weak_entry *entry)
{
	return entry->views + 1 == heap->weak.views;
}

void gc_weak_entry_unlist(struct gc_heap *heap, struct gc_weak_entry *entry)
{
	struct gc_table *table = &heap->weak.table;

	lockdep_assert_held(&heap->roots.lock);
	gc_table_remove(table, &entry->node);
	if (!table->count)
		gc_table_clear(&heap->host, table);
	gc_table_shrink(&heap->host, table);
}

void gc_weak_entry_cut(struct gc_heap *heap, struct gc_weak_entry *entry)
{
	mutex_lock(&heap->roots.lock);
	gc_weak_entry_unlist(heap, entry);
	list_del_init(&entry->pending);
	mutex_unlock(&heap->roots.lock);
	list_move_tail(&entry->link, &heap->weak.cut);
}

/*
 * Says whether the ends of an entry are objects. Only a process that passed an address
 * which it was not keeping alive can make this false.
 */
static bool is_sound(struct gc_heap *heap, const struct gc_weak_entry *entry)
{
	struct gc_object object;

	return gc_find(heap, gc_weak_entry_object(entry), &object) &&
	       (!gc_weak_entry_is_reference(entry) ||
		gc_find(heap, entry->target, &object));
}

bool gc_weak_end_view(struct gc_heap *heap)
{
	struct gc_weak *weak = &heap->weak;
	struct gc_weak_entry *entry, *next;

	list_for_each_entry(entry, &weak->departing, pending) {
		list_move_tail(&entry->link, &weak->cut);
		gc_step(heap);
	}
	INIT_LIST_HEAD(&weak->departing);
	list_for_each_entry_safe(entry, next, &weak->arriving, link) {
		if (is_sound(heap, entry))
			list_move_tail(&entry->link, &weak->kept);
		else
			gc_weak_entry_cut(heap, entry);
		gc_step(heap);
	}
	return weak->phase == GC_WEAK_MARKING;
}

static void visit_end(struct gc_heap *heap, u64 address, gc_object_fn *fn)
{
	struct gc_object object;

	if (gc_find(heap, address, &object))
		fn(&heap->work.leader, object);
}

static void visit_ends(struct gc_heap *heap, const struct gc_weak_entry *entry,
		       gc_object_fn *fn)
{
	visit_end(heap, gc_weak_entry_object(entry), fn);
	if (gc_weak_entry_is_reference(entry))
		visit_end(heap, entry->target, fn);
	gc_step(heap);
}

void gc_weak_update(struct gc_heap *heap, gc_object_fn *gain,
		    gc_object_fn *lose)
{
	struct gc_weak *weak = &heap->weak;
	struct gc_weak_entry *entry;

	list_for_each_entry_reverse(entry, &weak->kept, link) {
		if (!is_arriving(heap, entry))
			break;
		visit_ends(heap, entry, gain);
	}
	list_for_each_entry(entry, &weak->cut, link) {
		if (lose && !is_arriving(heap, entry))
			visit_ends(heap, entry, lose);
		gc_step(heap);
	}
	free_entries(heap, &weak->cut);
}

void gc_weak_visit(struct gc_heap *heap, gc_object_fn *fn)
{
	struct gc_weak_entry *entry;

	list_for_each_entry(entry, &heap->weak.kept, link)
		visit_ends(heap, entry, fn);
}

/*
 * Says whether the entries have doubled, and use much memory. The growth of the heap
 * does not show that: an entry is several times the size of its weak reference.
 */
static bool have_multiplied(struct gc_heap *heap)
{
	u64 room = max(heap->pacer.budget, heap->space.old_bytes / 2);

	/* An estimate is enough for pacing. */
	return data_race(heap->weak.table.count) >
	       2 * heap->weak.survivors + room / sizeof(struct gc_weak_entry);
}

bool gc_weak_needs_processing(struct gc_heap *heap)
{
	return (gc_has_grown(heap, &heap->weak.growth, 2) ||
		have_multiplied(heap)) &&
	       !list_empty(&heap->weak.kept);
}
