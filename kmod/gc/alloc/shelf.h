/* SPDX-License-Identifier: GPL-2.0 */
/* The shelves of the supply, which uapi/shmgc_supply.h describes. */
#ifndef SHMGC_GC_ALLOC_SHELF_H
#define SHMGC_GC_ALLOC_SHELF_H

#include "gc/alloc/grant.h"
#include "gc/base/state.h"
#include "shmgc_supply.h"

/* A shelf lasts as long as its heap. supply.lock covers each field that is not constant. */
struct gc_shelf {
	/* These are constant. */
	struct gc_node node;
	struct gc_shape shape;
	struct gc_class *class; /* NULL if the objects are large */
	u32 place; /* in the mapping's table */

	u32 end; /* the empty offer that comes last, or 0 if the shelf is closed */
	struct list_head link; /* in supply.open, unless the shelf is closed */
	struct list_head spans; /* on offer, oldest first */
	/* How many offers were ever appended, and how many are known to be claimed. */
	u32 nr_appended, nr_claimed;
	u64 stock; /* the free bytes in @spans */
	u64 used; /* bytes that were claimed since restock.c last set @level */
	u32 nr_tail_pages; /* what the last large object asked for would leave of an offer */
	u64 level; /* the stock that restock.c keeps */
	u64 need; /* what it is expected to give in this interval; a part of @level */
};

/* Returns the bytes of the mapping that the supply needs, and has it start at @offset. */
u64 gc_supply_lay_out(struct gc_heap *heap, u64 offset, u64 max_bytes);
void gc_supply_init(struct gc_heap *heap);
/* Tells processes of the supply, once the control page has memory. */
void gc_supply_announce(struct gc_heap *heap);
void gc_supply_destroy(struct gc_heap *heap);

/* The caller of each of these five holds supply.lock. */

/*
 * Finds the shelf for a refill, or makes it, and notes the size that was asked for. Returns
 * NULL if there can be none.
 */
struct gc_shelf *gc_shelf_find(struct gc_heap *heap,
			       const struct shmgc_alloc_args *args,
			       const struct gc_grant *grant);
/* Opens a shelf unless it is open, and says whether it now is. */
bool gc_shelf_open(struct gc_heap *heap, struct gc_shelf *shelf);
/*
 * Offers the @spans from gc_grant_span(). Any that cannot be offered, or all if the
 * shelf is closed, are given back by the next collection.
 */
void gc_shelf_append(struct gc_heap *heap, struct gc_shelf *shelf,
		     struct list_head *spans);
/* Takes note of the offers that processes have claimed from an open shelf. */
void gc_shelf_update(struct gc_heap *heap, struct gc_shelf *shelf);
/* Withdraws an open shelf's offers. The next collection gives their spans back. */
void gc_shelf_close(struct gc_heap *heap, struct gc_shelf *shelf);

/* Does gc_shelf_update() on every open shelf. */
void gc_supply_update(struct gc_heap *heap);
/*
 * Adds the spans that processes took in the ended epoch to the view's young ones. A
 * wavefront must have passed since the epoch changed.
 */
void gc_supply_retire(struct gc_heap *heap);
/* Gives back the offers' memory, after a full collection. */
void gc_supply_shrink(struct gc_heap *heap);

static inline struct shmgc_supply *gc_shared_supply(struct gc_heap *heap)
{
	return gc_host_address(&heap->host, SHMGC_SUPPLY_OFFSET);
}

#endif
