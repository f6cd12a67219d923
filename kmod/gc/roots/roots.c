// SPDX-License-Identifier: GPL-2.0
/*
 * The roots that the collector keeps itself: names, pins and holds. All that
 * exist when snooping begins are shaded, and so is any added before it ends.
 */
#include "gc/base/limit.h"
#include "gc/view/card.h"

/* A process that shares its pins copies them even to drop one. */
#define UNPIN_SLACK 2

struct gc_name {
	struct gc_node entry;
	u64 address;
	char name[];
};

/* The key is the object's address. */
struct gc_pin {
	struct gc_node entry;
	u64 count;
	bool reader; /* these are counted apart, so as to leave writers theirs */
};

/* Shared by fork, which cannot fail, and copied by whoever changes it first. */
struct gc_pins {
	struct list_head link;
	struct gc_table table;
	size_t count[2]; /* as in nr_pins */
	size_t users;
};

void gc_snoop_new_root(struct gc_heap *heap, u64 address)
{
	lockdep_assert_held(&heap->roots.lock);
	if (heap->roots.snooping)
		gc_snoop(heap, address);
}

static void shade_pins(struct gc_heap *heap, struct gc_pins *pins)
{
	struct gc_cursor cursor = {};
	struct gc_node *entry;

	while ((entry = gc_table_walk(&pins->table, &cursor)))
		gc_snoop(heap, entry->key);
}

/* One address space's, outside a view. */
void gc_pins_snoop(struct gc_heap *heap, struct gc_pins **pins)
{
	mutex_lock(&heap->roots.lock);
	if (*pins)
		shade_pins(heap, *pins);
	mutex_unlock(&heap->roots.lock);
}

static void snoop_all(struct gc_heap *heap)
{
	struct gc_cursor cursor = {};
	struct gc_node *entry;
	struct gc_pins *pins;
	struct gc_temp_root *hold;

	while ((entry = gc_table_walk(&heap->roots.names, &cursor)))
		gc_snoop_new_root(
			heap,
			container_of(entry, struct gc_name, entry)->address);
	list_for_each_entry(pins, &heap->roots.pins, link) {
		shade_pins(heap, pins);
		gc_step(heap);
	}
	list_for_each_entry(hold, &heap->roots.holds, link)
		gc_snoop_new_root(heap, hold->address);
}

void gc_roots_set_snooping(struct gc_heap *heap, bool on)
{
	mutex_lock(&heap->roots.lock);
	WRITE_ONCE(heap->roots.snooping, on);
	if (on)
		snoop_all(heap);
	mutex_unlock(&heap->roots.lock);
}

void gc_temp_root_add_locked(struct gc_heap *heap, struct gc_temp_root *hold,
			     u64 address)
{
	hold->address = address;
	list_add(&hold->link, &heap->roots.holds);
	gc_snoop_new_root(heap, address);
}

void gc_temp_root_add(struct gc_heap *heap, struct gc_temp_root *hold,
		      u64 address)
{
	mutex_lock(&heap->roots.lock);
	gc_temp_root_add_locked(heap, hold, address);
	mutex_unlock(&heap->roots.lock);
}

void gc_temp_root_remove(struct gc_heap *heap, struct gc_temp_root *hold)
{
	mutex_lock(&heap->roots.lock);
	list_del(&hold->link);
	mutex_unlock(&heap->roots.lock);
}

static struct gc_name *find_name(struct gc_heap *heap, const char *name)
{
	struct gc_node *entry = gc_table_find(&heap->roots.names,
					      gc_hash_name(heap->seed, name));

	for (; entry; entry = gc_table_find_next(entry)) {
		struct gc_name *root = container_of(entry, struct gc_name,
						    entry);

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
	struct gc_node *entry;

	lockdep_assert_held(&heap->roots.lock);
	while ((entry = gc_table_walk(&heap->roots.names, &cursor))) {
		struct gc_name *root = container_of(entry, struct gc_name,
						    entry);

		fn(arg, root->name, root->address);
	}
}

static int add_name(struct gc_heap *heap, const char *name, u64 address)
{
	size_t size = strlen(name) + 1;
	struct gc_name *root;

	if (heap->roots.names.count >= gc_limit(GC_MAX_NAMES))
		return -ENOSPC;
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
		gc_schedule_idle_collection(heap);
	root->address = address;
	if (address)
		return;
	gc_table_remove(&heap->roots.names, &root->entry);
	free_name(heap, root);
	gc_table_shrink(&heap->host, &heap->roots.names);
}

/* An @address of 0 removes the name. The hold has what ends up published. */
static int publish_name(struct gc_heap *heap, const char *name, u64 address,
			bool once, struct gc_temp_root *hold)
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
		gc_temp_root_add_locked(heap, hold, address);
	mutex_unlock(&heap->roots.lock);
	return err;
}

static int look_up_name(struct gc_heap *heap, const char *name,
			struct gc_temp_root *hold)
{
	struct gc_name *root;

	mutex_lock(&heap->roots.lock);
	root = find_name(heap, name);
	if (root)
		gc_temp_root_add_locked(heap, hold, root->address);
	mutex_unlock(&heap->roots.lock);
	return root ? 0 : -ENOENT;
}

