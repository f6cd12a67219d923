// SPDX-License-Identifier: MIT
/*
 * A cache that evicts its least recently used entry, as memcached does. Entries
 * are in hash chains and in a doubly linked recency list, so that even a hit
 * writes six pointers. Keys follow Zipf's law, and values vary in size.
 */
#include <string.h>

#include "peer.h"

#define REQUESTS_PER_STEP 32
#define ENTRY_BYTES 256 /* on average, with its value and its bucket */
#define KEYS_PER_BUCKET 16
#define WRITE_ONE_IN 10

struct entry {
	REF(struct entry) chain, newer, older;
	REF(uint8_t) value;
	uint64_t key, length;
};

struct cache {
	REFS(struct entry) buckets;
	/* Closes the recency list: its "older" is the newest entry. */
	struct entry *ends;
	const struct shmgc_type *type;
	size_t mask;
	uint64_t state;
};

/* Each doubling of the key is as likely as any other. */
static uint64_t pick_key(struct cache *cache)
{
	size_t bits = __builtin_ctzl((cache->mask + 1) * KEYS_PER_BUCKET);
	uint64_t least = 1UL << random_below(&cache->state, bits);

	return least + random_below(&cache->state, least);
}

/* Returns the link that points to @key's entry, or the NULL that ends its chain. */
static REFS(struct entry) find(const struct cache *cache, uint64_t key)
{
	REFS(struct entry) link = &cache->buckets[scramble(key) & cache->mask];

	while (load_ref(link) && load_ref(link)->key != key)
		link = &load_ref(link)->chain;
	return link;
}

/* Values have 32 to 1,023 bytes, and the small ones are the most common. */
static void set_value(struct cache *cache, struct entry *entry)
{
	size_t least = 32UL << random_below(&cache->state,
					    1 + random_below(&cache->state, 5));
	size_t length = least + random_below(&cache->state, least);
	uint8_t *value = (uint8_t *)checked(peer_new_bytes(length));

	memset(value, (uint8_t)(entry->key + length), length);
	store_ref(&entry->value, value);
	entry->length = length;
}

static void leave_list(const struct entry *entry)
{
	struct entry *newer = load_ref(&entry->newer);
	struct entry *older = load_ref(&entry->older);

	store_ref(&newer->older, older);
	store_ref(&older->newer, newer);
}

static void make_newest(const struct cache *cache, struct entry *entry)
{
	struct entry *newest = load_ref(&cache->ends->older);

	store_ref(&entry->older, newest);
	store_ref(&entry->newer, cache->ends);
	store_ref(&newest->newer, entry);
	store_ref(&cache->ends->older, entry);
}

/* Adds @key at @link, which find() gave for it. */
static void insert(struct cache *cache, REFS(struct entry) link, uint64_t key)
{
	struct entry *entry = NEW(struct entry, cache->type);

	entry->key = key;
	init_ref(&entry->chain);
	set_value(cache, entry);
	store_ref(link, entry);
	make_newest(cache, entry);
}

static uint64_t evict(const struct cache *cache)
{
	struct entry *oldest = load_ref(&cache->ends->newer);
	uint64_t key = oldest->key;

	store_ref(find(cache, key), load_ref(&oldest->chain));
	leave_list(oldest);
	peer_free(load_ref(&oldest->value));
	peer_free(oldest);
	return key;
}

static uint64_t read_value(const struct entry *entry)
{
	const uint8_t *value = load_ref(&entry->value);

	return value[0] + value[entry->length - 1] + entry->length;
}

static uint64_t serve(struct cache *cache)
{
	REFS(struct entry) link;
	uint64_t key = pick_key(cache);
	struct entry *entry;

	link = find(cache, key);
	entry = load_ref(link);
	if (!entry) {
		insert(cache, link, key);
		return evict(cache);
	}
	leave_list(entry);
	make_newest(cache, entry);
	if (!random_below(&cache->state, WRITE_ONE_IN)) {
		peer_free(load_ref(&entry->value));
		set_value(cache, entry);
	}
	return read_value(entry);
}

/* The cache starts with the @count most popular keys. */
static void fill(struct cache *cache, size_t count)
{
	size_t buckets = 2UL << (63 - __builtin_clzl(count));

	cache->state = 1;
	cache->mask = buckets - 1;
	cache->buckets = NEW_REFS(struct entry, buckets);
	init_refs(cache->buckets, buckets);
	cache->type = PEER_TYPE(struct entry, chain, newer, older, value);
	cache->ends = NEW(struct entry, cache->type);
	store_ref(&cache->ends->newer, cache->ends);
	store_ref(&cache->ends->older, cache->ends);
	for (uint64_t key = count; key; key--) {
		insert(cache, find(cache, key), key);
		if (key % REQUESTS_PER_STEP == 0)
			meter_step();
	}
}

uint64_t run_cache(const struct job *job)
{
	struct cache cache;
	uint64_t sum = 0;

	fill(&cache, job->live_bytes / ENTRY_BYTES);
	meter_steady();
	for (size_t step = 0; step < job->steps; step++) {
		for (int i = 0; i < REQUESTS_PER_STEP; i++)
			sum = fold(sum, serve(&cache));
		meter_step();
	}
	meter_stop();
	for (const struct entry *entry = load_ref(&cache.ends->older);
	     entry != cache.ends; entry = load_ref(&entry->older))
		sum = fold(sum, entry->key + read_value(entry));
	return sum;
}
