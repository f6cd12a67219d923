/* SPDX-License-Identifier: MIT */
/*
 * The calls of peer.h, for Boost.Interprocess. Small structs come from node pools,
 * through a cache for each thread that takes the pool's lock once for many nodes.
 * Arrays and bytes come from the segment's general allocator.
 */
#include <algorithm>
#include <boost/interprocess/allocators/cached_node_allocator.hpp>
#include <boost/interprocess/managed_shared_memory.hpp>
#include <boost/interprocess/offset_ptr.hpp>
#include <type_traits>

#define MAX_POOLED_BYTES 1024
#define NODES_PER_BLOCK 256
#define CACHED_NODES 2048

/* Boost's default algorithm, which here also asks for huge pages as it goes. */
struct HugeBestFit
	: boost::interprocess::rbtree_best_fit<boost::interprocess::mutex_family> {
	using rbtree_best_fit::rbtree_best_fit;
	void *allocate(size_type size);
};

using Segment = boost::interprocess::basic_managed_shared_memory<
	char, HugeBestFit, boost::interprocess::iset_index>;
using SegmentManager = Segment::segment_manager;

extern SegmentManager *segment_manager;

void *segment_allocate(size_t size);
void *segment_grow(void *old, size_t used, size_t size);

template <size_t size> struct Pool {
	struct Node {
		uint64_t words[size / sizeof(uint64_t)];
	};
	using Cache = boost::interprocess::cached_node_allocator<
		Node, SegmentManager, NODES_PER_BLOCK>;

	static Cache &cache()
	{
		static __thread Cache *own;

		if (__builtin_expect(!own, 0))
			own = new Cache(segment_manager, CACHED_NODES);
		return *own;
	}
};

template <size_t size> static inline void *new_struct()
{
	if constexpr (size <= MAX_POOLED_BYTES)
		return Pool<size>::cache().allocate_one().get();
	else
		return segment_allocate(size);
}

template <typename T> static inline void free_object(T *object)
{
	if constexpr (std::is_class_v<T> && sizeof(T) <= MAX_POOLED_BYTES)
		Pool<sizeof(T)>::cache().deallocate_one(
			(typename Pool<sizeof(T)>::Node *)object);
	else
		segment_manager->deallocate(object);
}

/* An array of pointers is not a struct, although its elements are. */
template <typename T>
static inline void free_object(boost::interprocess::offset_ptr<T> *array)
{
	segment_manager->deallocate(array);
}

/* An offset_ptr depends on where it is, so memmove cannot move one. */
template <typename T> static inline void move_each(T *to, T *from, size_t count)
{
	if (to < from)
		std::copy(from, from + count, to);
	else
		std::copy_backward(from, from + count, to + count);
}

#define PEER_COLLECTS false
#define PEER_MAP "peers/boost_map.hpp"
#define peer_new(type, size) ((void)(type), new_struct<size>())
#define peer_new_bytes(size) segment_allocate(size)
#define peer_new_refs(count) segment_allocate((count) * sizeof(REF(void)))
#define peer_grow_bytes(old, used, size) segment_grow(old, used, size)
#define peer_free(object) free_object(object)
#define REF(type) boost::interprocess::offset_ptr<type>
#define load_ref(field) ((field)->get())
#define peer_move_refs(to, from, count) move_each(to, from, count)
