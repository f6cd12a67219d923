// SPDX-License-Identifier: GPL-2.0
/*
 * The requests that make and read weak entries. None waits for the collector, unless
 * memory has run out.
 */
#include "gc/base/state.h"
#include "gc/base/table.h"
#include "gc/gc.h"
#include "gc/pace/activity.h"
#include "gc/pace/ticket.h"
#include "gc/roots/roots.h"
#include "gc/roots/temp.h"
#include "gc/space/object.h"
#include "gc/space/type.h"
#include "gc/weak/calls.h"
#include "gc/weak/entry.h"
#include "gc/weak/process.h"

static struct gc_weak_entry *find_entry(struct gc_heap *heap, u64 key)
{
	struct gc_node *node = gc_table_find(&heap->weak.table, key);

	lockdep_assert_held(&heap->roots.lock);
	return node ? container_of(node, struct gc_weak_entry, node) : NULL;
}

/*
 * Adds an entry. A view that is being taken does not have it, and may scan the caller
 * only after it has dropped both ends, so the ends are snooped.
 */
static void insert_entry(struct gc_heap *heap, struct gc_weak_entry *entry)
{
	struct gc_weak *weak = &heap->weak;

	entry->views = weak->views;
	INIT_LIST_HEAD(&entry->pending);
	list_add_tail(&entry->link, &weak->fresh);
	gc_table_insert(&heap->host, &weak->table, &entry->node);
	gc_snoop_root(heap, gc_weak_entry_object(entry));
	if (gc_weak_entry_is_reference(entry))
		gc_snoop_root(heap, entry->target);
}

static int add_entry(struct gc_heap *heap, const struct gc_weak_entry *model)
{
	struct gc_weak_entry *entry = gc_host_alloc(&heap->host,
						    sizeof(*entry));
	bool exists;
	int err;

	/* The entries of dead objects may be what has used up the memory. */
	if (!entry) {
		err = gc_collect(heap, GC_FULL);
		if (err)
			return err;
		entry = gc_host_alloc(&heap->host, sizeof(*entry));
	}
	if (!entry)
		return -ENOMEM;
	*entry = *model;
	mutex_lock(&heap->roots.lock);
	exists = find_entry(heap, entry->node.key);
	if (!exists)
		insert_entry(heap, entry);
	mutex_unlock(&heap->roots.lock);
	if (!exists)
		return 0;
	gc_host_free(&heap->host, entry, sizeof(*entry));
	return -EEXIST;
}

bool gc_type_is_weak(const struct gc_type *type)
{
	return type->size == sizeof(struct shmgc_weak) && !type->nr_fields &&
	       !strcmp(type->name, SHMGC_WEAK_TYPE);
}

int gc_weak_set(struct gc_heap *heap, const struct shmgc_weak_args *args)
{
	struct gc_weak_entry entry = { .target = args->object };
	const struct gc_type *type;
	u64 start;

	type = gc_object_type(heap, args->weak, &entry.node.key);
	if (!type || !gc_type_is_weak(type) || entry.node.key != args->weak ||
	    gc_object_start(heap, args->object, &start))
		return -EINVAL;
	return add_entry(heap, &entry);
}

/* Says whether a reader may have the target, which reference processing then spares. */
static bool may_read(struct gc_heap *heap, struct gc_weak_entry *entry)
{
	struct gc_weak *weak = &heap->weak;

	if (weak->phase == GC_WEAK_IDLE || entry->views == weak->views)
		return true;
	if (weak->phase == GC_WEAK_CLEARING)
		return gc_was_reached(heap, entry->target);
	if (list_empty(&entry->pending))
		list_add_tail(&entry->pending, &weak->rescued);
	return true;
}

int gc_weak_get(struct gc_heap *heap, struct shmgc_weak_args *args,
		struct gc_temp_root *temp)
{
	struct gc_weak_entry *entry;

	if (args->weak % SHMGC_GRANULE)
		return -EINVAL;
	mutex_lock(&heap->roots.lock);
	entry = find_entry(heap, args->weak);
	args->object = entry && may_read(heap, entry) ? entry->target : 0;
	gc_temp_root_add_locked(heap, temp, args->object);
	mutex_unlock(&heap->roots.lock);
	return 0;
}

u64 gc_weak_target(struct gc_heap *heap, u64 weak)
{
	struct gc_weak_entry *entry;

	mutex_lock(&heap->roots.lock);
	entry = find_entry(heap, weak);
	mutex_unlock(&heap->roots.lock);
	return entry ? entry->target : 0;
}

int gc_final_add(struct gc_heap *heap, const struct shmgc_final_args *args)
{
	struct gc_weak_entry entry = { .type = gc_type_find(heap, args->type) };
	int err;

	if (args->reserved || !entry.type ||
	    gc_object_type(heap, args->object, &entry.node.key) != entry.type)
		return -EINVAL;
	entry.node.key |= GC_KEY_FINAL;
	err = add_entry(heap, &entry);
	return err == -EEXIST ? 0 : err;
}

/*
 * The entry keeps a popped object until the next view. That view finds the temporary
 * root, or the object on the stack of the caller.
 */
int gc_final_pop(struct gc_heap *heap, struct shmgc_final_args *args,
		 struct gc_temp_root *temp)
{
	struct gc_type *type = gc_type_find(heap, args->type);
	struct gc_weak_entry *entry;

	if (args->reserved || !type)
		return -EINVAL;
	mutex_lock(&heap->roots.lock);
	entry = list_first_entry_or_null(&type->finalized, struct gc_weak_entry,
					 pending);
	if (entry) {
		list_move_tail(&entry->pending, &heap->weak.popped);
		gc_weak_entry_unlist(heap, entry);
		gc_note_root_dropped(heap);
	}
	args->object = entry ? gc_weak_entry_object(entry) : 0;
	gc_temp_root_add_locked(heap, temp, args->object);
	mutex_unlock(&heap->roots.lock);
	return 0;
}
