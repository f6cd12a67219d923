// SPDX-License-Identifier: GPL-2.0
/* The requests that make and read ties. None waits for the collector but for memory. */
#include "gc/weak/entry.h"
#include "gc/view/card.h"

static struct gc_weak_entry *find_tie(struct gc_heap *heap, u64 key)
{
	struct gc_node *entry = gc_table_find(&heap->ties.table, key);

	lockdep_assert_held(&heap->roots.lock);
	return entry ? container_of(entry, struct gc_weak_entry, entry) : NULL;
}

/* Hides it from requests. Only the collector frees a tie. */
void gc_weak_entry_unlist(struct gc_heap *heap, struct gc_weak_entry *tie)
{
	struct gc_table *table = &heap->ties.table;

	lockdep_assert_held(&heap->roots.lock);
	gc_table_remove(table, &tie->entry);
	if (!table->count)
		gc_table_clear(&heap->host, table);
	gc_table_shrink(&heap->host, table);
}

/* A view that is open knows nothing of it, and may not have scanned the caller. */
static void list_tie(struct gc_heap *heap, struct gc_weak_entry *tie)
{
	struct gc_weak *ties = &heap->ties;

	tie->views = ties->views;
	INIT_LIST_HEAD(&tie->pending);
	list_add_tail(&tie->link, &ties->fresh);
	gc_table_insert(&heap->host, &ties->table, &tie->entry);
	gc_snoop_new_root(heap, gc_weak_entry_object(tie));
	if (gc_weak_entry_is_reference(tie))
		gc_snoop_new_root(heap, tie->target);
}

static int add_tie(struct gc_heap *heap, const struct gc_weak_entry *model)
{
	struct gc_weak_entry *tie = gc_host_alloc(&heap->host, sizeof(*tie));
	bool exists;
	int err;

	/* Dead ties may have taken it all. */
	if (!tie) {
		err = gc_collect(heap, GC_FULL);
		if (err)
			return err;
		tie = gc_host_alloc(&heap->host, sizeof(*tie));
	}
	if (!tie)
		return -ENOMEM;
	*tie = *model;
	mutex_lock(&heap->roots.lock);
	exists = find_tie(heap, tie->entry.key);
	if (!exists)
		list_tie(heap, tie);
	mutex_unlock(&heap->roots.lock);
	if (!exists)
		return 0;
	gc_host_free(&heap->host, tie, sizeof(*tie));
	return -EEXIST;
}

bool gc_type_is_weak(const struct gc_type *type)
{
	return type->size == sizeof(struct shmgc_weak) && !type->nr_fields &&
	       !strcmp(type->name, SHMGC_WEAK_TYPE);
}

int gc_weak_set(struct gc_heap *heap, const struct shmgc_weak_args *args)
{
	struct gc_weak_entry tie = { .target = args->object };
	const struct gc_type *type;
	u64 start;

	type = gc_object_type(heap, args->weak, &tie.entry.key);
	if (!type || !gc_type_is_weak(type) || tie.entry.key != args->weak ||
	    gc_object_start(heap, args->object, &start))
		return -EINVAL;
	return add_tie(heap, &tie);
}

/* Says whether a reader may have the target, and if so makes a judgement spare it. */
static bool may_read(struct gc_heap *heap, struct gc_weak_entry *tie)
{
	struct gc_weak *ties = &heap->ties;

	if (ties->judgement == GC_WEAK_IDLE || tie->views == ties->views)
		return true;
	if (ties->judgement == GC_WEAK_CLEARING)
		return gc_was_reached(heap, tie->target);
	if (list_empty(&tie->pending))
		list_add_tail(&tie->pending, &ties->rescued);
	return true;
}

int gc_weak_get(struct gc_heap *heap, struct shmgc_weak_args *args,
		struct gc_temp_root *hold)
{
	struct gc_weak_entry *tie;

	if (args->weak % SHMGC_GRANULE)
		return -EINVAL;
	mutex_lock(&heap->roots.lock);
	tie = find_tie(heap, args->weak);
	args->object = tie && may_read(heap, tie) ? tie->target : 0;
	gc_temp_root_add_locked(heap, hold, args->object);
	mutex_unlock(&heap->roots.lock);
	return 0;
}

/* For the collector. It is 0 if there is none. */
u64 gc_weak_target(struct gc_heap *heap, u64 weak)
{
	struct gc_weak_entry *tie;

	mutex_lock(&heap->roots.lock);
	tie = find_tie(heap, weak);
	mutex_unlock(&heap->roots.lock);
	return tie ? tie->target : 0;
}

int gc_final_add(struct gc_heap *heap, const struct shmgc_final_args *args)
{
	struct gc_weak_entry tie = { .type = gc_type_find(heap, args->type) };
	int err;

	if (args->reserved || !tie.type ||
	    gc_object_type(heap, args->object, &tie.entry.key) != tie.type)
		return -EINVAL;
	tie.entry.key |= GC_KEY_FINAL;
	err = add_tie(heap, &tie);
	return err == -EEXIST ? 0 : err;
}

bool gc_final_any(struct gc_heap *heap, u64 type_id)
{
	struct gc_type *type = gc_type_find(heap, type_id);
	bool any;

	mutex_lock(&heap->roots.lock);
	any = !list_empty(&type->finalized);
	mutex_unlock(&heap->roots.lock);
	return any;
}

/* The tie keeps the object until the next view, which finds the hold or the caller. */
int gc_final_pop(struct gc_heap *heap, struct shmgc_final_args *args,
		 struct gc_temp_root *hold)
{
	struct gc_type *type = gc_type_find(heap, args->type);
	struct gc_weak_entry *tie;

	if (args->reserved || !type)
		return -EINVAL;
	mutex_lock(&heap->roots.lock);
	tie = list_first_entry_or_null(&type->finalized, struct gc_weak_entry,
				       pending);
	if (tie) {
		list_move_tail(&tie->pending, &heap->ties.popped);
		gc_weak_entry_unlist(heap, tie);
		gc_note_root_dropped(heap);
	}
	args->object = tie ? gc_weak_entry_object(tie) : 0;
	gc_temp_root_add_locked(heap, hold, args->object);
	mutex_unlock(&heap->roots.lock);
	return 0;
}
