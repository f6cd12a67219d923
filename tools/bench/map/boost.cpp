// SPDX-License-Identifier: MIT
/*
 * The table as a Boost unordered_map under a lock. Keys and values lie in the
 * nodes, which come from a pool, and the hash is Boost's, with no seed.
 */
#include <boost/functional/hash.hpp>
#include <boost/interprocess/allocators/allocator.hpp>
#include <boost/interprocess/allocators/private_node_allocator.hpp>
#include <boost/interprocess/managed_shared_memory.hpp>
#include <boost/interprocess/sync/interprocess_sharable_mutex.hpp>
#include <boost/interprocess/sync/scoped_lock.hpp>
#include <boost/interprocess/sync/sharable_lock.hpp>
#include <boost/unordered_map.hpp>
#include <string>
#include <sys/mman.h>
#include <unistd.h>

#include "table.h"

/* Since Linux 6.1, but not in glibc 2.36. */
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

using namespace boost::interprocess;

using Key = std::pair<uint64_t, uint64_t>;
using Item = std::pair<const Key, uint64_t>;
using Manager = managed_shared_memory::segment_manager;

/* The room that the map takes for an item: it adds a pointer and a bucket's number. */
struct Node {
	uint64_t words[2];
	Item contents;
};

/* This pool has no lock of its own, since the map's covers it. */
using Pool = private_node_allocator<Node, Manager, 1024>;

static Pool *pool;

/*
 * Takes nodes from the pool. Boost 1.74's map does not compile with the pool as its
 * allocator, since it rebinds that to a node whose size is not known yet.
 */
template <class T> struct Allocator : allocator<T, Manager> {
	using Base = allocator<T, Manager>;
	using Base::Base;

	template <class U> struct rebind {
		using other = Allocator<U>;
	};

	offset_ptr<T> allocate(size_t count)
	{
		if (count * sizeof(T) != sizeof(Node))
			return Base::allocate(count);
		return (T *)pool->allocate_one().get();
	}

	void deallocate(offset_ptr<T> memory, size_t count)
	{
		if (count * sizeof(T) != sizeof(Node))
			Base::deallocate(memory, count);
		else
			pool->deallocate_one((Node *)memory.get());
	}
};

using Map = boost::unordered_map<Key, uint64_t, boost::hash<Key>,
				 std::equal_to<Key>, Allocator<Item>>;
using Mutex = interprocess_sharable_mutex;

static managed_shared_memory segment;
static Mutex *mutex;
static Map *map;

static Key key_of(const struct key *key)
{
	return Key(key->words[0], key->words[1]);
}

/* Returns a free address for @bytes, at which huge pages can be mapped. */
static char *aligned_room(size_t bytes)
{
	char *room = (char *)mmap(NULL, bytes + HUGE_PAGE_BYTES, PROT_NONE,
				  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (room == MAP_FAILED || munmap(room, bytes + HUGE_PAGE_BYTES))
		fail("cannot find room for the segment");
	return room + -(uintptr_t)room % HUGE_PAGE_BYTES;
}

/* As in shmgcd, MADV_COLLAPSE needs one page to start from, and may fail without harm. */
static void make_huge(char *start, size_t bytes)
{
	for (char *at = start; at < start + bytes; at += HUGE_PAGE_BYTES)
		if (!madvise(at, 1, MADV_POPULATE_WRITE))
			madvise(at, HUGE_PAGE_BYTES, MADV_COLLAPSE);
}

/* A segment cannot grow while in use, so it starts with room for all the keys. */
void table_open(size_t keys)
{
	std::string name = "shmgc-bench-" + std::to_string(getpid());
	size_t bytes = (128 * keys / HUGE_PAGE_BYTES + 2) * HUGE_PAGE_BYTES;
	char *start = aligned_room(bytes);

	segment = managed_shared_memory(create_only, name.c_str(), bytes,
					start);
	shared_memory_object::remove(name.c_str());
	make_huge(start, bytes);
	mutex = segment.construct<Mutex>(anonymous_instance)();
	pool = segment.construct<Pool>(anonymous_instance)(
		segment.get_segment_manager());
	map = segment.construct<Map>(anonymous_instance)(
		Allocator<Item>(segment.get_segment_manager()));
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
