// SPDX-License-Identifier: GPL-2.0
/*
 * The roots that the collector keeps itself: names, pins and holds. All that
 * exist when snooping begins are shaded, and so is any added before it ends.
 */
#include "view.h"

struct gc_name {
	struct gc_entry entry;
	u64 address;
	char name[];
};

/* The key is the object's address. */
struct gc_pin {
	struct gc_entry entry;
	u64 count;
};

/* Shared by fork, which cannot fail, and copied by whoever changes it first. */
struct gc_pins {
	struct list_head link;
	struct gc_table table;
	size_t users;
};

static void snoop(struct gc_heap *heap, u64 address)
{
	lockdep_assert_held(&heap->roots.lock);
	if (heap->roots.snooping)
		gc_shade(heap, address);
}

static void snoop_pins(struct gc_heap *heap, struct gc_pins *pins)
{
	struct gc_cursor cursor = {};
	struct gc_entry *entry;

	while ((entry = gc_table_walk(&pins->table, &cursor)))
		snoop(heap, entry->key);
}

static void snoop_all(struct gc_heap *heap)
{
	struct gc_cursor cursor = {};
	struct gc_entry *entry;
	struct gc_pins *pins;
	struct gc_hold *hold;

	while ((entry = gc_table_walk(&heap->roots.names, &cursor)))
		snoop(heap,
		      container_of(entry, struct gc_name, entry)->address);
	list_for_each_entry(pins, &heap->roots.pins, link) {
		snoop_pins(heap, pins);
		gc_step(heap);
	}
	list_for_each_entry(hold, &heap->roots.holds, link)
		snoop(heap, hold->address);
}

void gc_roots_snoop(struct gc_heap *heap, bool on)
{
	mutex_lock(&heap->roots.lock);
	WRITE_ONCE(heap->roots.snooping, on);
	if (on)
		snoop_all(heap);
	mutex_unlock(&heap->roots.lock);
}

static void add_hold(struct gc_heap *heap, struct gc_hold *hold, u64 address)
{
	hold->address = address;
	list_add(&hold->link, &heap->roots.holds);
	snoop(heap, address);
}

void gc_hold_begin(struct gc_heap *heap, struct gc_hold *hold, u64 address)
{
	mutex_lock(&heap->roots.lock);
	add_hold(heap, hold, address);
	mutex_unlock(&heap->roots.lock);
}

void gc_hold_end(struct gc_heap *heap, struct gc_hold *hold)
{
	mutex_lock(&heap->roots.lock);
	list_del(&hold->link);
	mutex_unlock(&heap->roots.lock);
}

static struct gc_name *find_name(struct gc_heap *heap, const char *name)
{
	struct gc_entry *entry = gc_table_find(&heap->roots.names,
					       gc_hash_name(heap->seed, name));

	for (; entry; entry = gc_table_find_next(entry)) {
		struct gc_name *root = container_of(entry, struct gc_name,
						    entry);

		if (!strcmp(root->name, name))
			return root;
	}
	return NULL;
}

static int add_name(struct gc_heap *heap, const char *name, u64 address)
{
	size_t size = strlen(name) + 1;
	struct gc_name *root;

	root = gc_host_alloc(&heap->host, struct_size(root, name, size));
	if (!root)
		return -ENOMEM;
	memcpy(root->name, name, size);
	root->address = address;
	root->entry.key = gc_hash_name(heap->seed, name);
	gc_table_insert(&heap->host, &heap->roots.names, &root->entry);
	return 0;
}

static void free_name(struct gc_heap *heap, struct gc_name *root)
{
	gc_host_free(&heap->host, root,
		     struct_size(root, name, strlen(root->name) + 1));
}

static void change_name(struct gc_heap *heap, struct gc_name *root, u64 address)
{
	if (root->address != address)
		gc_settle(heap);
	root->address = address;
	if (address)
		return;
	gc_table_remove(&heap->roots.names, &root->entry);
	free_name(heap, root);
}

/* An @address of 0 removes the name. The hold has what ends up published. */
static int publish_name(struct gc_heap *heap, const char *name, u64 address,
			bool once, struct gc_hold *hold)
{
	struct gc_name *root;
	u64 start;
	int err = 0;

	if ((address || once) && gc_object_start(heap, address, &start))
		return -EINVAL;
	mutex_lock(&heap->roots.lock);
	root = find_name(heap, name);
	if (root && once)
		address = root->address;
	else if (root)
		change_name(heap, root, address);
	else if (address)
		err = add_name(heap, name, address);
	/* This snoops the name's new value too. */
	if (!err)
		add_hold(heap, hold, address);
	mutex_unlock(&heap->roots.lock);
	return err;
}

static int look_up_name(struct gc_heap *heap, const char *name,
			struct gc_hold *hold)
{
	struct gc_name *root;

	mutex_lock(&heap->roots.lock);
	root = find_name(heap, name);
	if (root)
		add_hold(heap, hold, root->address);
	mutex_unlock(&heap->roots.lock);
	return root ? 0 : -ENOENT;
}

