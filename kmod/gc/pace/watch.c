// SPDX-License-Identifier: GPL-2.0
/* Arming watches, and telling each when its event has happened. */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/base/table.h"
#include "gc/gc.h"
#include "gc/pace/await.h"
#include "gc/pace/ticket.h"
#include "gc/pace/watch.h"
#include "gc/space/type.h"

#define TABLE_BITS 14

void gc_watches_init(struct gc_heap *heap)
{
	mutex_init(&heap->watches.lock);
	/* Any reader may arm any number of watches, and the creator pays for the table. */
	heap->watches.armed.max_bits = TABLE_BITS;
}

static bool is_object_address(struct gc_heap *heap, u64 address)
{
	return gc_offset(heap, address) < heap->layout.max_bytes;
}

static bool is_valid(struct gc_heap *heap, const struct shmgc_arm_args *args)
{
	switch (args->event) {
	case SHMGC_EVENT_WAKE:
		return is_object_address(heap, args->value);
	case SHMGC_EVENT_COLLECTED:
		return !args->value;
	case SHMGC_EVENT_PRESSURE:
		return args->value <= heap->layout.max_bytes;
	case SHMGC_EVENT_FINALIZED:
		return gc_type_find(heap, args->value);
	default:
		return false;
	}
}

/*
 * Returns the level that a watch waits for. watches.lock is held, so a ticket that is
 * taken here cannot be announced before the watch is in the table.
 */
static u64 level_for(struct gc_heap *heap, const struct shmgc_arm_args *args)
{
	u64 ticket;

	switch (args->event) {
	case SHMGC_EVENT_COLLECTED:
		ticket = gc_schedule_collection(heap, GC_FULL);
		gc_note_watched(heap, ticket);
		return ticket;
	case SHMGC_EVENT_PRESSURE:
		return args->value ?: heap->layout.max_bytes / 8 * 7;
	default:
		return 0;
	}
}

/* Returns a key that equals no event's number and no object's address. */
static u64 finalized_key(u64 type)
{
	return type << BITS_PER_BYTE | SHMGC_EVENT_FINALIZED;
}

static u64 key_for(const struct shmgc_arm_args *args)
{
	switch (args->event) {
	case SHMGC_EVENT_WAKE:
		return args->value;
	case SHMGC_EVENT_FINALIZED:
		return finalized_key(args->value);
	default:
		return args->event;
	}
}

static struct gc_watch *first_with(struct gc_heap *heap, u64 key)
{
	struct gc_node *node = gc_table_find(&heap->watches.armed, key);

	return node ? container_of(node, struct gc_watch, node) : NULL;
}

static struct gc_watch *next_peer(struct gc_watch *watch)
{
	return container_of(watch->peers.next, struct gc_watch, peers);
}

static void make_first(struct gc_heap *heap, struct gc_watch *watch)
{
	gc_table_insert(&heap->host, &heap->watches.armed, &watch->node);
	watch->is_first = true;
}

/* Only the first watch with each key goes in the table, so that no chain grows long. */
static void enlist(struct gc_heap *heap, struct gc_watch *watch, u64 key)
{
	struct gc_watch *first = first_with(heap, key);

	watch->node.key = key;
	INIT_LIST_HEAD(&watch->peers);
	if (first)
		list_add_tail(&watch->peers, &first->peers);
	else
		make_first(heap, watch);
}

static void unlist(struct gc_heap *heap, struct gc_watch *watch)
{
	lockdep_assert_held(&heap->watches.lock);
	if (!watch->node.key)
		return;
	if (watch->is_first) {
		gc_table_remove(&heap->watches.armed, &watch->node);
		if (!list_empty(&watch->peers))
			make_first(heap, next_peer(watch));
	}
	list_del(&watch->peers);
	watch->is_first = false;
	watch->node.key = 0;
}

int gc_watch_arm(struct gc_heap *heap, struct gc_watch *watch,
		 const struct shmgc_arm_args *args)
{
	if (args->reserved || !is_valid(heap, args))
		return -EINVAL;
	mutex_lock(&heap->watches.lock);
	unlist(heap, watch);
	watch->level = level_for(heap, args);
	enlist(heap, watch, key_for(args));
	gc_host_watch_ready(watch, false);
	mutex_unlock(&heap->watches.lock);
	/*
	 * A queue is announced only as it stops being empty, so one that already has
	 * objects is tested here. The watch is armed by now, so an object that is
	 * queued after this test is announced to it.
	 */
	if (args->event == SHMGC_EVENT_FINALIZED &&
	    gc_type_has_finalized(heap, args->value))
		gc_watches_finalized(heap, args->value);
	return 0;
}

void gc_watch_disarm(struct gc_heap *heap, struct gc_watch *watch)
{
	mutex_lock(&heap->watches.lock);
	unlist(heap, watch);
	if (!heap->watches.armed.count)
		gc_table_clear(&heap->host, &heap->watches.armed);
	mutex_unlock(&heap->watches.lock);
}

static void fire_if_reached(struct gc_heap *heap, struct gc_watch *watch,
			    u64 level)
{
	if (watch->level <= level) {
		unlist(heap, watch);
		gc_host_watch_ready(watch, true);
	}
	gc_host_yield();
}

/* Makes ready the watches with this key that wait for no more than @level. */
static void announce(struct gc_heap *heap, u64 key, u64 level)
{
	struct gc_watch *first, *watch, *next;

	mutex_lock(&heap->watches.lock);
	first = first_with(heap, key);
	if (first) {
		list_for_each_entry_safe(watch, next, &first->peers, peers)
			fire_if_reached(heap, watch, level);
		fire_if_reached(heap, first, level);
	}
	mutex_unlock(&heap->watches.lock);
}

int gc_watches_wake(struct gc_heap *heap, u64 address)
{
	if (!is_object_address(heap, address))
		return -EINVAL;
	announce(heap, address, 0);
	return 0;
}

void gc_watches_finalized(struct gc_heap *heap, u64 type)
{
	announce(heap, finalized_key(type), 0);
}

void gc_watches_collected(struct gc_heap *heap, bool full, u64 ticket)
{
	announce(heap, SHMGC_EVENT_PRESSURE,
		 full && atomic_read(&heap->pacer.short_of_room) ?
			 U64_MAX :
			 READ_ONCE(heap->stats.live_bytes));
	if (full)
		announce(heap, SHMGC_EVENT_COLLECTED, ticket);
}
