// SPDX-License-Identifier: MIT
/*
 * Growing and shrinking a map. A resize starts by publishing a table that has
 * no bucket filled. No process owns the resize: each later write fills some
 * buckets, so it goes on whoever stops or dies. Another can start only once it
 * has ended.
 */
#include "base/handle.h"
#include "containers/map.h"
#include "containers/map_parts.h"
#include "containers/map_resize.h"
#include "containers/quick_cas.h"

#define CHUNK 64 /* buckets that one write fills */
#define INSPECT 1024 /* most filled buckets that one write passes over */
#define SAMPLE 1024 /* most buckets that are read to estimate the load */
/*
 * A sample costs a cache miss or more, and a large table's load changes slowly. So from
 * this order, only one write in so many takes one, by the low bits of its hash.
 */
#define SPARING_ORDER 18
#define SPARING_CHANCES 16
#define GOLDEN_RATIO 0x9e3779b9 /* as a fraction of 2^32 */

/* Stops entries from being added to a bucket, and returns its final chain. */
static void *freeze(struct heap *heap, void **bucket)
{
	for (;;) {
		void *chain = shmgc_load(bucket);

		if (map_is_frozen(chain) ||
		    quick_cas(heap, bucket, chain,
			      (void *)((uintptr_t)chain | MAP_FROZEN)))
			return map_chain(chain);
	}
}

/*
 * A table has twice the buckets of the previous one, or half. So they fall into groups:
 * one old bucket and the two new ones that it splits into, or two old ones and the new one
 * that they join in.
 */
struct group {
	struct map_range from; /* in the previous table */
	struct map_range to;
};

static struct group group_of(const struct map_table *source,
			     const struct map_table *table, size_t index)
{
	struct map_range from = map_overlap(source, table, index);

	return (struct group){ from, map_overlap(table, source, from.first) };
}

/*
 * Freezes the old buckets of @group, and adds each of their live entries to @chains[0] or
 * @chains[1], as its bucket in @table is even or odd. Returns -1 if there is no memory.
 */
static int gather(struct heap *heap, struct map_table *source,
		  const struct map_table *table, struct group group,
		  void *chains[2])
{
	for (size_t i = group.from.first; i <= group.from.last; i++) {
		void *old = freeze(heap, &source->buckets[i]);
		struct map_entry *entry;

		while ((entry = map_next(&old))) {
			void **chain =
				&chains[map_index(table, entry->hash) % 2];

			if (!shmgc_load(&entry->value))
				continue;
			*chain = shmgc_impl_map_prepend(heap, entry, *chain);
			if (!*chain)
				return -1;
		}
	}
	/* Another writer may have ended the resize, and dropped the table. */
	shmgc_keep_alive(source);
	return 0;
}

/* Fills those new buckets of @group that nobody has. Returns -1 if there is no memory. */
static int fill_group(struct heap *heap, struct map_table *source,
		      struct map_table *table, struct group group)
{
	void *chains[2] = { MAP_EMPTY, MAP_EMPTY };

	if (gather(heap, source, table, group, chains))
		return -1;
	for (size_t i = group.to.first; i <= group.to.last; i++) {
		void **bucket = &table->buckets[i], *chain = chains[i % 2];

		/*
		 * A writer that removed one of these entries since gather() found
		 * this bucket unfilled, and could not prune it.
		 */
		if (quick_cas(heap, bucket, NULL, chain) && chain != MAP_EMPTY)
			shmgc_impl_map_prune(heap, bucket);
	}
	/* A further resize may have replaced the table. */
	shmgc_keep_alive(table);
	return 0;
}

int shmgc_impl_map_fill(struct heap *heap, struct map_table *table,
			size_t index)
{
	struct map_table *source = map_source(table, index);

	if (source == table)
		return 0;
	return fill_group(heap, source, table, group_of(source, table, index));
}

/* Entries are scattered over the heap, so their cache misses are overlapped. */
static void prefetch_chains(struct map_table *source, size_t first, size_t last)
{
	for (size_t i = first; i <= last; i++)
		__builtin_prefetch(shmgc_load(&source->buckets[i]));
	for (size_t i = first; i <= last; i++) {
		void *chain = map_chain(shmgc_load(&source->buckets[i]));

		__builtin_prefetch(map_next(&chain));
		__builtin_prefetch(chain);
	}
	shmgc_keep_alive(source);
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
		if (!shmgc_load(&table->buckets[i]) &&
		    shmgc_impl_map_fill(heap, table, i))
			return -1;
	return 0;
}

/* Returns the first unfilled bucket from @first, or an earlier one if that is far. */
static size_t pass_filled(const struct map_table *table, size_t first)
{
	size_t index = first;

	while (index + 1 < map_size(table) && index - first < INSPECT &&
	       shmgc_load(&table->buckets[index]))
		index++;
	return index;
}

/*
 * Goes over the next buckets above table->filled, and fills a chunk of any that
 * their claimant has not, being slow or dead. After the last bucket, it drops
 * the previous table, which ends the resize.
 */
