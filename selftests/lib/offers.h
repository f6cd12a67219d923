/* SPDX-License-Identifier: GPL-2.0 */
/* Looks at the current heap's supply, which uapi/shmgc_supply.h describes. */
#ifndef SELFTESTS_OFFERS_H
#define SELFTESTS_OFFERS_H

#include "heap.h"
#include "shmgc_supply.h"

volatile struct shmgc_supply *supply(void);
/* Returns the table of shelves, or NULL while it has no memory. */
volatile struct shmgc_shelf *shelves(void);
volatile struct shmgc_offer *offer_number(uint32_t index);

/* The keys of the shelves for nodes, for shmgc_new_bytes() and for shmgc_new_refs(). */
uint64_t node_key(void);
uint64_t bytes_key(size_t bytes);
uint64_t refs_key(size_t bytes);

/*
 * Returns the offer that the next claim from a shelf would get, or NULL. No full
 * collection may end meanwhile, since that takes the offers' memory away.
 */
volatile struct shmgc_offer *first_offer(uint64_t key);

/* Allocates garbage until the heap is large enough to have shelves. */
void start_supply(void);

#endif
