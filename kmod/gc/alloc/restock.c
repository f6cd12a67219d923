// SPDX-License-Identifier: GPL-2.0
/*
 * How much each shelf is stocked with, and when.
 *
 * Processes wake the collector each time that they have taken an interval's worth of
 * offers. It then brings each shelf up to its level, which is somewhat more than the
 * most that the shelf has lately given in an interval. A thread that finds a shelf empty
 * makes a request, which raises that level and stocks the shelf itself.
 */
#include "gc/alloc/grant.h"
#include "gc/alloc/offer.h"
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
/* A level is at least so many hundredths of what the shelf gives in an interval. */
#define LEVEL_PERCENT 120
/* A level that nothing keeps up loses this share of itself in each round. */
#define LEVEL_DECAY 32
#define SHARES 65536 /* parts of a whole */
/* A shelf is closed once its stock is so many times its level. */
#define MOST_EXCESS 8
/* The tails of large offers may take up one part in so many of a heap's max_bytes. */
#define TAIL_SHARE 32

/*
 * A checked heap's free slots keep their poison until they are granted. An allocation
 * that is short of room must get all that there is.
 */
static bool is_offering(struct gc_heap *heap)
{
	return !gc_is_checked(heap) && !READ_ONCE(heap->supply.suspended) &&
	       !atomic_read(&heap->pacer.short_of_room);
}

/*
 * Returns how much more the shelves may have. Together they keep little more than an epoch's
 * worth, and less by as much as this epoch is beyond its lead. They also leave half of the
 * free space to the classes that have no shelf.
 */
static u64 spare_room(struct gc_heap *heap)
{
	u64 lead = gc_pace_lead(heap), most = lead + heap->pacer.budget;
	u64 granted = READ_ONCE(heap->space.granted_bytes);

	most -= min(most, granted - min(granted, lead));
	most = min(most, gc_free_bytes(heap) / 2);
	return most - min(most, READ_ONCE(heap->supply.stock));
}

/* Returns what a shelf lacks of its level. */
static u64 lack_of(const struct gc_shelf *shelf)
{
	return shelf->level - min(shelf->level, shelf->stock);
}

/* Returns what a shelf lacks of its need, which counts for no less than one span. */
static u64 shortfall(const struct gc_shelf *shelf)
{
	u64 need = min(max_t(u64, shelf->need, GC_SPAN_BYTES), shelf->level);

	return need - min(need, shelf->stock);
}

/*
 * Returns how much more one shelf may have. Even if the shelves have reached their joint
 * limit, one of small slots may have its need, or each of its refills would be a request.
 * That ends once allocation is to be throttled.
 */
static u64 room_on(struct gc_heap *heap, const struct gc_shelf *shelf)
{
	if (!shelf->class || !gc_pace_room(heap) ||
	    heap->supply.stock >= gc_free_bytes(heap) / 2)
		return spare_room(heap);
	return max(spare_room(heap),
		   roundup(shortfall(shelf), shelf->shape.size));
}

/*
 * What a large object leaves of its offer is too short for another of that size, for as long
 * as the object lives. So a heap that has many such tails makes its large objects to measure.
 */
static bool has_room_for_tail(struct gc_heap *heap,
			      const struct gc_shelf *shelf)
{
	u64 tail = (u64)shelf->nr_tail_pages << PAGE_SHIFT;

	return shelf->class || gc_tail_bytes(heap) + tail <=
				       heap->layout.max_bytes / TAIL_SHARE;
}

/*
 * Adds about @most bytes to a shelf, or less if that brings it up to its level. supply.lock is
 * dropped while pages are found, which can take long.
 *
 * The collector commits no pages if a collection will soon free some. That would put the
 * collection off for many times its length, and all that processes allocated meanwhile would
 * need new pages too.
 */