static int finish_chunk(struct heap *heap, struct map_table *table)
{
	void *filled = shmgc_load(&table->filled);
	size_t first = pass_filled(table, (uintptr_t)filled);
	size_t end = chunk_end(table, first);

	if (fill_chunk(heap, table, first))
		return -1;
	if (end == map_size(table))
		shmgc_store(&heap->fast, &table->previous, NULL);
	else
		quick_cas(heap, &table->filled, filled, (void *)end);
	return 0;
}

/*
 * Does one chunk of a resize. Writers first claim a chunk each, only so as not
 * to repeat each other's work. A claim does not guarantee that the chunk gets
 * filled, so once all are claimed, writers go over them again with
 * finish_chunk().
 */
static int advance_resize(struct heap *heap, struct map_table *table)
{
	size_t first = __atomic_fetch_add(&table->claimed, CHUNK,
					  __ATOMIC_RELAXED);

	if (first < map_size(table))
		return fill_chunk(heap, table, first);
	return finish_chunk(heap, table);
}

/*
 * Makes writers skip their next chances to resize, in proportion to the table's
 * size. Without that, each write to a full heap would fail an allocation, which
 * costs a full collection, and racing writers would each allocate a large table
 * that only one can publish. The count runs out, so a dead writer cannot
 * prevent a resize.
 */
static void start_backoff(struct map_table *table)
{
	__atomic_store_n(&table->backoff, map_size(table) / 32,
			 __ATOMIC_RELAXED);
}

/* Returns true if the caller should skip its @chances. A lost update is harmless. */
static bool consume_backoff(struct map_table *table, uint32_t chances)
{
	uint32_t left = __atomic_load_n(&table->backoff, __ATOMIC_RELAXED);

	if (left)
		__atomic_store_n(&table->backoff,
				 left > chances ? left - chances : 0,
				 __ATOMIC_RELAXED);
	return left;
}

static void start_resize(struct heap *heap, struct shmgc_map *map,
			 struct map_table *table, unsigned int order)
{
	struct map_table *next;

	start_backoff(table);
	next = shmgc_impl_map_new_table(heap, order);
	if (!next)
		return;
	shmgc_store(&heap->fast, &next->previous, table);
	quick_cas(heap, &map->table, table, next);
}

/*
 * A resize is due when at most @sixteenths in 16 of the buckets are empty, if
 * @empty is set, or are occupied, if it is not.
 */
struct threshold {
	bool empty;
	unsigned int sixteenths;
	int step; /* what the resize adds to the table's order */
};

/* Grow at 0.69 keys a bucket, when half of the keys are behind a link. */
static const struct threshold crowded = { true, 8, 1 };
/* Shrink at 0.13 keys a bucket. */
static const struct threshold sparse = { false, 2, -1 };

/*
 * Estimates whether the load has reached @threshold, from buckets @stride
 * apart. The map keeps no count of keys, since writers would contend for it,
 * and it would drift whenever one died between a change and its count. The loop
 * stops as soon as the buckets so far miss the threshold, which at an ordinary
 * load takes only a few.
 */
static bool is_reached(const struct threshold *threshold,
		       const struct map_table *table, size_t index,
		       size_t stride)
{
	size_t mask = map_size(table) - 1, found = 0;

	for (size_t i = 0; i < SAMPLE && i <= mask; i++, index += stride) {
		void *chain =
			map_chain(shmgc_load(&table->buckets[index & mask]));

		found += (chain == MAP_EMPTY) == threshold->empty;
		if (found > i * threshold->sixteenths / 16 + 1)
			return false;
	}
	return true;
}

/*
 * Samples the buckets after @index first, because adjacent buckets are cheap to
 * read. They can mislead, since an iteration that removes keys empties whole
 * stretches. So a second sample, spread over the whole table, must agree.
 */
static bool is_due(const struct threshold *threshold, struct map_table *table,
		   uint32_t hash)
{
	unsigned int order = table->order + threshold->step;
	uint32_t chances = table->order < SPARING_ORDER ? 1 : SPARING_CHANCES;
	size_t index = map_index(table, hash);

	return !(hash & (chances - 1)) && order >= MAP_ORDER_MIN &&
	       order <= MAP_HASH_BITS &&
	       is_reached(threshold, table, index, 1) &&
	       !consume_backoff(table, chances) &&
	       is_reached(threshold, table, index,
			  map_index(table, GOLDEN_RATIO) | 1);
}

void shmgc_impl_map_maintain(struct heap *heap, struct shmgc_map *map,
			     uint32_t hash, int change)
{
	struct map_table *table = shmgc_load(&map->table);
	size_t index = map_index(table, hash);
	const struct threshold *threshold = NULL;

	if (change < 0) {
		shmgc_impl_map_prune(heap, &table->buckets[index]);
		threshold = &sparse;
	} else if (change && map_is_link(shmgc_load(&table->buckets[index]))) {
		threshold = &crowded;
	}
	if (shmgc_load(&table->previous)) {
		if (!consume_backoff(table, 1) && advance_resize(heap, table))
			start_backoff(table);
	} else if (threshold && is_due(threshold, table, hash)) {
		start_resize(heap, map, table, table->order + threshold->step);
	}
}
