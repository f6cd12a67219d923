/* SPDX-License-Identifier: MIT */
/* Taking free slots from the supply of shmgc_supply.h, with no request. */
#ifndef SHMGC_HEAP_SUPPLY_H
#define SHMGC_HEAP_SUPPLY_H

#include "base/handle.h"
#include "shmgc_supply.h"

/*
 * These take the offer that would serve a refill with @args. They fail, with no error, if
 * there is none, and the caller then makes that request.
 */

/* Adds zeroed slots to this CPU's region among @regions. */
bool shmgc_impl_take_slots(struct heap *heap,
			   const struct shmgc_alloc_args *args, char *regions);
/* Returns a new large object, or NULL. */
void *shmgc_impl_take_large(struct heap *heap,
			    const struct shmgc_alloc_args *args);

static inline struct shmgc_supply *supply_of(const struct heap *heap)
{
	return (void *)address_of(heap, SHMGC_SUPPLY_OFFSET);
}

/* Whether the host has a supply, and knows the flags of a refill that go with it. */
static inline bool has_supply(const struct heap *heap)
{
	return __atomic_load_n(&supply_of(heap)->offers, __ATOMIC_RELAXED);
}

#endif
