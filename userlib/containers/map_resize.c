// SPDX-License-Identifier: MIT
/*
 * Growing and shrinking a map. A resize starts by publishing a table that has no
 * bucket filled. It has no owner: each write then fills a few.
 */
#include "base/handle.h"
#include "containers/map.h"
#include "containers/map_parts.h"
#include "containers/map_resize.h"

#define CHUNK 64 /* buckets that one write fills */
#define SAMPLE 1024 /* buckets that the load is judged by */
#define GOLDEN_RATIO 0x9e3779b9 /* as a fraction of 2^32 */

/* Returns the chain that the bucket is left with. */
static void *freeze(struct heap *heap, void **bucket)
{
	for (;;) {
		void *chain = shmgc_load(bucket);

		if (map_is_frozen(chain) ||
		    shmgc_cas(&heap->fast, bucket, chain,
			      (void *)((uintptr_t)chain | MAP_FROZEN)))
			return map_chain(chain);
	}
}

/* Returns a new chain of the live entries that belong in a bucket, or NULL. */
static void *gather(struct heap *heap, struct map_table *source,
		    const struct map_table *table, size_t index)
{
	struct map_range range = map_overlap(source, table, index);
	void *gathered = MAP_EMPTY;

	for (size_t i = range.first; i <= range.last; i++) {
		void *chain = freeze(heap, &source->buckets[i]);
		struct map_entry *entry;

		while (gathered && (entry = map_next(&chain)))
			if (map_index(table, entry->hash) == index &&
			    shmgc_load(&entry->value))
				gathered = shmgc_impl_map_prepend(heap, entry,
								  gathered);
	}
	return gathered;
}

int shmgc_impl_map_fill(struct heap *heap, struct map_table *table,
			size_t index)
{
	struct map_table *source = map_source(table, index);
	void *chain;

	if (source == table)
		return 0;
	chain = gather(heap, source, table, index);
	if (!chain)
		return -1;
	/* Whoever removed one of these meanwhile found nothing to prune. */
	if (shmgc_cas(&heap->fast, &table->buckets[index], NULL, chain))
		shmgc_impl_map_prune(heap, &table->buckets[index]);
	return 0;
}

/* Entries lie anywhere, so their cache misses are best taken together. */
static void prefetch_chains(struct map_table *source, size_t first, size_t last)
{
	for (size_t i = first; i <= last; i++)
		__builtin_prefetch(shmgc_load(&source->buckets[i]));
	for (size_t i = first; i <= last; i++) {
		void *chain = map_chain(shmgc_load(&source->buckets[i]));

		__builtin_prefetch(map_next(&chain));
		__builtin_prefetch(chain);
	}
}

static size_t chunk_end(const struct map_table *table, size_t first)
{
	return first + CHUNK < map_size(table) ? first + CHUNK :
						 map_size(table);
}

static int fill_chunk(struct heap *heap, struct map_table *table, size_t first)
{
	struct map_table *source = map_source(table, first);
	size_t end = chunk_end(table, first);

	if (source != table)
		prefetch_chains(source, map_overlap(source, table, first).first,
				map_overlap(source, table, end - 1).last);
	for (size_t i = first; i < end; i++)
		if (shmgc_impl_map_fill(heap, table, i))
			return -1;
	return 0;
}

/* Fills what claimants left undone, and at the end drops the previous table. */
static int confirm_chunk(struct heap *heap, struct map_table *table)
{
	void *filled = shmgc_load(&table->filled);
	size_t end = chunk_end(table, (uintptr_t)filled);

	if (fill_chunk(heap, table, (uintptr_t)filled))
		return -1;
	if (end == map_size(table))
		shmgc_store(&heap->fast, &table->previous, NULL);
	else
		shmgc_cas(&heap->fast, &table->filled, filled, (void *)end);
	return 0;
}

/* Claims keep writers out of each other's way, and promise nothing. */
static int advance(struct heap *heap, struct map_table *table)
{
	size_t first = __atomic_fetch_add(&table->claimed, CHUNK,
					  __ATOMIC_RELAXED);

	if (first < map_size(table))
		return fill_chunk(heap, table, first);
	return confirm_chunk(heap, table);
}

/*
 * A failed allocation costs a full collection, and a large one is wasted on the
 * loser of a race. So writers hold back for a while, though never for good.
 */
static void start_pause(struct map_table *table)
{
	__atomic_store_n(&table->pause, map_size(table) / 32, __ATOMIC_RELAXED);
}

static bool sit_out_pause(struct map_table *table)
{
	uint32_t left = __atomic_load_n(&table->pause, __ATOMIC_RELAXED);

	if (left)
		__atomic_store_n(&table->pause, left - 1, __ATOMIC_RELAXED);
	return left;
}

static void start_resize(struct heap *heap, struct shmgc_map *map,
			 struct map_table *table, unsigned int order)
{
	struct map_table *next;

	start_pause(table);
	next = shmgc_impl_map_new_table(heap, order);
	if (!next)
		return;
	shmgc_store(&heap->fast, &next->previous, table);
	shmgc_cas(&heap->fast, &map->table, table, next);
}

/* A resize is due when at most @sixteenths of the buckets are @empty, or not. */
struct limit {
	bool empty;
	unsigned int sixteenths;
	int step; /* to the order */
};

/* At 0.57 keys a bucket, when nearly half of the keys are behind a link. */
static const struct limit crowded = { true, 9, 1 };
static const struct limit sparse = { false, 2, -1 };

/*
 * The load is sampled, since a counter would be fought over, and would drift as
 * writers die. This gives up as soon as the buckets so far say no, which at an
 * ordinary load is within a few of them.
 */
static bool is_reached(const struct limit *limit, const struct map_table *table,
		       size_t index, size_t stride)
{
	size_t mask = map_size(table) - 1, found = 0;

	for (size_t i = 0; i < SAMPLE && i <= mask; i++, index += stride) {
		void *chain =
			map_chain(shmgc_load(&table->buckets[index & mask]));

		found += (chain == MAP_EMPTY) == limit->empty;
		if (found > i * limit->sixteenths / 16 + 1)
			return false;
	}
	return true;
}

/*
 * Neighbours are cheap to look at, but a visitor that removes keys empties whole
 * stretches. So a sample of all the table has the last word.
 */
static bool is_due(const struct limit *limit, struct map_table *table,
		   size_t index)
{
	unsigned int order = table->order + limit->step;

	return order >= MAP_ORDER_MIN && order <= MAP_HASH_BITS &&
	       is_reached(limit, table, index, 1) && !sit_out_pause(table) &&
	       is_reached(limit, table, index,
			  map_index(table, GOLDEN_RATIO) | 1);
}

void shmgc_impl_map_maintain(struct heap *heap, struct shmgc_map *map,
			     uint32_t hash, int change)
{
	struct map_table *table = shmgc_load(&map->table);
	size_t index = map_index(table, hash);
	const struct limit *limit = NULL;

	if (change < 0) {
		shmgc_impl_map_prune(heap, &table->buckets[index]);
		limit = &sparse;
	} else if (change && map_is_link(shmgc_load(&table->buckets[index]))) {
		limit = &crowded;
	}
	if (shmgc_load(&table->previous)) {
		if (!sit_out_pause(table) && advance(heap, table))
			start_pause(table);
	} else if (limit && is_due(limit, table, index)) {
		start_resize(heap, map, table, table->order + limit->step);
	}
}
