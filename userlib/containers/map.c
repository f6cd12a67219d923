// SPDX-License-Identifier: MIT
/* The map's public calls. map.h describes the layout, and why it needs no lock. */
#include <sys/random.h>
#include <time.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/tsan.h"
#include "base/validate.h"
#include "containers/arch/x86/vector_hash.h"
#include "containers/map.h"
#include "containers/map_parts.h"
#include "containers/map_resize.h"
#include "containers/map_search.h"
#include "containers/quick_cas.h"
#include "containers/siphash.h"

#define PREFETCH_AHEAD 16 /* buckets that an iteration prefetches */
/* From a table of this order, a map takes megabytes, and calls wait for cache misses. */
#define LARGE_ORDER 18

/*
 * One put, replacement or removal. In @expected, @value and @seen, NULL stands
 * for an absent key.
 */
struct write {
	struct heap *heap;
	struct shmgc_map *map;
	struct map_key key;
	/* Whether the write is to happen only if the key's value is @expected. */
	bool conditional;
	const void *expected;
	void *value;
	/* The key's value when the write took effect, or found that it should not. */
	void *seen;
	struct map_entry *fresh; /* the entry to insert; kept for a retry */
};

enum outcome {
	FAILED = -1,
	DONE,
	AGAIN
};

static inline int validate_map(const struct shmgc_heap *heap,
			       const struct shmgc_map *map)
{
	if (!heap)
		return shmgc_impl_validate_heap(heap);
	if (is_in_heap(heap, map) && (uintptr_t)map % SHMGC_GRANULE == 0 &&
	    map->format == MAP_FORMAT)
		return 0;
	shmgc_impl_fail(
		EINVAL,
		"%p is not a map of this heap; pass what shmgc_map_new returned for it",
		map);
	return -1;
}

static int fail_key(const void *bytes, size_t len)
{
	shmgc_impl_fail(
		EINVAL,
		"the key of %zu bytes is %s; pass the address of less than 4 GiB",
		len, bytes ? "too long" : "NULL");
	return -1;
}

static inline int make_key(struct map_key *key, const void *bytes, size_t len)
{
	if (__builtin_expect(!bytes || len > UINT32_MAX, 0)) {
		if (len)
			return fail_key(bytes, len);
		bytes = "";
	}
	key->bytes = bytes;
	key->len = len;
	return 0;
}

/* @table, which is or was the map's, only decides how the hash is computed. */
static inline __attribute__((always_inline)) void hash_key(
	struct map_key *key, const struct shmgc_map *map,
	const struct map_table *table)
{
	if (table->order >= LARGE_ORDER && has_vector_hash())
		key->hash = shmgc_impl_vector_hash(map->seed, key->bytes,
						   key->len);
	else
		key->hash = siphash13(map->seed, key->bytes, key->len);
}

/* Where a search began. */
struct place {
	struct map_table *table;
	size_t index; /* of the key's bucket in @table */
	void *bucket; /* what that bucket held */
};

static inline struct place place_of(struct map_table *table, uint32_t hash)
{
	size_t index = map_index(table, hash);

	return (struct place){ table, index,
			       shmgc_load(&table->buckets[index]) };
}

/*
 * Searches the chain that is the key's at this moment. A value that is found
 * was in the map when it was read, since a live entry always is. If none is
 * found, the key was absent when the bucket was read, or its entry died during
 * the search.
 */
static inline __attribute__((always_inline)) struct map_entry *find(
	struct place place, const struct map_key *key, void **value)
{
	void *bucket = place.bucket;

	if (__builtin_expect(!bucket, 0)) {
		struct map_table *source = map_source(place.table, place.index);

		bucket = shmgc_load(
			&source->buckets[map_index(source, key->hash)]);
	}
	return map_search(map_chain(bucket), key, value);
}

static struct map_entry *new_entry(const struct write *w)
{
	struct map_entry *entry = shmgc_impl_map_new_entry(w->heap, w->key.len);

	if (!entry)
		return NULL;
	entry->hash = w->key.hash;
	entry->key_len = w->key.len;
	memcpy(entry->key, w->key.bytes, w->key.len);
	shmgc_store(&w->heap->fast, &entry->value, w->value);
	return entry;
}

/*
 * Adds a key that find() did not find at @place. The swap expects the very chain that was
 * searched, since another writer may add the key meanwhile.
 */
static enum outcome try_insert(struct write *w, struct place place)
{
	void *longer;

