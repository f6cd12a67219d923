/* SPDX-License-Identifier: GPL-2.0 */
/* Keeping the supply's shelves stocked. */
#ifndef SHMGC_GC_ALLOC_RESTOCK_H
#define SHMGC_GC_ALLOC_RESTOCK_H

#include "gc/base/state.h"

struct gc_refill;

/* Says whether a refill's caller is to get its further slots from a shelf. */
bool gc_may_offer(struct gc_heap *heap, const struct gc_refill *refill);
/*
 * Stocks the shelf that the caller of such a refill found empty. Returns false if its
 * class can have no shelf.
 */
bool gc_restock_for(struct gc_heap *heap, const struct gc_refill *refill);

/* Serves SHMGC_IOC_RESTOCK. */
void gc_restock_soon(struct gc_heap *heap);
/* Stocks all the shelves, if that has been asked for. The collector calls it often. */
void gc_restock(struct gc_heap *heap);
/* Does the same just before the epoch ends, when what it has granted no longer counts. */
void gc_restock_for_epoch(struct gc_heap *heap);

/*
 * The collector calls this before each view. It closes the shelves that have far more
 * than they need, or with @all, every shelf.
 */
void gc_supply_withdraw(struct gc_heap *heap, bool all);
/* While it is suspended, no shelf is stocked. */
void gc_supply_suspend(struct gc_heap *heap, bool suspended);

#endif