int gc_root(struct gc_heap *heap, bool publish, const char *name,
	    struct shmgc_root_args *args, struct gc_hold *hold)
{
	int err;

	if (args->reserved ||
	    (args->flags & ~(publish ? SHMGC_PUBLISH_ONCE : 0)))
		return -EINVAL;
	err = publish ? publish_name(heap, name, args->object, args->flags,
				     hold) :
			look_up_name(heap, name, hold);
	if (!err)
		args->object = hold->address;
	return err;
}

static struct gc_pin *find_pin(struct gc_pins *pins, u64 address)
{
	struct gc_entry *entry = pins ? gc_table_find(&pins->table, address) :
					NULL;

	return entry ? container_of(entry, struct gc_pin, entry) : NULL;
}

static int add_pin(struct gc_heap *heap, struct gc_pins *pins, u64 address,
		   u64 count)
{
	struct gc_pin *pin = find_pin(pins, address);

	if (!pin) {
		pin = gc_host_alloc(&heap->host, sizeof(*pin));
		if (!pin)
			return -ENOMEM;
		pin->entry.key = address;
		gc_table_insert(&heap->host, &pins->table, &pin->entry);
		snoop(heap, address);
	}
	pin->count += count;
	return 0;
}

static void put_pins(struct gc_heap *heap, struct gc_pins *pins)
{
	struct gc_cursor cursor = {};
	struct gc_entry *entry;

	if (!pins || --pins->users)
		return;
	while ((entry = gc_table_walk(&pins->table, &cursor)))
		gc_host_free(&heap->host,
			     container_of(entry, struct gc_pin, entry),
			     sizeof(struct gc_pin));
	gc_table_clear(&heap->host, &pins->table);
	list_del(&pins->link);
	gc_host_free(&heap->host, pins, sizeof(*pins));
}

/* Gives an address space pins of its own to change. */
static int own_pins(struct gc_heap *heap, struct gc_pins **pins)
{
	struct gc_pins *shared = *pins, *own;
	struct gc_cursor cursor = {};
	struct gc_entry *entry;

	if (shared && shared->users == 1)
		return 0;
	own = gc_host_alloc(&heap->host, sizeof(*own));
	if (!own)
		return -ENOMEM;
	own->users = 1;
	list_add(&own->link, &heap->roots.pins);
	while (shared && (entry = gc_table_walk(&shared->table, &cursor))) {
		if (add_pin(heap, own, entry->key,
			    container_of(entry, struct gc_pin, entry)->count)) {
			put_pins(heap, own);
			return -ENOMEM;
		}
	}
	put_pins(heap, shared);
	*pins = own;
	return 0;
}

int gc_pin(struct gc_heap *heap, struct gc_pins **pins, u64 address)
{
	int err = gc_object_start(heap, address, &address);

	if (err)
		return err;
	mutex_lock(&heap->roots.lock);
	err = own_pins(heap, pins) ?: add_pin(heap, *pins, address, 1);
	mutex_unlock(&heap->roots.lock);
	return err;
}

static void remove_pin(struct gc_heap *heap, struct gc_pins *pins, u64 address)
{
	struct gc_pin *pin = find_pin(pins, address);

	if (--pin->count)
		return;
	gc_table_remove(&pins->table, &pin->entry);
	gc_host_free(&heap->host, pin, sizeof(*pin));
	gc_settle(heap);
}

int gc_unpin(struct gc_heap *heap, struct gc_pins **pins, u64 address)
{
	int err = gc_object_start(heap, address, &address);

	if (err)
		return err;
	mutex_lock(&heap->roots.lock);
	err = find_pin(*pins, address) ? own_pins(heap, pins) : -EINVAL;
	if (!err)
		remove_pin(heap, *pins, address);
	mutex_unlock(&heap->roots.lock);
	return err;
}

void gc_pins_inherit(struct gc_heap *heap, struct gc_pins **child,
		     struct gc_pins **parent)
{
	mutex_lock(&heap->roots.lock);
	*child = *parent;
	if (*child)
		(*child)->users++;
	mutex_unlock(&heap->roots.lock);
}

void gc_pins_drop(struct gc_heap *heap, struct gc_pins **pins)
{
	mutex_lock(&heap->roots.lock);
	put_pins(heap, *pins);
	*pins = NULL;
	mutex_unlock(&heap->roots.lock);
}

void gc_roots_create(struct gc_heap *heap)
{
	mutex_init(&heap->roots.lock);
	INIT_LIST_HEAD(&heap->roots.pins);
	INIT_LIST_HEAD(&heap->roots.holds);
}

void gc_roots_destroy(struct gc_heap *heap)
{
	struct gc_cursor cursor = {};
	struct gc_entry *entry;

	while ((entry = gc_table_walk(&heap->roots.names, &cursor)))
		free_name(heap, container_of(entry, struct gc_name, entry));
	gc_table_clear(&heap->host, &heap->roots.names);
}
