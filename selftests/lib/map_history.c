// SPDX-License-Identifier: GPL-2.0
/* Makes random calls on a map, and records them for find_violation(). */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "heap.h"
#include "map_history.h"

#define HOT_KEYS 2
#define TIDE_CALLS 12 /* for each key, in a phase of adding or of removing */

struct map_history *new_map_history(uint32_t keys, uint32_t capacity)
{
	struct map_history *history =
		map_shared(sizeof(*history) + capacity * sizeof(struct map_op));

	history->keys = keys;
	history->capacity = capacity;
	return history;
}

/* Values are objects, so that one that was freed early shows as well. */
static uint32_t number_of(const struct node *value)
{
	CHECK(!value || ring_is_whole(value));
	return value ? value->seed : 0;
}

static struct node *new_value(struct map_history *history)
{
	return new_ring(1, ++history->clock);
}

static bool succeeded(int status, int refusal)
{
	CHECK(!status || errno == refusal);
	return !status;
}

/*
 * Makes the call. Returns the value that a get or a put_if_absent returned, or
 * NULL.
 */
static void *perform(struct map_op *op, struct shmgc_map *map, void *expected,
		     void *value)
{
	size_t len = sizeof(op->key);
	const void *key = &op->key;
	void *seen = NULL;

	if (op->call == MAP_GET)
		seen = shmgc_map_get(heap, map, key, len);
	else if (op->call == MAP_PUT_IF_ABSENT)
		seen = shmgc_map_put_if_absent(heap, map, key, len, value);
	else if (op->call == MAP_PUT)
		CHECK(!shmgc_map_put(heap, map, key, len, value));
	else if (op->call == MAP_REMOVE)
		op->result = succeeded(shmgc_map_remove(heap, map, key, len),
				       ENOENT);
	else
		op->result = succeeded(
			shmgc_map_replace_if_equal(heap, map, key, len,
						   expected, value),
			EAGAIN);
	if (seen)
		op->result = number_of(seen);
	return seen;
}

static void *record(struct map_history *history, struct shmgc_map *map,
		    enum map_call call, uint32_t key, void *expected,
		    void *value)
{
	uint32_t index = history->count++;
	struct map_op *op = &history->ops[index];
	void *seen;

	CHECK(index < history->capacity);
	op->call = call;
	op->key = key;
	op->expected = number_of(expected);
	op->value = number_of(value);
	/*
	 * Each increment of the clock is a full barrier, so the call stays
	 * between the two.
	 */
	op->start = ++history->clock;
	seen = perform(op, map, expected, value);
	op->end = ++history->clock;
	return seen;
}

void record_random_call(struct map_history *history, struct shmgc_map *map)
{
	bool ebb = history->count / (TIDE_CALLS * history->keys) % 2;
	uint32_t key = random_below(random_below(3) ? history->keys : HOT_KEYS);
	enum map_call call = random_below(MAP_REPLACE + 1);
	void *expected = NULL, *value = NULL;

	if (ebb && key >= HOT_KEYS && call != MAP_GET)
		call = MAP_REMOVE;
	if (call == MAP_REPLACE && random_below(4))
		expected = record(history, map, MAP_GET, key, NULL, NULL);
	if (call == MAP_PUT || call == MAP_PUT_IF_ABSENT ||
	    (call == MAP_REPLACE && random_below(4)))
		value = new_value(history);
	record(history, map, call, key, expected, value);
}

size_t cut_open_calls(struct map_history *history)
{
	size_t cut = 0;

	for (uint32_t i = 0; i < history->count; i++) {
		struct map_op *op = &history->ops[i];

		if (op->start && !op->end) {
			op->end = ++history->clock;
			op->cut_short = true;
			cut++;
		}
	}
	return cut;
}

static int cross_off(const void *key, size_t key_len, void *value, void *values)
{
	uint32_t index;

	CHECK_EQ(sizeof(index), key_len);
	memcpy(&index, key, key_len);
	CHECK(((void **)values)[index] == value);
	((void **)values)[index] = NULL;
	return 0;
}

void record_contents(struct map_history *history, struct shmgc_map *map)
{
	void *values[history->keys];
	ssize_t present = 0;

	for (uint32_t key = 0; key < history->keys; key++) {
		values[key] = record(history, map, MAP_GET, key, NULL, NULL);
		present += !!values[key];
	}
	CHECK_EQ(present, shmgc_map_count(heap, map));
	CHECK(!shmgc_map_for_each(heap, map, cross_off, values));
	for (uint32_t key = 0; key < history->keys; key++)
		CHECK(!values[key]);
}

void check_linearizable(const struct map_history *history)
{
	const struct map_op *op = find_violation(history->ops, history->count);

	if (op)
		fprintf(stderr,
			"# nothing explains call %d on key %u giving %u, from time %u to %u\n",
			op->call, op->key, op->result, op->start, op->end);
	CHECK(!op);
}
