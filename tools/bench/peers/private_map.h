/* SPDX-License-Identifier: MIT */
/*
 * The map workload's map, for peers that bring none: a hash table for one thread,
 * with linear probing and no tombstones, which doubles when it is 3/4 full.
 */
#define MAP_FIRST_BITS 4

struct map_slot {
	uint64_t key;
	struct record *record; /* NULL in an empty slot */
};

struct map {
	struct map_slot *slots;
	size_t count, mask;
	int bits;
};

/* Fibonacci hashing: one multiplication, of which the top bits are the best. */
static inline size_t map_home(const struct map *map, uint64_t key)
{
	return key * 0x9e3779b97f4a7c15 >> (64 - map->bits);
}

/* Returns the slot that has @key, or the empty one that would get it. */
static inline struct map_slot *map_find(const struct map *map, uint64_t key)
{
	size_t at = map_home(map, key);

	while (map->slots[at].record && map->slots[at].key != key)
		at = (at + 1) & map->mask;
	return &map->slots[at];
}

static void map_new_slots(struct map *map, int bits)
{
	size_t count = 1UL << bits;

	map->bits = bits;
	map->mask = count - 1;
	map->slots = checked(peer_new_zeroed(count * sizeof(*map->slots)));
}

static void map_grow(struct map *map)
{
	struct map_slot *old = map->slots;
	size_t count = map->mask + 1;

	map_new_slots(map, map->bits + 1);
	for (size_t i = 0; i < count; i++)
		if (old[i].record)
			*map_find(map, old[i].key) = old[i];
	peer_free(old);
}

static inline void map_init(struct map *map)
{
	map->count = 0;
	map_new_slots(map, MAP_FIRST_BITS);
}

static inline struct record *map_get(const struct map *map, uint64_t key)
{
	return map_find(map, key)->record;
}

static inline void map_put(struct map *map, uint64_t key, struct record *record)
{
	struct map_slot *slot = map_find(map, key);
	struct record *old = slot->record;

	*slot = (struct map_slot){ key, record };
	if (old)
		peer_free(old);
	else if (++map->count > map->mask / 4 * 3)
		map_grow(map);
}

/* Each later slot of the run moves into the hole, unless that is before its home. */
static inline void map_remove(struct map *map, uint64_t key)
{
	struct map_slot *slots = map->slots;
	size_t mask = map->mask, hole = map_find(map, key) - slots;

	if (!slots[hole].record)
		fail("a key is missing from the map");
	peer_free(slots[hole].record);
	for (size_t at = (hole + 1) & mask; slots[at].record;
	     at = (at + 1) & mask) {
		size_t home = map_home(map, slots[at].key);

		if (((at - home) & mask) >= ((at - hole) & mask)) {
			slots[hole] = slots[at];
			hole = at;
		}
	}
	slots[hole].record = NULL;
	map->count--;
}
