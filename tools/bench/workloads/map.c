// SPDX-License-Identifier: MIT
/*
 * A hash map of records is filled from empty, and then churned. Each round reads
 * one random record, replaces another, removes the oldest and adds a new one.
 * The map is the one that the peer's users would have: see PEER_MAP in peer.h.
 */
#include "record.h"

#include PEER_MAP

#define KEY_BYTES 48 /* a key, a pointer and a record */
#define PUTS_PER_STEP 32
#define ROUNDS_PER_STEP 8

struct store {
	struct map map;
	const struct shmgc_type *type;
	/* The records have the serial numbers from oldest to oldest + count. */
	uint64_t oldest, count;
	uint64_t state;
};

static void put(struct store *store, uint64_t serial, uint64_t version)
{
	map_put(&store->map, scramble(serial),
		new_record(store->type, serial, version));
}

static uint64_t pick_serial(struct store *store)
{
	return store->oldest + random_below(&store->state, store->count);
}

static uint64_t churn(struct store *store, uint64_t sum)
{
	uint64_t key = scramble(pick_serial(store));

	sum = fold_record(sum, map_get(&store->map, key));
	put(store, pick_serial(store), store->oldest);
	map_remove(&store->map, scramble(store->oldest));
	put(store, store->oldest + store->count, 0);
	store->oldest++;
	return sum;
}

uint64_t run_map(const struct job *job)
{
	struct store store;
	uint64_t sum = 0;

	map_init(&store.map);
	store.type = PEER_TYPE(struct record);
	store.oldest = 0;
	store.count = job->live_bytes / KEY_BYTES;
	store.state = 1;
	for (uint64_t serial = 0; serial < store.count; serial++) {
		put(&store, serial, 0);
		if (serial % PUTS_PER_STEP == 0)
			meter_step();
	}
	meter_steady();
	for (size_t step = 0; step < job->steps; step++) {
		for (int i = 0; i < ROUNDS_PER_STEP; i++)
			sum = churn(&store, sum);
		meter_step();
	}
	meter_stop();
	if (map_get(&store.map, scramble(store.oldest - 1)))
		fail("a removed key is still there");
	/* A sample, since reading them all would take as long as the run. */
	for (size_t i = 0; i < store.count / 16; i++) {
		uint64_t key = scramble(pick_serial(&store));

		sum = fold_record(sum, map_get(&store.map, key));
	}
	return sum;
}
