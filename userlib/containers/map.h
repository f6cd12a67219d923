/* SPDX-License-Identifier: MIT */
/*
 * The map as it lies in the heap, and in snapshots. docs/design/map.md argues why it
 * is linearizable. The rules:
 *
 * - A key is in the map while it has a live entry, one with a value. A dead
 *   entry never lives again. Entries are never copied: tables share them.
 * - An entry joins a chain only at its head, and leaves only when dead.
 * - Nothing joins a frozen bucket. A bucket is filled once, from frozen ones.
 * - Only hints are mutable and not pointer fields, since a snapshot may catch
 *   those bytes at a later moment than the rest.
 *
 * Ordering. Each object is complete before the shmgc_cas() that publishes it,
 * whose release pairs with the shmgc_load() of that field.
 */
#ifndef SHMGC_MAP_H
#define SHMGC_MAP_H

#include <shmgc.h>

/* "shmgmap1". Another layout or hash function needs another number. */
#define MAP_FORMAT 0x3170616d676d6873

#define MAP_HASH_BITS 32
#define MAP_ORDER_MIN 3

/*
 * A chain is MAP_EMPTY, an entry, or a link plus MAP_LINK. A bucket is NULL until
 * it is filled, then a chain, and at last a chain plus MAP_FROZEN.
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
	void *rest; /* a chain */
};

/* A hash's top bits choose its bucket, so a bucket splits into neighbours. */
struct map_table {
	struct map_table *previous; /* until every bucket is filled */
	void *filled; /* a number: all buckets below it are filled */
	uint64_t claimed; /* hint: somebody set out to fill those below it */
	uint32_t pause; /* hint: chances to resize that are to be passed up */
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

/* Takes the first entry off a copy of a chain. NULL at the end. */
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
 * Returns the table that answers for bucket @index of @table: that one, or the
 * previous if the bucket is not yet filled.
 */
static inline struct map_table *map_source(struct map_table *table,
					   size_t index)
{
	if (shmgc_load(&table->buckets[index]))
		return table;
	/* If it is gone, the bucket has been filled meanwhile. */
	return shmgc_load(&table->previous) ?: table;
}

/* The buckets of @source, from first to last, that overlap one of @table. */
struct map_range {
	size_t first, last;
};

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
