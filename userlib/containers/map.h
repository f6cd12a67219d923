/* SPDX-License-Identifier: MIT */
/*
 * The layout of the lock-free hash map, in the heap and in snapshots.
 *
 * A map points to a table of buckets, and each bucket to a chain of entries.
 * Each write takes effect by one compare-and-swap of a pointer, so a writer that
 * stops or dies at any point leaves a valid map and blocks nobody. The
 * collector frees no object that a thread can still reach, so no address is
 * reused under a slow thread: there is no ABA problem, and no need for hazard
 * pointers.
 *
 * These rules make each call take effect at one instant:
 *
 * - A key is in the map exactly while it has a live entry, which is one whose
 *   value is not NULL. Replacing swaps the value. Removing swaps in NULL, and
 *   the entry then stays dead for good.
 * - An entry joins a chain only at its head, by a swap that expects the very
 *   chain in which the writer found no live entry for the key. So a key never
 *   has two live entries. An entry leaves a chain only when it is dead.
 * - A resize publishes a new table whose buckets are not yet filled. To fill
 *   one, a writer freezes the old buckets that overlap it, so that nothing more
 *   can join them, and swaps in a chain of their live entries. Only the first
 *   such swap succeeds. Until then readers use the old buckets, and a writer
 *   that adds a key fills the bucket first.
 * - Tables share entries, and never copy them. So a writer that found an entry
 *   before any number of resizes still changes the right value.
 *
 * A snapshot saves all pointer fields as of one moment, but may save other
 * bytes as of a later one. So whatever changes after it is published is either
 * a pointer field or a mere hint.
 *
 * Ordering: each object is complete before the quick_cas() that publishes it,
 * whose release pairs with the shmgc_load() of that field.
 *
 * docs/design/map.md has more on the design.
 */
#ifndef SHMGC_MAP_H
#define SHMGC_MAP_H

#include <shmgc.h>

/* "shmgmap1". Another layout or hash function needs another number. */
#define MAP_FORMAT 0x3170616d676d6873

#define MAP_HASH_BITS 32
#define MAP_ORDER_MIN 3

/*
 * A chain is a tagged pointer: MAP_EMPTY, the address of its only entry, or the
 * address of a struct map_link plus MAP_LINK.
 *
 * A bucket is NULL until it is filled, and then a chain. When the next resize
 * freezes it, MAP_FROZEN is added, and the bucket never changes again.
 */
#define MAP_FROZEN 1
#define MAP_LINK 2
#define MAP_EMPTY ((void *)4)

struct map_entry {
	void *value; /* NULL once dead */
	uint32_t hash;
	uint32_t key_len;
	char key[];
};

struct map_link {
	struct map_entry *entry; /* immutable */
	void *rest; /* the chain after this entry; changed only by pruning */
};

/*
 * The top bits of a hash choose its bucket, so growing splits each bucket into
 * two adjacent ones.
 */
struct map_table {
	/* The table being replaced, or NULL once every bucket is filled. */
	struct map_table *previous;
	/*
	 * A bucket's index, below which all are known to be filled. It is in a
	 * pointer field so that a snapshot saves it along with the buckets.
	 */
	void *filled;
	/* Hint: each bucket below this index has been claimed by a writer to fill. */
	uint64_t claimed;
	/* Hint: how many chances to start or advance a resize writers should skip. */
	uint32_t backoff;
	uint32_t order; /* immutable: log2 of the number of buckets */
	void *buckets[];
};

struct shmgc_map {
	uint64_t format;
	struct map_table *table;
	uint64_t seed[2];
};

static inline size_t map_size(const struct map_table *table)
{
	return (size_t)1 << table->order;
}

static inline size_t map_index(const struct map_table *table, uint32_t hash)
{
	return hash >> (MAP_HASH_BITS - table->order);
}

static inline bool map_is_frozen(const void *bucket)
{
	return (uintptr_t)bucket & MAP_FROZEN;
}

static inline void *map_chain(const void *bucket)
{
	return (void *)((uintptr_t)bucket & ~(uintptr_t)MAP_FROZEN);
}

static inline bool map_is_link(const void *chain)
{
	return (uintptr_t)chain & MAP_LINK;
}

static inline struct map_link *map_link(void *chain)
{
	return (struct map_link *)((char *)chain - MAP_LINK);
}

/*
 * Returns the first entry of *@chain, or NULL at the end, and advances *@chain,
 * which is the caller's own variable.
 */
static inline struct map_entry *map_next(void **chain)
{
	void *first = *chain;

	if (map_is_link(first)) {
		*chain = shmgc_load(&map_link(first)->rest);
		return map_link(first)->entry;
	}
	*chain = MAP_EMPTY;
	return first == MAP_EMPTY ? NULL : first;
}

/*
 * Returns the table in which to find the keys of bucket @index of @table:
 * @table itself, or the previous one if that bucket is not yet filled.
 */
static inline struct map_table *map_source(struct map_table *table,
					   size_t index)
{
	if (shmgc_load(&table->buckets[index]))
		return table;
	/* If previous is NULL, the bucket has been filled since the load above. */
	return shmgc_load(&table->previous) ?: table;
}

/* A range of buckets that includes both ends. */
struct map_range {
	size_t first, last;
};

/* Returns the buckets of @source that cover the hashes of bucket @index of @table. */
static inline struct map_range map_overlap(const struct map_table *source,
					   const struct map_table *table,
					   size_t index)
{
	unsigned int shift = MAP_HASH_BITS - table->order;

	return (struct map_range){
		map_index(source, index << shift),
		map_index(source, ((index + 1) << shift) - 1),
	};
}

#endif
