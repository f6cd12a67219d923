// SPDX-License-Identifier: GPL-2.0
/* Pins: roots that belong to a process, and end with it. roots.lock covers them all. */
#include "gc/base/limit.h"
#include "gc/base/state.h"
#include "gc/base/table.h"
#include "gc/gc.h"
#include "gc/roots/hold.h"
#include "gc/roots/pins.h"
#include "gc/space/object.h"

/* One object that a process has pinned, @count times. The key is the object's address. */
struct gc_pin {
	struct gc_node node;
	u64 count;
	bool reader; /* readers' pins have their own limit, so as not to use up writers' */
};

/*
 * A process's pins. Fork cannot fail, so a child shares them with its parent, and
 * whichever changes them first makes a copy.
 */
struct gc_pins {
	struct gc_table table;
	size_t count[2]; /* [0] pinned as a writer, [1] as a reader */
	size_t users;
};

void gc_pins_snoop(struct gc_heap *heap, struct gc_pins **pins)
{
	struct gc_cursor cursor = {};
	struct gc_node *node;

	mutex_lock(&heap->roots.lock);
	while (*pins && (node = gc_table_walk(&(*pins)->table, &cursor)))
		gc_snoop(heap, node->key);
	mutex_unlock(&heap->roots.lock);
}

static struct gc_pin *find_pin(struct gc_pins *pins, u64 address)
{
	struct gc_node *node = pins ? gc_table_find(&pins->table, address) :
				      NULL;

	return node ? container_of(node, struct gc_pin, node) : NULL;
}

/* Fails unless @count more pins fit within @slack times the limit. */
static int test_pin_limit(struct gc_heap *heap, bool reader, size_t count,
			  unsigned int slack)
{
	u64 most = gc_limit(reader ? GC_MAX_READER_PINS : GC_MAX_PINS);

	if (!count || heap->roots.nr_pins[reader] + count <= most * slack)
		return 0;
	return reader ? -EDQUOT : -ENOSPC;
}

int gc_test_pin_limits(struct gc_heap *heap, size_t of_writers,
		       size_t of_readers, unsigned int slack)
{
	return test_pin_limit(heap, false, of_writers, slack) ?:
		       test_pin_limit(heap, true, of_readers, slack);
}

static int new_pin(struct gc_heap *heap, struct gc_pins *pins,
		   const struct gc_pin *model)
{
	struct gc_pin *pin = gc_host_alloc(&heap->host, sizeof(*pin));

	if (!pin)
		return -ENOMEM;
	if (gc_hold_get(heap, model->node.key)) {
		gc_host_free(&heap->host, pin, sizeof(*pin));
		return -ENOMEM;
	}
	*pin = *model;
	gc_table_insert(&heap->host, &pins->table, &pin->node);
	pins->count[pin->reader]++;
	heap->roots.nr_pins[pin->reader]++;
	return 0;
}

static void free_pin(struct gc_heap *heap, struct gc_pins *pins,
		     struct gc_pin *pin)
{
	gc_hold_put(heap, pin->node.key);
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
		return test_pin_limit(heap, reader, 1, 1) ?:
			       new_pin(heap, pins, &model);
	pin->count++;
	gc_hold_renew(heap, address);
	return 0;
}

struct gc_pins *gc_pins_get(struct gc_pins *pins)
{
	if (pins)
		pins->users++;
	return pins;
}

void gc_pins_put(struct gc_heap *heap, struct gc_pins *pins)
{
	struct gc_cursor cursor = {};
	struct gc_node *node;

	if (!pins || --pins->users)
		return;
	while ((node = gc_table_walk(&pins->table, &cursor)))
		free_pin(heap, pins, container_of(node, struct gc_pin, node));
	gc_table_clear(&heap->host, &pins->table);
	gc_host_free(&heap->host, pins, sizeof(*pins));
}

/*
 * Gives a process a set of pins that it shares with no other, so that it can change
 * them.
 */
static int own_pins(struct gc_heap *heap, struct gc_pins **pins,
		    unsigned int slack)
{
	struct gc_pins *shared = *pins, *own;
	struct gc_cursor cursor = {};
	struct gc_node *node;
	int err = 0;

	if (shared && shared->users == 1)
		return 0;
	if (shared)
		err = gc_test_pin_limits(heap, shared->count[false],
					 shared->count[true], slack);
	if (err)
		return err;
	own = gc_host_alloc(&heap->host, sizeof(*own));
	if (!own)
		return -ENOMEM;
	own->users = 1;
	while (shared && (node = gc_table_walk(&shared->table, &cursor))) {
		if (new_pin(heap, own,
			    container_of(node, struct gc_pin, node))) {
			gc_pins_put(heap, own);
			return -ENOMEM;
		}
	}
	gc_pins_put(heap, shared);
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
	gc_table_remove(&pins->table, &pin->node);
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
	err = find_pin(*pins, address) ? own_pins(heap, pins, GC_UNPIN_SLACK) :
					 -EINVAL;
	if (!err)
		remove_pin(heap, *pins, address);
	mutex_unlock(&heap->roots.lock);
	return err;
}
