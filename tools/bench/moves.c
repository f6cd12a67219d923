// SPDX-License-Identifier: MIT
/*
 * moves refs|structs dirty|clean COUNT WORDS: shifts arrays of COUNT elements by one
 * place, with one call each and with a loop of stores, until each way has copied
 * about WORDS words. "clean" puts a collection before each pass over the arrays.
 */
#include <err.h>
#include <string.h>

#include "bench.h"
#include "peer.h"

/* The arrays of one pass. Dirty ones fit in the cache; clean ones pay for a collection. */
#define DIRTY_WORDS 2048
#define CLEAN_WORDS (1 << 17)

struct entry {
	void *key;
	uint64_t hash;
	void *value;
	uint64_t flags;
};

static const struct shmgc_type *entry_type;

typedef void shift_function(void *array, size_t count);

static __attribute__((noinline)) void move_refs(void *array, size_t count)
{
	void **refs = array;

	if (shmgc_move_refs(heap, refs, refs + 1, count))
		fail(shmgc_last_error());
}

static __attribute__((noinline)) void store_refs(void *array, size_t count)
{
	void **refs = array;

	for (size_t i = 0; i < count; i++)
		shmgc_store(heap, &refs[i], refs[i + 1]);
}

static __attribute__((noinline)) void move_structs(void *array, size_t count)
{
	struct entry *entries = array;

	if (shmgc_move_array(entry_type, entries, entries + 1, count))
		fail(shmgc_last_error());
}

static __attribute__((noinline)) void store_structs(void *array, size_t count)
{
	for (struct entry *entry = array; count--; entry++) {
		shmgc_store(heap, &entry->key, entry[1].key);
		entry->hash = entry[1].hash;
		shmgc_store(heap, &entry->value, entry[1].value);
		entry->flags = entry[1].flags;
	}
}

/* The arrays lie in one object, each with the element that is shifted in. */
struct arrays {
	void **words;
	size_t number, count, element_words;
	bool clean;
};

/* Returns the time of one pass. */
static uint64_t shift_all(const struct arrays *arrays, shift_function *shift)
{
	size_t step = (arrays->count + 1) * arrays->element_words;
	uint64_t start;

	if (arrays->clean && shmgc_collect(heap))
		fail(shmgc_last_error());
	start = now_ns();
	for (size_t i = 0; i < arrays->number; i++)
		shift(arrays->words + i * step, arrays->count);
	return now_ns() - start;
}

int main(int argc, char **argv)
{
	struct arrays arrays;
	uint64_t move_ns = 0, store_ns = 0, words, done = 0;
	size_t elements;
	bool structs;

	if (argc != 5)
		errx(2, "arguments: refs|structs dirty|clean COUNT WORDS");
	structs = !strcmp(argv[1], "structs");
	arrays.clean = !strcmp(argv[2], "clean");
	arrays.count = parse_size(argv[3]);
	words = parse_size(argv[4]);
	if (!arrays.count)
		errx(2, "an array needs an element");
	arrays.element_words = structs ? sizeof(struct entry) / 8 : 1;
	arrays.number = 1 + (arrays.clean ? CLEAN_WORDS : DIRTY_WORDS) /
				    ((arrays.count + 1) * arrays.element_words);
	elements = arrays.number * (arrays.count + 1);

	peer_open(&(struct job){});
	entry_type = SHMGC_TYPE(heap, struct entry, key, value);
	arrays.words = checked(structs ? shmgc_new_array(entry_type, elements) :
					 shmgc_new_refs(heap, elements));
	/* This takes the page faults. */
	shift_all(&arrays, structs ? store_structs : store_refs);
	do {
		move_ns += shift_all(&arrays,
				     structs ? move_structs : move_refs);
		store_ns += shift_all(&arrays,
				      structs ? store_structs : store_refs);
		done += arrays.number * arrays.count * arrays.element_words;
	} while (done < words);
	report("words", done);
	report("move_ns", move_ns);
	report("store_ns", store_ns);
	return 0;
}
