/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of struct gc_heap that alloc/ writes. */
#ifndef SHMGC_GC_ALLOC_STATE_H
#define SHMGC_GC_ALLOC_STATE_H

#include "gc/base/table.h"
#include "gc/gc.h"

struct gc_throttle {
	/* How many allocations are in refill_first(). All other refills wait for them. */
	atomic_t starving;
};

/* The collector's side of shmgc_supply.h. See shelf.c, offer.c and restock.c. */
struct gc_supply {
	/* Constant: offsets in the mapping, and how many offers have room there. */
	u64 shelves_offset, offers_offset;
	u32 max_offers;

	/* Covers each field below. It is taken before space.lock. */
	struct mutex lock;
	struct gc_table shelves; /* of struct gc_shelf */
	/* A bit for each place in the mapping's table that has a shelf, or NULL. */
	unsigned long *places;
	struct list_head open; /* the shelves that are kept stocked */
	/* The spans whose offers have left their shelves, until a view has them. */
	struct list_head claimed;
	u64 stock; /* the free bytes on all shelves; also read without the lock */
	u64 interval; /* that the levels were last set for, or 0 */
	bool is_rationed; /* the collector has left the shelves short, to slow allocation */
	bool awaits_pages; /* it has left them short until this collection frees some pages */
	bool suspended; /* nothing is offered, for the sake of a census */

	/* The offers that have memory, and a stack of those that are not in use. */
	u32 nr_offers, nr_unused;
	u32 *unused;
};

#endif
