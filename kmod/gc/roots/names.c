// SPDX-License-Identifier: GPL-2.0
/* Named roots: what shmgc_publish() sets and shmgc_lookup() finds. */
#include "gc/base/limit.h"
#include "gc/base/state.h"
#include "gc/base/table.h"
#include "gc/gc.h"
#include "gc/roots/hold.h"
#include "gc/roots/names.h"
#include "gc/roots/temp.h"
#include "gc/space/object.h"

struct gc_name {
	struct gc_node node;
	u64 address; /* as it was published */
	u64 start; /* of the object that @address is in */
	char name[];
};

static struct gc_name *find_name(struct gc_heap *heap, const char *name)
{
	struct gc_node *node = gc_table_find(&heap->roots.names,
					     gc_hash_name(heap->seed, name));

	for (; node; node = gc_table_find_next(node)) {
		struct gc_name *root = container_of(node, struct gc_name, node);

		if (!strcmp(root->name, name))
			return root;
	}
	return NULL;
}

void gc_names_for_each(struct gc_heap *heap,
		       void (*fn)(void *arg, const char *name, u64 address),
		       void *arg)
{
	struct gc_cursor cursor = {};
	struct gc_node *node;

	lockdep_assert_held(&heap->roots.lock);
	while ((node = gc_table_walk(&heap->roots.names, &cursor))) {
		struct gc_name *root = container_of(node, struct gc_name, node);

		fn(arg, root->name, root->address);
	}
}

static void free_name(struct gc_heap *heap, struct gc_name *root)
{
	gc_host_free(&heap->host, root,
		     struct_size(root, name, strlen(root->name) + 1));
}

static int add_name(struct gc_heap *heap, const char *name, u64 address,
		    u64 start)
{
	size_t size = strlen(name) + 1;
	struct gc_name *root;

	if (heap->roots.names.count >= gc_limit(GC_MAX_NAMES))
		return -ENOSPC;
	root = gc_host_alloc(&heap->host, struct_size(root, name, size));
	if (!root)
		return -ENOMEM;
	memcpy(root->name, name, size);
	if (gc_hold_get(heap, start)) {
		free_name(heap, root);
		return -ENOMEM;
	}
	root->address = address;
	root->start = start;
	root->node.key = gc_hash_name(heap->seed, name);
	gc_table_insert(&heap->host, &heap->roots.names, &root->node);
	return 0;
}

static int change_name(struct gc_heap *heap, struct gc_name *root, u64 address,
		       u64 start)
{
	if (gc_hold_get(heap, start))
		return -ENOMEM;
	gc_hold_put(heap, root->start);
	if (root->address != address)
		gc_schedule_idle_collection(heap);
	root->address = address;
	root->start = start;
	return 0;
}

static void remove_name(struct gc_heap *heap, struct gc_name *root)
{
	gc_hold_put(heap, root->start);
	gc_table_remove(&heap->roots.names, &root->node);
	free_name(heap, root);
	gc_table_shrink(&heap->host, &heap->roots.names);
	gc_schedule_idle_collection(heap);
}

/*
 * Sets a name, or with an @address of 0 removes it. With @once, a name that exists is
 * left as it is. @temp keeps the object that ends up published.
 */
static int publish_name(struct gc_heap *heap, const char *name, u64 address,
			bool once, struct gc_temp_root *temp)
{
	struct gc_name *root;
	u64 start = 0;
	int err = 0;

	if ((address || once) && gc_object_start(heap, address, &start))
		return -EINVAL;
	mutex_lock(&heap->roots.lock);
	root = find_name(heap, name);
	if (root && once)
		address = root->address;
	else if (root && address)
		err = change_name(heap, root, address, start);
	else if (root)
		remove_name(heap, root);
	else if (address)
		err = add_name(heap, name, address, start);
	if (!err)
		gc_temp_root_add_locked(heap, temp, address);
	mutex_unlock(&heap->roots.lock);
	return err;
}

static int look_up_name(struct gc_heap *heap, const char *name,
			struct gc_temp_root *temp)
{
	struct gc_name *root;

	mutex_lock(&heap->roots.lock);
	root = find_name(heap, name);
	if (root)
		gc_temp_root_add_locked(heap, temp, root->address);
	mutex_unlock(&heap->roots.lock);
	return root ? 0 : -ENOENT;
}

int gc_root(struct gc_heap *heap, bool publish, const char *name,
	    struct shmgc_root_args *args, struct gc_temp_root *temp)
{
	int err;

	if (args->reserved ||
	    (args->flags & ~(publish ? SHMGC_PUBLISH_ONCE : 0)))
		return -EINVAL;
	err = publish ? publish_name(heap, name, args->object, args->flags,
				     temp) :
			look_up_name(heap, name, temp);
	if (!err)
		args->object = temp->address;
	return err;
}

void gc_names_destroy(struct gc_heap *heap)
{
	struct gc_cursor cursor = {};
	struct gc_node *node;

	while ((node = gc_table_walk(&heap->roots.names, &cursor)))
		free_name(heap, container_of(node, struct gc_name, node));
	gc_table_clear(&heap->host, &heap->roots.names);
}
