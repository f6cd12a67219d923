// SPDX-License-Identifier: GPL-2.0
/*
 * An object that has names or pins has one hold, which counts them. The collector keeps
 * such objects in the set GC_HELD, whose members are roots of every view. So a view has
 * work to do only for the holds that have changed.
 *
 * Requests never touch GC_HELD. They move a hold between three lists:
 *
 * - fresh: it has been taken since the collector last looked at it.
 * - settled: the collector has put its object in GC_HELD.
 * - released: it has no users, and its object may still be in GC_HELD.
 *
 * A name or pin that exists at any moment while snooping is on must be a root of that
 * view. If its hold is taken or released meanwhile, the request snoops the object. If
 * not, the hold is settled, or else stays fresh until gc_holds_update() snoops it.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/base/table.h"
#include "gc/gc.h"
#include "gc/pace/ticket.h"
#include "gc/roots/hold.h"
#include "gc/roots/roots.h"
#include "gc/space/object.h"
#include "gc/work/set.h"

/* By how many the released holds may outnumber those in use. */
#define SPARE_RELEASED 64
/* A collection is due once the holds have grown by this many, and by an eighth. */
#define MIN_GROWTH 16384

/* roots.lock covers every field. */
struct gc_hold {
	struct gc_node node; /* the key is the object's address */
	struct list_head link; /* in one of the lists of struct gc_holds */
	size_t users; /* names, and pins of different processes */
	bool was_settled; /* its object may be in GC_HELD */
};

static void set_trigger(struct gc_holds *holds)
{
	size_t count = holds->table.count;

	holds->trigger = count + max_t(size_t, MIN_GROWTH, count / 8);
}

void gc_holds_init(struct gc_heap *heap)
{
	set_trigger(&heap->holds);
	INIT_LIST_HEAD(&heap->holds.fresh);
	INIT_LIST_HEAD(&heap->holds.settled);
	INIT_LIST_HEAD(&heap->holds.released);
}

void gc_holds_destroy(struct gc_heap *heap)
{
	struct gc_cursor cursor = {};
	struct gc_node *node;

	while ((node = gc_table_walk(&heap->holds.table, &cursor)))
		gc_host_free(&heap->host,
			     container_of(node, struct gc_hold, node),
			     sizeof(struct gc_hold));
	gc_table_clear(&heap->host, &heap->holds.table);
}

static struct gc_hold *find_hold(struct gc_heap *heap, u64 address)
{
	struct gc_node *node;

	lockdep_assert_held(&heap->roots.lock);
	node = gc_table_find(&heap->holds.table, address);
	return node ? container_of(node, struct gc_hold, node) : NULL;
}

/*
 * A process can pin a great many objects without allocating. The trigger keeps those from
 * all being left to one view, which later allocation would have to wait for.
 */
static struct gc_hold *new_hold(struct gc_heap *heap, u64 address)
{
	struct gc_hold *hold = gc_host_alloc(&heap->host, sizeof(*hold));

	if (!hold)
		return NULL;
	hold->node.key = address;
	INIT_LIST_HEAD(&hold->link);
	gc_table_insert(&heap->host, &heap->holds.table, &hold->node);
	if (heap->holds.table.count >= heap->holds.trigger) {
		set_trigger(&heap->holds);
		gc_schedule_collection(heap, GC_YOUNG);
	}
	return hold;
}

static void free_hold(struct gc_heap *heap, struct gc_hold *hold)
{
	gc_table_remove(&heap->holds.table, &hold->node);
	list_del(&hold->link);
	gc_host_free(&heap->host, hold, sizeof(*hold));
}

/*
 * Even a settled hold becomes fresh when it is taken again. It may have been made for
 * garbage that was freed all the same, and another object may have that address now.
 */
static void make_fresh(struct gc_heap *heap, struct gc_hold *hold)
{
	list_move_tail(&hold->link, &heap->holds.fresh);
	gc_snoop_root(heap, hold->node.key);
}

int gc_hold_get(struct gc_heap *heap, u64 address)
{
	struct gc_hold *hold = find_hold(heap, address);

	if (!hold)
		hold = new_hold(heap, address);
	else if (!hold->users)
		heap->holds.nr_released--;
	if (!hold)
		return -ENOMEM;
	hold->users++;
	make_fresh(heap, hold);
	return 0;
}

void gc_hold_renew(struct gc_heap *heap, u64 address)
{
	make_fresh(heap, find_hold(heap, address));
}

/* Frees the oldest released hold, and returns its address. */
static u64 pop_released(struct gc_heap *heap)
{
	struct gc_hold *hold = list_first_entry(&heap->holds.released,
						struct gc_hold, link);
	u64 address = hold->node.key;

	free_hold(heap, hold);
	heap->holds.nr_released--;
	return address;
}