	/* The search was in the previous table, so it must be repeated. */
	if (!place.bucket)
		return shmgc_impl_map_fill(w->heap, place.table, place.index) ?
			       FAILED :
			       AGAIN;
	/* The table has been replaced. */
	if (map_is_frozen(place.bucket))
		return AGAIN;
	w->fresh = w->fresh ?: new_entry(w);
	if (!w->fresh)
		return FAILED;
	longer = shmgc_impl_map_prepend(w->heap, w->fresh, place.bucket);
	if (!longer)
		return FAILED;
	return quick_cas(w->heap, &place.table->buckets[place.index],
			 place.bucket, longer) ?
		       DONE :
		       AGAIN;
}

/*
 * A write reads the dirty byte of the card that it changes, which in a large map is a
 * cache miss of its own. This starts it early. Any @address will do.
 */
static void prefetch_dirty_byte(const struct shmgc_heap *heap,
				const void *address)
{
	__builtin_prefetch(
		shmgc_impl_mark(heap, (uintptr_t)address - heap->objects));
}

static enum outcome try_write(struct write *w)
{
	struct place place = place_of(shmgc_load(&w->map->table), w->key.hash);
	enum outcome outcome = DONE;
	struct map_entry *entry;

	prefetch_dirty_byte(&w->heap->fast, &place.table->buckets[place.index]);
	prefetch_dirty_byte(&w->heap->fast, place.bucket);
	entry = find(place, &w->key, &w->seen);
	if ((w->conditional && w->seen != w->expected) || w->seen == w->value)
		return DONE;
	if (!entry)
		outcome = try_insert(w, place);
	else if (!quick_cas(w->heap, &entry->value, w->seen, w->value))
		outcome = AGAIN;
	/* A replacement needs no upkeep, but it does its share of a resize. */
	if (outcome == DONE &&
	    (!w->seen || !w->value || shmgc_load(&place.table->previous)))
		shmgc_impl_map_maintain(w->heap, w->map, w->key.hash,
					!w->seen - !w->value);
	return outcome;
}

static int write_key(struct shmgc_heap *heap, struct shmgc_map *map,
		     const void *key, size_t key_len, struct write *w)
{
	enum outcome outcome;

	if (validate_map(heap, map) || make_key(&w->key, key, key_len))
		return -1;
	hash_key(&w->key, map, shmgc_load(&map->table));
	w->heap = heap_of(heap);
	w->map = map;
	if (!w->heap->writable)
		return shmgc_impl_fail_request(EACCES, "change the map");
	tsan_give(heap);
	tsan_hide();
	do
		outcome = try_write(w);
	while (outcome == AGAIN);
	tsan_show();
	tsan_take(heap);
	shmgc_keep_alive(key);
	return outcome;
}

static int validate_value(const void *value)
{
	if (value)
		return 0;
	return shmgc_impl_fail(
		EINVAL,
		"a map cannot hold NULL; check the value's allocation, or use shmgc_map_remove");
}

/* GRND_INSECURE differs only early in boot, when it does not wait. */
static int make_seed(struct shmgc_map *map)
{
	ssize_t size;

	tsan_hide();
	size = getrandom(map->seed, sizeof(map->seed), GRND_INSECURE);
	tsan_show();
	if (size < 0)
		return shmgc_impl_fail_request(errno,
					       "seed the map with getrandom");
	return 0;
}

struct shmgc_map *shmgc_map_new(struct shmgc_heap *heap)
{
	struct map_table *table;
	struct shmgc_map *map;

	if (shmgc_impl_validate_heap(heap))
		return NULL;
	map = shmgc_impl_map_alloc(heap_of(heap));
	if (!map || make_seed(map))
		return NULL;
	table = shmgc_impl_map_new_table(heap_of(heap), MAP_ORDER_MIN);
	if (!table)
		return NULL;
	for (size_t i = 0; i < map_size(table); i++)
		shmgc_store(heap, &table->buckets[i], MAP_EMPTY);
	map->format = MAP_FORMAT;
	shmgc_store(heap, &map->table, table);
	return map;
}

void *shmgc_map_get(struct shmgc_heap *heap, struct shmgc_map *map,
		    const void *key, size_t key_len)
{
	struct map_table *table;
	struct map_key wanted;
	void *value;

	if (validate_map(heap, map) || make_key(&wanted, key, key_len))
		return NULL;
	table = shmgc_load(&map->table);
	hash_key(&wanted, map, table);
	tsan_hide();
	if (!find(place_of(table, wanted.hash), &wanted, &value))
		errno = ENOENT;
	tsan_show();
	tsan_take(heap);
	/* The key may itself be an object, with no other pointer to it. */
	shmgc_keep_alive(key);
	return value;
}

