// SPDX-License-Identifier: GPL-2.0
/*
 * The map's races, set up on purpose in one thread. Its sources are compiled here
 * with a hook before each access to a pointer field. There a call is abandoned,
 * as by a kill, or is held up while other calls run, as by a stop.
 */
#include <setjmp.h>

#include "containers/quick_cas.h"
#include "fixture.h"
#include "map_history.h"

/* NULL while the calls are to run undisturbed. */
static void (*hook)(bool writing);

static void step(bool writing)
{
	if (hook)
		hook(writing);
}

#undef shmgc_load
#undef shmgc_store
#undef shmgc_cas
#define shmgc_load(field) \
	(step(false), __atomic_load_n(field, __ATOMIC_ACQUIRE))
#define shmgc_store(...) (step(true), shmgc_impl_store(__VA_ARGS__))
#define shmgc_cas(...) (step(true), shmgc_impl_cas(__VA_ARGS__))
#define quick_cas(...) (step(true), quick_cas(__VA_ARGS__))

#include "containers/map.c"
#include "containers/map_parts.c"
#include "containers/map_resize.c"

#define SCRIPT_KEYS 160 /* enough for a resize of several chunks */
#define TIDE_KEYS 24
#define DEPTH_MAX 3

static struct shmgc_map *the_map;
static struct map_history *history;
static jmp_buf death;
static unsigned int steps_left, depth;

/*
 * Creates the map with a fixed hash @seed, so that a run can be repeated
 * exactly.
 */
static void new_map(uint64_t seed)
{
	the_map = shmgc_map_new(heap);
	CHECK(the_map && !shmgc_pin(heap, the_map));
	the_map->seed[0] = seed;
	the_map->seed[1] = 0;
}

static void drop_map(void)
{
	CHECK(!shmgc_unpin(heap, the_map));
}

static void *value_for(uint32_t key)
{
	return (void *)(uintptr_t)(key + 1);
}

static void put(uint32_t key)
{
	CHECK(!shmgc_map_put(heap, the_map, &key, sizeof(key), value_for(key)));
}

static void erase(uint32_t key)
{
	CHECK(!shmgc_map_remove(heap, the_map, &key, sizeof(key)));
}

static bool has(uint32_t key)
{
	void *value = shmgc_map_get(heap, the_map, &key, sizeof(key));

	CHECK(!value || value == value_for(key));
	return value;
}

static size_t dead_entries(void)
{
	struct map_table *table = the_map->table;
	struct map_entry *entry;
	size_t dead = 0;

	for (size_t i = 0; i < map_size(table); i++)
		for (void *chain = table->buckets[i] ?: MAP_EMPTY;
		     (entry = map_next(&chain));)
			dead += !entry->value;
	return dead;
}

static void die_at_last_step(bool writing)
{
	if (writing && !steps_left--) {
		hook = NULL;
		longjmp(death, 1);
	}
}

/* The script puts every key, and then removes them. */
static void play(unsigned int line)
{
	(line < SCRIPT_KEYS ? put : erase)(line % SCRIPT_KEYS);
}

static bool dies_in(unsigned int line)
{
	if (setjmp(death))
		return true;
	hook = die_at_last_step;
	play(line);
	hook = NULL;
	return false;
}

static void check_lines_played(unsigned int lines)
{
	ssize_t count = 0;

	for (uint32_t key = 0; key < SCRIPT_KEYS; key++) {
		CHECK_EQ(key < lines && key + SCRIPT_KEYS >= lines, has(key));
		count += has(key);
	}
	CHECK_EQ(count, shmgc_map_count(heap, the_map));
}

/* Returns false if the script has fewer steps than @steps. */
static bool survive_death_after(unsigned int steps, uint64_t seed)
{
	unsigned int line = 0;

	new_map(seed);
	steps_left = steps;
	while (line < 2 * SCRIPT_KEYS && !dies_in(line))
		line++;
	if (line == 2 * SCRIPT_KEYS)
		return false;
	line += has(line % SCRIPT_KEYS) == (line < SCRIPT_KEYS);
	check_lines_played(line);
	for (; line < 2 * SCRIPT_KEYS; line++)
		play(line);
	for (int i = 0; i < 16; i++) {
		put(0);
		erase(0);
	}
	CHECK_EQ(0, shmgc_map_count(heap, the_map));
	CHECK(!the_map->table->previous);
	CHECK_EQ(MAP_ORDER_MIN, the_map->table->order);
	drop_map();
	return true;
}

TEST_F_TIMEOUT(gc, writer_dies_before_each_of_its_stores, 120)
{
	uint64_t seed = random_bits();
	unsigned int steps = 0;

	create_heap(64 * MIB);
	while (survive_death_after(steps, seed))
		steps++;
	ASSERT_GT(steps, 8 * SCRIPT_KEYS);
	check_sound();
}

/*
 * A hook that runs other calls in the middle of this one: mostly a few, and at
 * times enough for a whole resize.
 */
static void let_others_run(bool writing)
{
	size_t calls;

	if (depth == DEPTH_MAX || random_below((writing ? 8 : 40) << 2 * depth))
		return;
	calls = 1 + random_below(random_below(8) ? 6 : 16 * TIDE_KEYS);
	depth++;
	while (calls-- && history->count < history->capacity - 1000)
		record_random_call(history, the_map);
	depth--;
}