/*
 * Once the released holds outnumber those in use, it is cheaper to build GC_HELD anew
 * than to take their objects out of it. So their memory need not wait for a collection.
 */
static void forget_released(struct gc_heap *heap)
{
	struct gc_holds *holds = &heap->holds;

	while (2 * holds->nr_released > holds->table.count + SPARE_RELEASED) {
		pop_released(heap);
		gc_table_shrink(&heap->host, &holds->table);
		holds->rebuild = true;
	}
}

void gc_hold_put(struct gc_heap *heap, u64 address)
{
	struct gc_hold *hold = find_hold(heap, address);

	if (--hold->users)
		return;
	gc_snoop_root(heap, address);
	if (hold->was_settled) {
		list_move_tail(&hold->link, &heap->holds.released);
		heap->holds.nr_released++;
	} else {
		free_hold(heap, hold);
		gc_table_shrink(&heap->host, &heap->holds.table);
	}
	forget_released(heap);
}

size_t gc_holds_count(struct gc_heap *heap)
{
	size_t count;

	mutex_lock(&heap->roots.lock);
	count = heap->holds.table.count - heap->holds.nr_released;
	mutex_unlock(&heap->roots.lock);
	return count;
}

/*
 * Finds the object of the view that starts at @address. A process can pin a slot that is
 * being freed, and the address may later be inside another object. That one's membership
 * of GC_HELD is for its own hold to decide.
 */
static bool find_object(struct gc_heap *heap, u64 address,
			struct gc_object *object)
{
	return gc_find(heap, address, object) &&
	       gc_start(*object) == gc_offset(heap, address);
}

/*
 * Takes the object of one released hold out of GC_HELD, or returns false if there is
 * none. GC_ROOTS still has the last view's roots, which a policy that counts is about to
 * suspect, so the object joins those.
 */
static bool unhold_next(struct gc_heap *heap)
{
	struct gc_worker *leader = &heap->work.leader;
	struct gc_object object;
	u64 address = 0;

	mutex_lock(&heap->roots.lock);
	if (heap->holds.nr_released)
		address = pop_released(heap);
	mutex_unlock(&heap->roots.lock);
	if (find_object(heap, address, &object) && gc_test(object, GC_HELD)) {
		gc_set_remove(leader, GC_HELD, object);
		gc_set_add(leader, GC_ROOTS, object);
	}
	return address;
}

/*
 * Moves the holds that this view has to settle to @arriving. If released holds have been
 * forgotten, that is all of them, and GC_HELD is emptied first.
 */
static void take_fresh(struct gc_heap *heap, struct list_head *arriving)
{
	struct gc_holds *holds = &heap->holds;
	bool rebuild;

	mutex_lock(&heap->roots.lock);
	rebuild = holds->rebuild;
	holds->rebuild = false;
	set_trigger(holds);
	list_splice_init(&holds->fresh, arriving);
	if (rebuild)
		list_splice_init(&holds->settled, arriving);
	mutex_unlock(&heap->roots.lock);
	if (rebuild)
		gc_set_move(heap, GC_HELD, GC_ROOTS);
}

/*
 * Puts the object of one hold of @arriving in GC_HELD, or returns false if there is none.
 * The object is snooped too, so that the policy promotes it and tells a trace that is
 * under way, as for any root. A hold stays fresh while the view has no object for it,
 * which is so for a newborn one.
 */
static bool hold_next(struct gc_heap *heap, struct list_head *arriving)
{
	struct gc_holds *holds = &heap->holds;
	struct gc_object object;
	struct gc_hold *hold;
	bool found = false;
	u64 address = 0;

	mutex_lock(&heap->roots.lock);
	hold = list_first_entry_or_null(arriving, struct gc_hold, link);
	if (hold) {
		address = hold->node.key;
		found = find_object(heap, address, &object);
		hold->was_settled |= found;
		list_move_tail(&hold->link,
			       found ? &holds->settled : &holds->fresh);
	}
	mutex_unlock(&heap->roots.lock);
	if (found) {
		gc_set_add(&heap->work.leader, GC_HELD, object);
		gc_snoop(heap, address);
	}
	return address;
}

/*
 * roots.lock is taken for one hold at a time, since every refill needs it. Requests may
 * take holds off @arriving meanwhile. Neither loop can be prolonged by them: only the
 * second makes holds that can be released, and nothing is added to @arriving.
 */
void gc_holds_update(struct gc_heap *heap)
{
	LIST_HEAD(arriving);

	while (unhold_next(heap))
		gc_step(heap);
	take_fresh(heap, &arriving);
	while (hold_next(heap, &arriving))
		gc_step(heap);
}