static void stock_shelf(struct gc_heap *heap, struct gc_shelf *shelf, u64 most,
			bool by_collector)
{
	struct gc_grant grant = { .shape = shelf->shape,
				  .class = shelf->class };
	struct gc_supply *supply = &heap->supply;
	int err = 0;

	while (!err && most && shelf->stock < shelf->level &&
	       shelf->shape.size <= room_on(heap, shelf) &&
	       has_room_for_tail(heap, shelf) && is_offering(heap) &&
	       gc_offer_is_available(heap)) {
		u64 lot = min(lack_of(shelf), most), bytes = 0;
		LIST_HEAD(spans);

		lot = min_t(u64, min(lot, room_on(heap, shelf)), LOT_BYTES);
		grant.cached_only = by_collector &&
				    gc_collection_ends_soon(heap);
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
	if (err == -EAGAIN)
		supply->awaits_pages = true;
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

static void raise_level(struct gc_heap *heap, struct gc_shelf *shelf,
			const struct gc_refill *refill)
{
	gc_shelf_update(heap, shelf);
	/* A shelf that the collector has let run dry was not too small. */
	if (!shelf->stock && !heap->supply.is_rationed &&
	    !heap->supply.awaits_pages)
		shelf->level =
			min(shelf->level + max(shelf->level / 4, refill->bytes),
			    gc_pace_lead(heap));
	shelf->level = max(shelf->level, refill->bytes);
}

/* One refill is no sign of another to come, so the first only opens the shelf. */
bool gc_restock_for(struct gc_heap *heap, const struct gc_refill *refill)
{
	struct gc_shelf *shelf;
	bool was_open, is_open;

	mutex_lock(&heap->supply.lock);
	shelf = gc_shelf_find(heap, refill->args, &refill->grant);
	was_open = shelf && shelf->end;
	is_open = shelf && is_offering(heap) && gc_shelf_open(heap, shelf);
	if (was_open && is_open) {
		u64 most = refill->most;

		raise_level(heap, shelf, refill);
		if (!gc_pace_room(heap))
			most -= min(most, refill->bytes);
		stock_shelf(heap, shelf, most, false);
	}
	mutex_unlock(&heap->supply.lock);
	if (was_open && is_open)
		ensure_alarm(heap);
	return is_open;
}

void gc_restock_soon(struct gc_heap *heap)
{
	gc_pace_want_stock(heap, true);
	gc_host_wake(&heap->host);
	gc_note_activity(heap);
}

/* A class that is used little varies the most, for its size. */
static u64 with_margin(u64 bytes)
{
	return bytes * LEVEL_PERCENT / 100 + min(bytes, 2ULL * GC_SPAN_BYTES);
}

/* The CPUs that used a class in the last epoch may all need their next spans at once. */
static u64 spans_of_all_cpus(struct gc_heap *heap, const struct gc_shelf *shelf)
{
	struct gc_class *class = shelf->class;

	if (!class || !gc_class_was_used(class, heap->epoch))
		return 0;
	return PAGE_SIZE * gc_next_span_pages(class) * class->nr_cpus;
}

/*
 * If the collector is late, more than an @interval has been used. That is no reason to keep
 * more, since a shelf that ran dry has had its level raised. If the last interval was
 * shorter than this one, what it used is scaled up.
 */
static void set_levels(struct gc_heap *heap, u64 interval)
{
	u64 ended = min(heap->supply.interval ?: interval, interval);
	u64 used = 0;
	struct gc_shelf *shelf;

	list_for_each_entry(shelf, &heap->supply.open, link)
		used += shelf->used;
	list_for_each_entry(shelf, &heap->supply.open, link) {
		shelf->need = interval *
			      (shelf->used * SHARES / max(used, ended)) /
			      SHARES;
		shelf->level -= shelf->level / LEVEL_DECAY *
				min(used, interval) / interval;
		shelf->level = max(shelf->level, with_margin(shelf->need));
		shelf->level = max(shelf->level,
				   spans_of_all_cpus(heap, shelf));
		shelf->used = 0;
	}
	heap->supply.interval = interval;
}

/*
 * Gives each shelf so many SHARES of what it lacks.
 *
 * Only the collector closes a shelf, and others open one only at the end of the list. So
 * the walk can go on after the lock has been dropped.
 */
static void stock_shelves(struct gc_heap *heap, u64 shares)
{
	struct gc_shelf *shelf;

	list_for_each_entry(shelf, &heap->supply.open, link)
		stock_shelf(heap, shelf, lack_of(shelf) * shares / SHARES,
			    true);
}

/* When there is no room for all that the shelves lack, their needs come before any margin. */
static void meet_needs(struct gc_heap *heap)
{
	struct gc_shelf *shelf;

	list_for_each_entry(shelf, &heap->supply.open, link)
		stock_shelf(heap, shelf, shortfall(shelf), true);
}

/* Stocks every shelf. If they are rationed, they get no more than @room between them. */
static void stock_all(struct gc_heap *heap, u64 room)
{
	struct gc_supply *supply = &heap->supply;
	struct gc_shelf *shelf;
	u64 lacking = 0;

	list_for_each_entry(shelf, &supply->open, link)
		lacking += lack_of(shelf);
	supply->awaits_pages = false;
	room -= min(room, supply->stock);
	if (!supply->is_rationed && spare_room(heap) < lacking)
		meet_needs(heap);
	if (!supply->is_rationed || spare_room(heap) < room)
		room = spare_room(heap);
	stock_shelves(heap, room < lacking ? room * SHARES / lacking : SHARES);
}

/*
 * Once processes are within an interval of being throttled, the shelves together get no more
 * than what is left. Then they run dry, and each refill is a request. With @ending, the epoch
 * is about to end, and what it has granted does not count.
 */
static void restock(struct gc_heap *heap, bool ending)
{
	u64 taken = READ_ONCE(gc_shared_supply(heap)->taken), interval, room;

	gc_pace_want_stock(heap, false);
	gc_supply_update(heap);
	interval = gc_pace_interval(heap);
	room = ending ? U64_MAX : gc_pace_room(heap);

	mutex_lock(&heap->supply.lock);
	set_levels(heap, interval);
	heap->supply.is_rationed = room < interval;
	if (!set_alarm(heap, taken, interval))
		gc_pace_want_stock(heap, true);
	stock_all(heap, room);
	mutex_unlock(&heap->supply.lock);
}

void gc_restock(struct gc_heap *heap)
{
	if (unlikely(READ_ONCE(heap->pacer.wants_stock))) {
		restock(heap, false);
	} else if (heap->supply.awaits_pages &&
		   !gc_collection_ends_soon(heap)) {
		mutex_lock(&heap->supply.lock);
		stock_all(heap, gc_pace_room(heap));
		mutex_unlock(&heap->supply.lock);
	}
}

void gc_restock_for_epoch(struct gc_heap *heap)
{
	if (READ_ONCE(heap->pacer.wants_stock) || heap->supply.is_rationed)
		restock(heap, true);
}

void gc_supply_withdraw(struct gc_heap *heap, bool all)
{
	struct gc_shelf *shelf, *next;

	gc_supply_update(heap);
	mutex_lock(&heap->supply.lock);
	list_for_each_entry_safe(shelf, next, &heap->supply.open, link) {
		if (all ||
		    shelf->stock > MOST_EXCESS * max(shelf->level, shelf->used))
			gc_shelf_close(heap, shelf);
	}
	mutex_unlock(&heap->supply.lock);
}

void gc_supply_suspend(struct gc_heap *heap, bool suspended)
{
	WRITE_ONCE(heap->supply.suspended, suspended);
}