int gc_root(struct gc_heap *heap, bool publish, const char *name,
	    struct shmgc_root_args *args, struct gc_temp_root *hold)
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
	struct gc_node *entry = pins ? gc_table_find(&pins->table, address) :
				       NULL;

	return entry ? container_of(entry, struct gc_pin, entry) : NULL;
}

/* Whether there is room for so many more, within @slack times the limit. */
static int check_pins(struct gc_heap *heap, bool reader, size_t count,
		      unsigned int slack)
{
	u64 most = gc_limit(reader ? GC_MAX_READER_PINS : GC_MAX_PINS);

	if (!count || heap->roots.nr_pins[reader] + count <= most * slack)
		return 0;
	return reader ? -EDQUOT : -ENOSPC;
}

static int new_pin(struct gc_heap *heap, struct gc_pins *pins,
		   const struct gc_pin *model)
{
	struct gc_pin *pin = gc_host_alloc(&heap->host, sizeof(*pin));

	if (!pin)
		return -ENOMEM;
	*pin = *model;
	gc_table_insert(&heap->host, &pins->table, &pin->entry);
	pins->count[pin->reader]++;
	heap->roots.nr_pins[pin->reader]++;
	gc_snoop_new_root(heap, pin->entry.key);
	return 0;
}

static void free_pin(struct gc_heap *heap, struct gc_pins *pins,
		     struct gc_pin *pin)
{
	pins->count[pin->reader]--;
	heap->roots.nr_pins[pin->reader]--;
	gc_host_free(&heap->host, pin, sizeof(*pin));
}

static int add_pin(struct gc_heap *heap, struct gc_pins *pins, u64 address,
		   bool reader)
{
	struct gc_pin *pin = find_pin(pins, address);
	const struct gc_pin model = { { .key = address }, 1, reader };

	if (!pin)
		return check_pins(heap, reader, 1, 1) ?:
			       new_pin(heap, pins, &model);
	pin->count++;
	return 0;
}

static void put_pins(struct gc_heap *heap, struct gc_pins *pins)
{
	struct gc_cursor cursor = {};
	struct gc_node *entry;

	if (!pins || --pins->users)
		return;
	while ((entry = gc_table_walk(&pins->table, &cursor)))
		free_pin(heap, pins, container_of(entry, struct gc_pin, entry));
	gc_table_clear(&heap->host, &pins->table);
	list_del(&pins->link);
	gc_host_free(&heap->host, pins, sizeof(*pins));
}

/* Gives an address space pins of its own to change. */
static int own_pins(struct gc_heap *heap, struct gc_pins **pins,
		    unsigned int slack)
{
	struct gc_pins *shared = *pins, *own;
	struct gc_cursor cursor = {};
	struct gc_node *entry;
	int err = 0;

	if (shared && shared->users == 1)
		return 0;
	if (shared)
		err = check_pins(heap, false, shared->count[false], slack) ?:
			      check_pins(heap, true, shared->count[true],
					 slack);
	if (err)
		return err;
	own = gc_host_alloc(&heap->host, sizeof(*own));
	if (!own)
		return -ENOMEM;
	own->users = 1;
	list_add(&own->link, &heap->roots.pins);
	while (shared && (entry = gc_table_walk(&shared->table, &cursor))) {
		if (new_pin(heap, own,
			    container_of(entry, struct gc_pin, entry))) {
			put_pins(heap, own);
			return -ENOMEM;
		}
	}
	put_pins(heap, shared);
	*pins = own;
	return 0;
}

static int pin_object(struct gc_heap *heap, struct gc_pins **pins, u64 address,
		      bool reader)
{
	int err = gc_object_start(heap, address, &address);

	if (err)
		return err;
	mutex_lock(&heap->roots.lock);
	err = own_pins(heap, pins, 1) ?: add_pin(heap, *pins, address, reader);
	mutex_unlock(&heap->roots.lock);
	return err;
}

int gc_pin(struct gc_heap *heap, struct gc_pins **pins, u64 address)
{
	return pin_object(heap, pins, address, false);
}

int gc_pin_as_reader(struct gc_heap *heap, struct gc_pins **pins, u64 address)
{
	return pin_object(heap, pins, address, true);
}

static void remove_pin(struct gc_heap *heap, struct gc_pins *pins, u64 address)
{
	struct gc_pin *pin = find_pin(pins, address);

	if (--pin->count)
		return;
	gc_table_remove(&pins->table, &pin->entry);
	free_pin(heap, pins, pin);
	gc_table_shrink(&heap->host, &pins->table);
	gc_schedule_idle_collection(heap);
}

int gc_unpin(struct gc_heap *heap, struct gc_pins **pins, u64 address)
{
	int err = gc_object_start(heap, address, &address);

	if (err)
		return err;
	mutex_lock(&heap->roots.lock);
	err = find_pin(*pins, address) ? own_pins(heap, pins, UNPIN_SLACK) :
					 -EINVAL;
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
	INIT_LIST_HEAD(&heap->roots.saves);
}

void gc_roots_destroy(struct gc_heap *heap)
{
	struct gc_cursor cursor = {};
	struct gc_node *entry;

	while ((entry = gc_table_walk(&heap->roots.names, &cursor)))
		free_name(heap, container_of(entry, struct gc_name, entry));
	gc_table_clear(&heap->host, &heap->roots.names);
}