int shmgc_map_put(struct shmgc_heap *heap, struct shmgc_map *map,
		  const void *key, size_t key_len, void *value)
{
	struct write w = { .value = value };

	return validate_value(value) ?: write_key(heap, map, key, key_len, &w);
}

void *shmgc_map_put_if_absent(struct shmgc_heap *heap, struct shmgc_map *map,
			      const void *key, size_t key_len, void *value)
{
	struct write w = { .conditional = true, .value = value };

	if (validate_value(value) || write_key(heap, map, key, key_len, &w))
		return NULL;
	return w.seen ?: value;
}

int shmgc_map_replace_if_equal(struct shmgc_heap *heap, struct shmgc_map *map,
			       const void *key, size_t key_len,
			       const void *expected, void *value)
{
	struct write w = {
		.conditional = true,
		.expected = expected,
		.value = value,
	};

	if (write_key(heap, map, key, key_len, &w))
		return -1;
	if (w.seen == expected)
		return 0;
	return shmgc_impl_fail_plain(
		EAGAIN,
		"the key does not have the expected value; get it and try again");
}

int shmgc_map_remove(struct shmgc_heap *heap, struct shmgc_map *map,
		     const void *key, size_t key_len)
{
	struct write w = {};

	if (write_key(heap, map, key, key_len, &w))
		return -1;
	if (w.seen)
		return 0;
	return shmgc_impl_fail_plain(
		ENOENT, "the map has no such key; there is nothing to remove");
}

/*
 * A visitor may switch stacks and save the registers where no scan looks, as one
 * in Go does, and may keep its arguments in no C local. So every object that is
 * needed during or after a visit is in a stack slot: here, in visit_bucket() and
 * in shmgc_map_for_each().
 */
static int visit_entry(struct shmgc_heap *heap, struct map_entry *entry,
		       void *rest, shmgc_map_visitor *visit, void *arg)
{
	void *SHMGC_LOCAL value = shmgc_load(&entry->value);
	void *SHMGC_LOCAL kept_entry = entry;
	void *SHMGC_LOCAL kept_rest = rest;

	tsan_take(heap);
	return value ? visit(entry->key, entry->key_len, value, arg) : 0;
}

static int visit_bucket(struct shmgc_heap *heap, struct map_table *table,
			size_t index, shmgc_map_visitor *visit, void *arg)
{
	struct map_table *SHMGC_LOCAL source = map_source(table, index);
	struct map_range range = map_overlap(source, table, index);
	int stop = 0;

	for (size_t i = range.first; i <= range.last; i++) {
		void *chain = map_chain(shmgc_load(&source->buckets[i]));
		struct map_entry *entry;

		while (!stop && (entry = map_next(&chain)))
			if (map_index(table, entry->hash) == index)
				stop = visit_entry(heap, entry, chain, visit,
						   arg);
	}
	return stop;
}

/*
 * Picks where an iteration starts. A cache that evicts the first keys that it
 * visits must not visit the same ones every time.
 */
static uint32_t random_hash(const struct shmgc_map *map)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return siphash13(map->seed, &now, sizeof(now));
}

/*
 * The iteration stays with the table that it started in. Even if a resize
 * replaces that table, its frozen buckets still lead to every live entry that
 * they had.
 */
int shmgc_map_for_each(struct shmgc_heap *heap, struct shmgc_map *map,
		       shmgc_map_visitor *visit, void *arg)
{
	struct map_table *SHMGC_LOCAL table;
	void *SHMGC_LOCAL kept_map = map;
	void *SHMGC_LOCAL kept_arg = arg;
	size_t index, mask;
	int stop = 0;

	if (validate_map(heap, map))
		return -1;
	if (!visit)
		return shmgc_impl_fail(
			EINVAL,
			"the visitor is NULL; pass a function to call for each key");
	table = shmgc_load(&map->table);
	mask = map_size(table) - 1;
	index = map_index(table, random_hash(map));
	for (size_t i = 0; i <= mask && !stop; i++, index++) {
		size_t ahead = (index + PREFETCH_AHEAD) & mask;

		__builtin_prefetch(shmgc_load(&table->buckets[ahead]));
		stop = visit_bucket(heap, table, index & mask, visit, arg);
	}
	tsan_take(heap);
	return stop;
}

static int count_one(const void *key, size_t key_len, void *value, void *count)
{
	(void)key, (void)key_len, (void)value;
	++*(ssize_t *)count;
	return 0;
}

ssize_t shmgc_map_count(struct shmgc_heap *heap, struct shmgc_map *map)
{
	ssize_t count = 0;

	return shmgc_map_for_each(heap, map, count_one, &count) ?: count;
}
