// SPDX-License-Identifier: MIT
/*
 * The table as a shmgc map. Each put allocates its value, and each get reads
 * through the pointer.
 */
#include "peers/shmgc.h"
#include "table.h"

#define LOADS 200000

static struct shmgc_map *map;
static const struct shmgc_type *value_type;

void table_open(size_t keys)
{
	(void)keys;
	peer_open(&(struct job){});
	value_type = checked((void *)SHMGC_TYPE(heap, uint64_t));
	map = checked(shmgc_map_new(heap));
	if (shmgc_pin(heap, map))
		fail(shmgc_last_error());
}

uint64_t table_get(const struct key *key)
{
	const uint64_t *value = shmgc_map_get(heap, map, key, sizeof(*key));

	return value ? *value : 0;
}

void table_put(const struct key *key, uint64_t value)
{
	uint64_t *object = checked(shmgc_new(value_type));

	*object = value;
	if (shmgc_map_put(heap, map, key, sizeof(*key), object))
		out_of_memory();
}

void table_remove(const struct key *key)
{
	shmgc_map_remove(heap, map, key, sizeof(*key));
}

size_t table_count(void)
{
	return shmgc_map_count(heap, map);
}

void table_finish_work(void)
{
	if (shmgc_collect(heap))
		fail(shmgc_last_error());
}

/*
 * Returns the time of a random load from @bytes of memory, to compare a get
 * with.
 */
static uint64_t load_ns(size_t bytes)
{
	const volatile char *zeros = checked(shmgc_new_bytes(heap, bytes));
	uint64_t state = 0, start;

	for (size_t i = 0; i < bytes; i += 4096)
		state += zeros[i];
	start = now_ns();
	for (int i = 0; i < LOADS; i++) {
		size_t at = random_below(&state, bytes);

		state += zeros[at]; /* so the next must wait for this one */
	}
	return (now_ns() - start) / LOADS;
}

void table_report(void)
{
	size_t bytes = heap_stat("live_bytes");

	report("used_bytes", bytes);
	report("peak_bytes", peer_peak_bytes());
	report("load_ns", load_ns(bytes));
}
