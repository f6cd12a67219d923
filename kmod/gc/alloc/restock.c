// SPDX-License-Identifier: GPL-2.0
/*
 * How much each shelf is stocked with, and when.
 *
 * Processes wake the collector each time that they have taken an interval's worth of
 * offers. It then brings each shelf up to its level, which is twice the most that the
 * shelf has lately given between two such rounds. A thread that finds a shelf empty makes
 * a request, which doubles that level and stocks the shelf itself.
 */
#include "gc/alloc/grant.h"
#include "gc/alloc/refill.h"
#include "gc/alloc/restock.h"
#include "gc/alloc/shelf.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/pace/activity.h"
#include "gc/pace/pace.h"
#include "gc/space/pages.h"
#include "shmgc_supply.h"

/* A heap has no shelves until it has granted so much, so that a small one stays small. */
#define LEAST_GRANTED (2 << 20)
/* Spans are offered in lots of so many bytes, so that the first are not kept waiting. */
#define LOT_BYTES (256 << 10)
/* A level that nothing keeps up loses this share of itself in each round. */
#define LEVEL_DECAY 8
/* A shelf is closed once its stock is so many times its level. */
#define MOST_EXCESS 8

/*
 * A checked heap's free slots keep their poison until they are granted. An allocation
 * that is short of room must get all that there is.
 */
static bool is_offering(struct gc_heap *heap)
{
	return !gc_is_checked(heap) && !READ_ONCE(heap->supply.suspended) &&
	       !atomic_read(&heap->pacer.short_of_room);
}

/* Returns how much more all the shelves together may be stocked with. */
static u64 spare_room(struct gc_heap *heap)
{
	u64 stock = READ_ONCE(heap->supply.stock);
	u64 most = min(2 * gc_pace_lead(heap), gc_free_bytes(heap) / 2);

	return most - min(most, stock);
}

/*
 * Adds up to @most bytes to a shelf that is below its level. supply.lock is dropped
 * while pages are found, which can take long.
 */
static void stock_shelf(struct gc_heap *heap, struct gc_shelf *shelf, u64 most)
{
	struct gc_grant grant = { .shape = shelf->shape, .class = shelf->class };
	struct gc_supply *supply = &heap->supply;
	int err = 0;

	while (!err && most && shelf->stock < shelf->level &&
	       shelf->shape.size <= spare_room(heap) && is_offering(heap)) {
		u64 lot = min(shelf->level - shelf->stock, most), bytes = 0;
		LIST_HEAD(spans);

		lot = min_t(u64, min(lot, spare_room(heap)), LOT_BYTES);
		mutex_unlock(&supply->lock);
		do {
			err = gc_grant_span(heap, &grant, &spans);
			if (!err)
				bytes += gc_span_new_bytes(list_last_entry(
					&spans, struct gc_span, link));
		} while (!err && bytes < lot);
		mutex_lock(&supply->lock);
		gc_shelf_append(heap, shelf, &spans);
		most -= min(most, bytes);
	}
}

bool gc_may_offer(struct gc_heap *heap, const struct gc_refill *refill)
{
	return refill->args->flags & SHMGC_ALLOC_OFFERS &&
	       refill->args->size <= SHMGC_OFFER_MAX &&
	       refill->grant.shape.type->align <= PAGE_SIZE &&
	       READ_ONCE(heap->space.ever_granted) >= LEAST_GRANTED &&
	       is_offering(heap);
}

/*
 * Asks to be woken once processes have taken @interval more bytes. Returns false if they
 * have done so already, and so may not have seen that.
 */
static bool set_alarm(struct gc_heap *heap, u64 taken, u64 interval)
{
	struct shmgc_supply *shared = gc_shared_supply(heap);

	WRITE_ONCE(shared->restock_at, taken + interval);
	/* Pairs with a process's atomic addition to @taken, before it reads the alarm. */
	smp_mb();
	return READ_ONCE(shared->taken) - taken < interval;
}

/* This also makes up for a process that died before its SHMGC_IOC_RESTOCK. */
static void ensure_alarm(struct gc_heap *heap)
{
	struct shmgc_supply *shared = gc_shared_supply(heap);

	if (READ_ONCE(shared->taken) >= READ_ONCE(shared->restock_at))
		gc_restock_soon(heap);
}

bool gc_restock_for(struct gc_heap *heap, const struct gc_refill *refill)
{
	struct gc_shelf *shelf;
	bool is_open;

	mutex_lock(&heap->supply.lock);
	shelf = gc_shelf_find(heap, refill->args, &refill->grant);
	is_open = shelf && is_offering(heap) && gc_shelf_open(heap, shelf);
	if (is_open) {
		gc_shelf_update(heap, shelf);
		/* A shelf that the throttle has let run dry was not too small. */
		if (!shelf->stock && gc_is_within_lead(heap))
			shelf->level = min(2 * shelf->level, gc_pace_lead(heap));
		shelf->level = max(shelf->level, refill->bytes);
		stock_shelf(heap, shelf, refill->most);
	}
	mutex_unlock(&heap->supply.lock);
	if (is_open)
		ensure_alarm(heap);
	return is_open;
}

void gc_restock_soon(struct gc_heap *heap)
{
	gc_pace_want_stock(heap, true);
	gc_host_wake(&heap->host);
	gc_note_activity(heap);
}

static void set_levels(struct gc_heap *heap)
{
	struct gc_shelf *shelf;

	list_for_each_entry(shelf, &heap->supply.open, link) {
		gc_shelf_update(heap, shelf);
		shelf->level = max(shelf->level - shelf->level / LEVEL_DECAY,
				   2 * shelf->used);
		shelf->used = 0;
	}
}

/*
 * Only the collector closes a shelf, and others open one only at the end of the list. So
 * the walk can go on after the lock has been dropped.
 */
static void stock_shelves(struct gc_heap *heap)
{
	struct gc_shelf *shelf;

	/* Those that are about to run dry come first, and then all the rest. */
	list_for_each_entry(shelf, &heap->supply.open, link)
		if (shelf->stock < shelf->level / 4)
			stock_shelf(heap, shelf, shelf->level / 4);
	list_for_each_entry(shelf, &heap->supply.open, link)
		stock_shelf(heap, shelf, shelf->level);
}

/*
 * Shelves are left to run dry while allocation is too far ahead of the collector, so that
 * processes make requests, which are throttled. They are stocked once the epoch has ended.
 */
void gc_restock(struct gc_heap *heap)
{
	u64 taken;

	if (!READ_ONCE(heap->pacer.wants_stock) || !gc_is_within_lead(heap))
		return;
	gc_pace_want_stock(heap, false);
	taken = READ_ONCE(gc_shared_supply(heap)->taken);
	mutex_lock(&heap->supply.lock);
	set_levels(heap);
	if (!set_alarm(heap, taken, gc_pace_interval(heap)))
		gc_pace_want_stock(heap, true);
	stock_shelves(heap);
	mutex_unlock(&heap->supply.lock);
}

void gc_supply_withdraw(struct gc_heap *heap, bool all)
{
	struct gc_shelf *shelf, *next;

	mutex_lock(&heap->supply.lock);
	list_for_each_entry_safe(shelf, next, &heap->supply.open, link) {
		gc_shelf_update(heap, shelf);
		if (all || shelf->stock > MOST_EXCESS * max(shelf->level,
							    shelf->used))
			gc_shelf_close(heap, shelf);
	}
	mutex_unlock(&heap->supply.lock);
}

void gc_supply_suspend(struct gc_heap *heap, bool suspended)
{
	WRITE_ONCE(heap->supply.suspended, suspended);
}
