// SPDX-License-Identifier: MIT
/*
 * The table as a Boost unordered_map under a lock. Keys and values lie in the
 * nodes, and the hash is Boost's, with no seed.
 */
#include <boost/functional/hash.hpp>
#include <boost/interprocess/allocators/allocator.hpp>
#include <boost/interprocess/managed_shared_memory.hpp>
#include <boost/interprocess/sync/interprocess_sharable_mutex.hpp>
#include <boost/interprocess/sync/scoped_lock.hpp>
#include <boost/interprocess/sync/sharable_lock.hpp>
#include <boost/unordered_map.hpp>
#include <string>
#include <unistd.h>

#include "table.h"

using namespace boost::interprocess;

using Key = std::pair<uint64_t, uint64_t>;
using Item = std::pair<const Key, uint64_t>;
using Allocator = allocator<Item, managed_shared_memory::segment_manager>;
using Map = boost::unordered_map<Key, uint64_t, boost::hash<Key>,
				 std::equal_to<Key>, Allocator>;
using Mutex = interprocess_sharable_mutex;

static managed_shared_memory segment;
static Mutex *mutex;
static Map *map;

static Key key_of(const struct key *key)
{
	return Key(key->words[0], key->words[1]);
}

/* A segment cannot grow while in use. Pages that stay untouched cost nothing. */
void table_open(size_t keys)
{
	std::string name = "shmgc-bench-" + std::to_string(getpid());

	segment = managed_shared_memory(create_only, name.c_str(),
					128 * keys + (1 << 20));
	shared_memory_object::remove(name.c_str());
	mutex = segment.construct<Mutex>(anonymous_instance)();
	map = segment.construct<Map>(anonymous_instance)(
		Allocator(segment.get_segment_manager()));
}

uint64_t table_get(const struct key *key)
{
	sharable_lock<Mutex> lock(*mutex);
	Map::const_iterator found = map->find(key_of(key));

	return found == map->end() ? 0 : found->second;
}

void table_put(const struct key *key, uint64_t value)
{
	scoped_lock<Mutex> lock(*mutex);

	map->insert_or_assign(key_of(key), value);
}

void table_remove(const struct key *key)
{
	scoped_lock<Mutex> lock(*mutex);

	map->erase(key_of(key));
}

size_t table_count(void)
{
	return map->size();
}

void table_finish_work(void)
{
}

void table_report(void)
{
	report("used_bytes", segment.get_size() - segment.get_free_memory());
	report("peak_bytes", peak_rss_bytes());
}