/*
 * Guard (staged race): try_write() changes a value by compare-and-swap. With a
 * plain store, it can overwrite another's write or revive a removed entry.
 */
TEST_F_TIMEOUT(gc, calls_are_overtaken_at_any_step, 120)
{
	create_heap(64 * MIB);
	new_map(random_bits());
	history = new_map_history(TIDE_KEYS, 300000);
	while (history->count < history->capacity - 1000) {
		hook = let_others_run;
		record_random_call(history, the_map);
		hook = NULL;
		CHECK_EQ(0, dead_entries());
	}
	record_contents(history, the_map);
	check_linearizable(history);
	check_sound();
}

static void (*intruder)(void);

static void intrude_at_last_step(bool writing)
{
	(void)writing;
	if (!steps_left--) {
		hook = NULL;
		intruder();
	}
}

/* The keys from 0 to nr_keys - 1 are in the map when a duel starts. */
static uint32_t nr_keys;

static void start_a_resize(uint64_t seed)
{
	new_map(seed);
	for (nr_keys = 0; !the_map->table->previous; nr_keys++)
		put(nr_keys);
}

/*
 * Runs @second before each step of @first in turn, each time in a new map whose
 * resize has just started.
 */
static void duel(void (*first)(void), void (*second)(void), void (*check)(void))
{
	uint64_t seed = random_bits();
	unsigned int steps = 0;

	create_heap(64 * MIB);
	intruder = second;
	for (;; steps++) {
		start_a_resize(seed);
		steps_left = steps;
		hook = intrude_at_last_step;
		first();
		if (hook)
			break;
		check();
		drop_map();
	}
	hook = NULL;
	CHECK(steps > 2);
}

static void put_one_more(void)
{
	put(nr_keys);
}

static void put_many_more(void)
{
	for (uint32_t key = nr_keys + 1; key < SCRIPT_KEYS; key++)
		put(key);
}

static void end_the_resize(void)
{
	put(nr_keys);
	while (the_map->table->previous) {
		erase(nr_keys);
		put(nr_keys);
	}
}

/*
 * Pauses the resize, so that a remover does not fill its own bucket. In a large
 * map it would be unlikely to anyway.
 */
static void erase_the_first(void)
{
	the_map->table->backoff = nr_keys;
	for (uint32_t key = 0; key < nr_keys; key++)
		erase(key);
}

static void get_the_first(void)
{
	for (uint32_t key = 0; key < nr_keys; key++)
		CHECK(has(key));
}

static void count_the_first(void)
{
	CHECK(shmgc_map_count(heap, the_map) >= nr_keys);
}

static void check_all_are_there(void)
{
	check_lines_played(SCRIPT_KEYS);
}

static void check_one_more_is_there(void)
{
	check_lines_played(nr_keys + 1);
}

static void check_only_the_last_is_there(void)
{
	CHECK(has(nr_keys));
	CHECK_EQ(1, shmgc_map_count(heap, the_map));
	CHECK_EQ(0, dead_entries());
}

/*
 * Guard (staged race): freeze() closes an old bucket before it is copied.
 * Without it, a late insertion goes into the old table and is lost.
 *
 * Guard (staged race): try_insert() starts again if the bucket is frozen.
 * Without that, the key is lost in the same way.
 *
 * Guard (staged race): fill_group() fills a bucket only once. Without
 * that, a late filler overwrites the keys that were added since.
 */
TEST_F(gc, put_sleeps_through_resizes)
{
	duel(put_one_more, put_many_more, check_all_are_there);
}

/*
 * Guard (staged race): try_insert() replaces the very chain that was searched.
 * Without that, the key gets two entries.
 */
TEST_F(gc, two_put_one_key)
{
	duel(put_one_more, put_one_more, check_one_more_is_there);
}

/*
 * Guard (staged race): map_source() returns to the new table once the previous
 * one is gone. Without that, a late reader follows a NULL pointer.
 */
TEST_F(gc, get_sleeps_through_the_end_of_a_resize)
{
	duel(get_the_first, end_the_resize, check_one_more_is_there);
}

TEST_F(gc, count_sleeps_through_the_end_of_a_resize)
{
	duel(count_the_first, end_the_resize, check_one_more_is_there);
}

/*
 * Guard (staged race): fill_group() prunes a bucket after filling it.
 * Without that, entries that were removed meanwhile stay in the chain.
 */
TEST_F(gc, keys_are_removed_while_they_are_moved)
{
	duel(put_one_more, erase_the_first, check_only_the_last_is_there);
}

/* The first release fills one bucket at a time, and may then add keys to it. */
static void fill_odd_buckets(void)
{
	struct map_table *table = the_map->table, *source = table->previous;

	for (size_t i = 1; source && i < map_size(table); i += 2) {
		struct group group = group_of(source, table, i);

		group.to.first = i;
		CHECK(!fill_group(heap_of(heap), source, table, group));
	}
}

static void fill_odd_buckets_and_put_many_more(void)
{
	fill_odd_buckets();
	put_many_more();
}

TEST_F(gc, half_of_each_group_is_filled_already)
{
	duel(put_one_more, fill_odd_buckets_and_put_many_more,
	     check_all_are_there);
}

TEST_HARNESS_MAIN
