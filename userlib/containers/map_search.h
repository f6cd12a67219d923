/* SPDX-License-Identifier: MIT */
/* Searching one chain of a map for a key. */
#ifndef SHMGC_CONTAINERS_MAP_SEARCH_H
#define SHMGC_CONTAINERS_MAP_SEARCH_H

#include <string.h>

#include "containers/arch/x86/choose.h"
#include "containers/map.h"

struct map_key {
	const void *bytes;
	size_t len;
	uint32_t hash;
};

static inline uint64_t map_word_at(const void *bytes, size_t offset)
{
	uint64_t word;

	memcpy(&word, (const char *)bytes + offset, sizeof(word));
	return word;
}

/* Two words that may overlap cover a key of 8 to 16 bytes, for less than a call costs. */
static inline bool map_same_bytes(const void *a, const void *b, size_t len)
{
	size_t last = len - sizeof(uint64_t);

	if (last > sizeof(uint64_t))
		return !memcmp(a, b, len);
	return map_word_at(a, 0) == map_word_at(b, 0) &&
	       map_word_at(a, last) == map_word_at(b, last);
}

/* Returns the value of @entry if it has this key and is live, or else NULL. */
static inline void *map_value_if_match(struct map_entry *entry,
				       const struct map_key *key)
{
	if (entry->hash != key->hash || entry->key_len != key->len ||
	    !map_same_bytes(entry->key, key->bytes, key->len))
		return NULL;
	return shmgc_load(&entry->value);
}

/*
 * Returns an entry of @chain, which is not empty. In a chain of one or two, it is one
 * that has @hash, if any has.
 *
 * Whether a chain has a link, and which entry is the key's, cannot be predicted, and each
 * is known only after a cache miss. A wrong branch there would discard the work that the
 * processor has begun on the caller's next search. So this has no branch: it reads a lone
 * entry as if it were a link, which costs no further miss, and ignores what it has read.
 */
static inline struct map_entry *map_guess(void *chain, uint32_t hash)
{
	void **words = (void **)((uintptr_t)chain & ~(uintptr_t)MAP_LINK);
	struct map_entry *first =
		choose_if_tagged(chain, MAP_LINK, shmgc_load(&words[0]), chain);
	void *rest = choose_if_tagged(chain, MAP_LINK, shmgc_load(&words[1]),
				      chain);
	void *second = choose_if_tagged(rest, MAP_LINK | (uintptr_t)MAP_EMPTY,
					first, rest);

	__builtin_prefetch(rest);
	return choose_if_equal(first->hash, hash, first, second);
}

/*
 * Returns the key's live entry in @chain, and sets *@value to its value. Both are NULL
 * if the chain has no such entry.
 */
static inline __attribute__((always_inline)) struct map_entry *map_search(
	void *chain, const struct map_key *key, void **value)
{
	struct map_entry *entry;

	*value = NULL;
	if (chain == MAP_EMPTY)
		return NULL;
	entry = map_guess(chain, key->hash);
	*value = map_value_if_match(entry, key);
	while (__builtin_expect(!*value, 0) && (entry = map_next(&chain)))
		*value = map_value_if_match(entry, key);
	return entry;
}

#endif
