/* SPDX-License-Identifier: MIT */
/* The map workload's map, for shmgc. */
struct map {
	struct shmgc_map *shared;
};

static inline void map_init(struct map *map)
{
	map->shared = checked(shmgc_map_new(heap));
}

static inline struct record *map_get(const struct map *map, uint64_t key)
{
	return shmgc_map_get(heap, map->shared, &key, sizeof(key));
}

static inline void map_put(struct map *map, uint64_t key, struct record *record)
{
	if (shmgc_map_put(heap, map->shared, &key, sizeof(key), record))
		out_of_memory();
}

static inline void map_remove(struct map *map, uint64_t key)
{
	if (shmgc_map_remove(heap, map->shared, &key, sizeof(key)))
		fail("a key is missing from the map");
}
