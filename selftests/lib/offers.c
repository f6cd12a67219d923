// SPDX-License-Identifier: GPL-2.0
/* Finds shelves and offers in the mapping. */
#include "heap/supply.h"
#include "heap/type.h"
#include "offers.h"

volatile struct shmgc_supply *supply(void)
{
	return supply_of(heap_of(heap));
}

volatile struct shmgc_shelf *shelves(void)
{
	uint64_t offset = supply()->shelves;

	return offset ? (void *)address_of(heap_of(heap), offset) : NULL;
}

volatile struct shmgc_offer *offer_number(uint32_t index)
{
	void *offers = address_of(heap_of(heap), supply()->offers);

	return (struct shmgc_offer *)offers + index;
}

uint64_t node_key(void)
{
	return shmgc_shelf_key(type_of(node_type)->id, 0, NODES(1));
}

uint64_t bytes_key(size_t bytes)
{
	return shmgc_shelf_key(SHMGC_TYPE_BYTES, 0, bytes);
}

uint64_t refs_key(size_t bytes)
{
	return shmgc_shelf_key(SHMGC_TYPE_REFS, 0, bytes);
}

volatile struct shmgc_offer *first_offer(uint64_t key)
{
	for (int probe = 0; shelves() && probe < SHMGC_SHELF_PROBES; probe++) {
		volatile struct shmgc_shelf *shelf =
			&shelves()[shmgc_shelf_place(key, probe)];
		uint32_t index = shelf->cursor;

		if (shelf->key == key && index && offer_number(index)->next)
			return offer_number(index);
	}
	return NULL;
}

void start_supply(void)
{
	while (!shelves())
		CHECK(shmgc_new(node_type));
}
