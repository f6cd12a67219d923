/* SPDX-License-Identifier: MIT */
/*
 * The map workload's map, for Boost.Interprocess: an unordered_map in the segment,
 * whose nodes come from the pools. It has one writer, and so no lock.
 */
#include <boost/unordered_map.hpp>

/* Boost's own pool allocators do not compile with its unordered_map. */
template <typename T> struct PoolAllocator {
	using value_type = T;
	using pointer = REF(T);

	PoolAllocator() = default;
	template <typename Other> PoolAllocator(const PoolAllocator<Other> &)
	{
	}

	pointer allocate(size_t count)
	{
		return (T *)checked(count == 1 ? new_struct<sizeof(T)>() :
				    segment_allocate(count * sizeof(T)));
	}

	void deallocate(pointer object, size_t count)
	{
		if (count == 1)
			free_object(object.get());
		else
			segment_manager->deallocate(object.get());
	}
};

using MapItem = std::pair<const uint64_t, REF(struct record)>;
using Map = boost::unordered_map<uint64_t, REF(struct record),
				 boost::hash<uint64_t>, std::equal_to<uint64_t>,
				 PoolAllocator<MapItem> >;

struct map {
	Map *items;
};

static inline void map_init(struct map *map)
{
	map->items = segment_manager->construct<Map>(
		boost::interprocess::anonymous_instance)();
}

static inline struct record *map_get(const struct map *map, uint64_t key)
{
	Map::iterator found = map->items->find(key);

	return found == map->items->end() ? NULL : found->second.get();
}

static inline void map_put(struct map *map, uint64_t key, struct record *record)
{
	REF(struct record) &slot = (*map->items)[key];

	if (slot)
		peer_free(slot.get());
	slot = record;
}

static inline void map_remove(struct map *map, uint64_t key)
{
	Map::iterator found = map->items->find(key);

	if (found == map->items->end())
		fail("a key is missing from the map");
	peer_free(found->second.get());
	map->items->erase(found);
}
