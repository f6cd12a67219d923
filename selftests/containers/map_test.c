// SPDX-License-Identifier: GPL-2.0
/* The map's calls, their errors, and its use of memory. */
#include "base/handle.h"
#include "containers/arch/x86/vector_hash.h"
#include "containers/map.h"
#include "containers/map_parts.h"
#include "containers/map_search.h"
#include "containers/quick_cas.h"
#include "containers/siphash.h"
#include "fixture.h"

#define CHECK_FAILS(failed, error, text)                 \
	do {                                             \
		errno = 0;                               \
		CHECK(failed);                           \
		CHECK_EQ(error, errno);                  \
		CHECK(strstr(shmgc_last_error(), text)); \
	} while (0)

static struct shmgc_map *start(size_t max_bytes)
{
	struct shmgc_map *map;

	create_heap(max_bytes);
	map = shmgc_map_new(heap);
	CHECK(map);
	publish("map", map);
	return map;
}

/* Values need not be objects. */
static void *number(uint64_t key)
{
	return (void *)(key + 1);
}

static int put(struct shmgc_map *map, uint64_t key)
{
	return shmgc_map_put(heap, map, &key, sizeof(key), number(key));
}

static void *get(struct shmgc_map *map, uint64_t key)
{
	return shmgc_map_get(heap, map, &key, sizeof(key));
}

static void put_range(struct shmgc_map *map, uint64_t key, uint64_t end)
{
	for (; key < end; key++)
		CHECK(!put(map, key));
}

static void remove_range(struct shmgc_map *map, uint64_t key, uint64_t end)
{
	for (; key < end; key++)
		CHECK(!shmgc_map_remove(heap, map, &key, sizeof(key)));
}

/* Checks that the map has the keys from @key to @end - 1, and no others. */
static void check_range(struct shmgc_map *map, uint64_t key, uint64_t end)
{
	CHECK_EQ(end - key, shmgc_map_count(heap, map));
	CHECK(!get(map, key - 1) && !get(map, end));
	for (; key < end; key++)
		CHECK(get(map, key) == number(key));
}

TEST_F(gc, put_get_and_remove)
{
	struct shmgc_map *map = start(MIB);
	void *a = new_ring(1, 1), *b = (char *)new_ring(1, 2) + 1;

	ASSERT_EQ(0, shmgc_map_count(heap, map));
	ASSERT_EQ(NULL, shmgc_map_new(NULL));
	/* A miss leaves the last error's words alone. */
	CHECK_FAILS(!shmgc_map_get(heap, map, "k", 1), ENOENT, "heap is NULL");
	ASSERT_EQ(0, shmgc_map_put(heap, map, "k", 1, a));
	ASSERT_EQ(a, shmgc_map_get(heap, map, "k", 1));
	ASSERT_EQ(0, shmgc_map_put(heap, map, "k", 1, b));
	ASSERT_EQ(b, shmgc_map_get(heap, map, "k", 1));
	ASSERT_EQ(1, shmgc_map_count(heap, map));
	ASSERT_EQ(0, shmgc_map_remove(heap, map, "k", 1));
	ASSERT_EQ(NULL, shmgc_map_get(heap, map, "k", 1));
	CHECK_FAILS(shmgc_map_remove(heap, map, "k", 1) == -1, ENOENT,
		    "no such key");
	ASSERT_EQ(0, shmgc_map_count(heap, map));
}

static int replace(struct shmgc_map *map, void *expected, void *value)
{
	return shmgc_map_replace_if_equal(heap, map, "k", 1, expected, value);
}

TEST_F(gc, conditional_writes)
{
	struct shmgc_map *map = start(MIB);
	void *a = new_ring(1, 1), *b = new_ring(1, 2);

	ASSERT_EQ(a, shmgc_map_put_if_absent(heap, map, "k", 1, a));
	ASSERT_EQ(a, shmgc_map_put_if_absent(heap, map, "k", 1, b));
	CHECK_FAILS(replace(map, b, b) == -1, EAGAIN, "expected value");
	CHECK_FAILS(replace(map, NULL, b) == -1, EAGAIN, "expected value");
	ASSERT_EQ(0, replace(map, a, b));
	ASSERT_EQ(b, shmgc_map_get(heap, map, "k", 1));
	ASSERT_EQ(0, replace(map, b, NULL));
	CHECK_FAILS(replace(map, b, a) == -1, EAGAIN, "expected value");
	ASSERT_EQ(0, replace(map, NULL, NULL));
	ASSERT_EQ(0, shmgc_map_count(heap, map));
	ASSERT_EQ(0, replace(map, NULL, a));
	ASSERT_EQ(a, shmgc_map_get(heap, map, "k", 1));
}

TEST_F(gc, keys_are_copied_bytes_of_any_length)
{
	struct shmgc_map *map = start(16 * MIB);
	static char key[MIB];

	for (size_t len = 0; len <= MIB; len += len < 64 ? 1 : len)
		ASSERT_EQ(0, shmgc_map_put(heap, map, key, len, number(len)));
	key[MIB - 1] = 1;
	ASSERT_EQ(NULL, shmgc_map_get(heap, map, key, MIB));
	key[MIB - 1] = 0;
	for (size_t len = 0; len <= MIB; len += len < 64 ? 1 : len)
		ASSERT_EQ(number(len), shmgc_map_get(heap, map, key, len));
	ASSERT_EQ(number(0), shmgc_map_get(heap, map, NULL, 0));
}

/*
 * The expected values are from "openssl mac SIPHASH" with c-rounds:1 and
 * d-rounds:3. Snapshots rely on the hash staying the same.
 */
TEST(hash_is_siphash_1_3)
{
	static const uint64_t seed[] = { 0x0706050403020100,
					 0x0f0e0d0c0b0a0908 };
	unsigned char bytes[63];

	for (size_t i = 0; i < sizeof(bytes); i++)
		bytes[i] = i;
	EXPECT_EQ(0xabac0158050fc4dc, siphash13(seed, bytes, 0));
	EXPECT_EQ(0xd3927d989bb11140, siphash13(seed, bytes, 7));
	EXPECT_EQ(0x369095118d299a8e, siphash13(seed, bytes, 8));
	EXPECT_EQ(0xd320d86d2a519956, siphash13(seed, bytes, 15));
	EXPECT_EQ(0x9d199062b7bbb3a8, siphash13(seed, bytes, 63));
}

/* Each input is an allocation of its own, so that ASan would see a read outside it. */
static unsigned char *random_input(size_t length)
{
	unsigned char *bytes = malloc(length);

	CHECK(bytes);
	for (size_t i = 0; i < length; i++)
		bytes[i] = random_bits();
	return bytes;
}

TEST(hash_takes_every_byte_of_the_tail)
{
	for (size_t round = 0; round < 4000; round++) {
		size_t length = round % 40;
		unsigned char *bytes = random_input(length);
		uint64_t tail = 0;

		memcpy(&tail, bytes + length / 8 * 8, length % 8);
		ASSERT_EQ(tail, sip_tail(bytes, length));
		free(bytes);
	}
}

TEST(vector_hash_is_the_same_hash)
{
	if (!has_vector_hash())
		SKIP(return, "the processor has no AVX-512");
	for (size_t round = 0; round < 30000; round++) {
		uint64_t seed[] = { random_bits(), random_bits() };
		size_t length = round % 300;
		unsigned char *bytes = random_input(length);

		ASSERT_EQ(siphash13(seed, bytes, length),
			  shmgc_impl_vector_hash(seed, bytes, length));
		free(bytes);
	}
}

/* Only keys with one hash get this far, so the other cases would miss a mistake. */
TEST(keys_are_compared_in_every_byte)
{
	for (size_t length = 0; length < 40; length++) {
		unsigned char *a = random_input(length),
			      *b = random_input(length);

		memcpy(b, a, length);
		ASSERT_TRUE(map_same_bytes(a, b, length));
		for (size_t i = 0; i < length; i++) {
			b[i] ^= 1;
			ASSERT_FALSE(map_same_bytes(a, b, length));
			b[i] ^= 1;
		}
		free(a);
		free(b);
	}
}

/* A remover that was killed while it pruned can leave a link that nothing follows. */
TEST(guess_is_an_entry_of_any_chain)
{
	struct map_entry a = { .hash = 1 }, b = { .hash = 2 },
			 c = { .hash = 3 };
	struct map_link last = { &b, &c }, first = { &a, &b };
	void *chain = (char *)&first + MAP_LINK;

	EXPECT_EQ(&a, map_guess(&a, 1));
	EXPECT_EQ(&a, map_guess(&a, 2));
	EXPECT_EQ(&a, map_guess(chain, 1));
	EXPECT_EQ(&b, map_guess(chain, 2));
	first.rest = MAP_EMPTY;
	EXPECT_EQ(&a, map_guess(chain, 2));
	first.rest = (char *)&last + MAP_LINK;
	EXPECT_EQ(&a, map_guess(chain, 3));
}

/* The sequence runs on an imitation of a heap, where the gate can be set at will. */
TEST_F(gc, quick_swap_needs_a_dirty_card_and_an_open_gate)
{
	struct shmgc_control control = { .gate = SHMGC_DIRTY(0) };
	uint8_t clean = 0, dirty = SHMGC_DIRTY(0), stale = SHMGC_DIRTY(1);
	struct shmgc_heap fake = { .control = &control };
	void *field = NULL, *one = number(0), *two = number(1);
	bool swapped;

	create_heap(MIB);
	fake.rseq = heap->rseq;
	ASSERT_FALSE(cas_dirty(&fake, &clean, &field, NULL, one, &swapped));
	ASSERT_FALSE(cas_dirty(&fake, &stale, &field, NULL, one, &swapped));
	control.gate = 0xff;
	ASSERT_FALSE(cas_dirty(&fake, &dirty, &field, NULL, one, &swapped));
	ASSERT_EQ(NULL, field);

	/* From here, only an abort makes the sequence give up. */
	control.gate = dirty;
	while (!cas_dirty(&fake, &dirty, &field, NULL, one, &swapped))
		ASSERT_EQ(NULL, field);
	ASSERT_TRUE(swapped);
	while (!cas_dirty(&fake, &dirty, &field, NULL, two, &swapped))
		ASSERT_EQ(one, field);
	ASSERT_FALSE(swapped);
	ASSERT_EQ(one, field);
}

TEST_F(gc, each_map_has_its_own_seed)
{
	struct shmgc_map *map = start(MIB), *other = shmgc_map_new(heap);

	ASSERT_NE(map->seed[0], other->seed[0]);
	ASSERT_NE(map->seed[1], other->seed[1]);
}

static uint32_t hash_of(const struct shmgc_map *map, uint64_t key)
{
	return siphash13(map->seed, &key, sizeof(key));
}

TEST_F(gc, keys_with_one_hash_are_told_apart)
{
	struct shmgc_map *map = start(MIB);
	uint64_t a = 53499, b = 53512;

	memset(map->seed, 0, sizeof(map->seed));
	ASSERT_EQ(hash_of(map, a), hash_of(map, b));
	ASSERT_EQ(0, put(map, a));
	ASSERT_EQ(NULL, get(map, b));
	ASSERT_EQ(0, put(map, b));
	ASSERT_EQ(number(a), get(map, a));
	remove_range(map, a, a + 1);
	check_range(map, b, b + 1);
}

static int stop_at_third(const void *key, size_t key_len, void *value,
			 void *visits)
{
	uint64_t copy;

	CHECK_EQ(sizeof(copy), key_len);
	memcpy(&copy, key, key_len);
	CHECK(value == number(copy));
	return ++*(int *)visits == 3 ? 42 : 0;
}

/* Removes a key below 1000 and adds ten, which makes the map grow meanwhile. */
static int multiply(const void *key, size_t key_len, void *value, void *map)
{
	uint64_t old = (uintptr_t)value - 1;

	if (old < 1000) {
		CHECK(!shmgc_map_remove(heap, map, key, key_len));
		put_range(map, 1000 + 10 * old, 1010 + 10 * old);
	}
	return 0;
}

TEST_F(gc, visitor_may_stop_and_may_write)
{
	struct shmgc_map *map = start(4 * MIB);
	int visits = 0;

	put_range(map, 0, 1000);
	ASSERT_EQ(42, shmgc_map_for_each(heap, map, stop_at_third, &visits));
	ASSERT_EQ(3, visits);
	ASSERT_EQ(0, shmgc_map_for_each(heap, map, multiply, map));
	check_range(map, 1000, 11000);
}

static int return_value(const void *key, size_t key_len, void *value, void *arg)
{
	(void)key, (void)key_len, (void)arg;
	return (uintptr_t)value;
}

TEST_F(gc, iteration_starts_anywhere)
{
	struct shmgc_map *map = start(MIB);
	bool was_first[1 + 1000] = {};
	int different = 0;

	put_range(map, 0, 1000);
	for (int i = 0; i < 1000; i++) {
		int first = shmgc_map_for_each(heap, map, return_value, NULL);

		different += !was_first[first];
		was_first[first] = true;
	}
	ASSERT_GT(different, 100);
}

struct eviction {
	struct shmgc_map *map;
	int left;
	uint64_t first;
};

static int evict(const void *key, size_t key_len, void *value, void *arg)
{
	struct eviction *eviction = arg;

	CHECK(!shmgc_map_remove(heap, eviction->map, key, key_len));
	eviction->first = eviction->first ?: (uintptr_t)value;
	return !--eviction->left;
}

/*
 * Guard (no race): is_due() samples the whole table. If it looked only at
 * neighbours, an emptied stretch would shrink a table that is still well
 * filled.
 */
TEST_F(gc, emptied_stretch_does_not_shrink_the_table)
{
	struct eviction half = { .map = start(4 * MIB), .left = 10000 };

	put_range(half.map, 0, 20000);
	ASSERT_EQ(1, shmgc_map_for_each(heap, half.map, evict, &half));
	for (int i = 0; i < 10000; i++) {
		put_range(half.map, half.first - 1, half.first);
		remove_range(half.map, half.first - 1, half.first);
		ASSERT_GT(map_size(half.map->table), 10000);
	}
}

static void check_all_calls_fail(struct shmgc_heap *handle,
				 struct shmgc_map *map, const void *key,
				 size_t len, const char *text)
{
	void *one = number(0);

	CHECK_FAILS(!shmgc_map_get(handle, map, key, len), EINVAL, text);
	CHECK_FAILS(shmgc_map_put(handle, map, key, len, one), EINVAL, text);
	CHECK_FAILS(shmgc_map_remove(handle, map, key, len), EINVAL, text);
	CHECK_FAILS(!shmgc_map_put_if_absent(handle, map, key, len, one),
		    EINVAL, text);
	CHECK_FAILS(shmgc_map_replace_if_equal(handle, map, key, len, one, one),
		    EINVAL, text);
}

TEST_F(gc, bad_arguments)
{
	struct shmgc_map *map = start(MIB);
	struct shmgc_heap *other = shmgc_open(NULL, SHMGC_CREATE, NULL);

	check_all_calls_fail(NULL, map, "k", 1, "heap is NULL");
	check_all_calls_fail(heap, NULL, "k", 1, "not a map");
	check_all_calls_fail(other, map, "k", 1, "not a map");
	check_all_calls_fail(heap, shmgc_new(node_type), "k", 1, "not a map");
	check_all_calls_fail(heap, map, NULL, 1, "is NULL");
	check_all_calls_fail(heap, map, "k", -1, "too long");
	CHECK_FAILS(!shmgc_map_new(NULL), EINVAL, "heap is NULL");
	CHECK_FAILS(shmgc_map_count(heap, NULL) == -1, EINVAL, "not a map");
	CHECK_FAILS(shmgc_map_for_each(heap, map, NULL, NULL) == -1, EINVAL,
		    "visitor");
	CHECK_FAILS(shmgc_map_put(heap, map, "k", 1, NULL), EINVAL,
		    "cannot hold NULL");
	CHECK_FAILS(!shmgc_map_put_if_absent(heap, map, "k", 1, NULL), EINVAL,
		    "cannot hold NULL");
	ASSERT_EQ(0, shmgc_map_count(heap, map));
}

/* The mapping is read-only, so any write would be a fault. */
TEST_F(gc, read_only_handle_reads_and_cannot_write)
{
	struct shmgc_map *map = start(MIB);
	uint64_t key = 1;

	put_range(map, 0, 1000);
	ASSERT_EQ(0, shmgc_close(heap));
	heap = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);
	map = lookup("map");
	CHECK_FAILS(put(map, key), EACCES, "SHMGC_RDONLY");
	CHECK_FAILS(shmgc_map_remove(heap, map, &key, sizeof(key)), EACCES,
		    "SHMGC_RDONLY");
	CHECK_FAILS(!shmgc_map_new(heap), EACCES, "SHMGC_RDONLY");
	check_range(map, 0, 1000);
}

static void put_rings(void)
{
	struct shmgc_map *map = shmgc_map_new(heap);

	publish("map", map);
	for (uint64_t key = 0; key < 1000; key++)
		CHECK(!shmgc_map_put(heap, map, &key, sizeof(key),
				     new_ring(10, key)));
	CHECK(!shmgc_map_put(heap, map, "itself", 6, map));
}

static void check_rings(void)
{
	for (uint64_t key = 0; key < 1000; key++)
		CHECK(is_ring(get(lookup("map"), key), 10, key));
}

TEST_F(gc, map_keeps_its_values_and_is_freed_with_them)
{
	create_heap(4 * MIB);
	run(put_rings);
	ASSERT_GT(live_after_collect(), NODES(10000));
	run(churn_whole_heap);
	run(check_rings);
	publish("map", NULL);
	ASSERT_EQ(0, live_after_collect());
}

static void put_rings_again(void)
{
	for (uint64_t key = 0; key < 1000; key++)
		CHECK(!shmgc_map_put(heap, lookup("map"), &key, sizeof(key),
				     new_ring(10, key)));
}

/* The entries are old and their cards clean, so each swap must log its card first. */
TEST_F(gc, replacements_in_old_entries_are_counted)
{
	size_t live;

	create_heap(4 * MIB);
	run(put_rings);
	live = live_after_collect();
	run(put_rings_again);
	check_sound();
	ASSERT_EQ(live, live_after_collect());
	run(churn_whole_heap);
	run(check_rings);
}

#define MANY 100000

static void fill_with_many(void)
{
	struct shmgc_map *map = shmgc_map_new(heap);

	publish("map", map);
	put_range(map, 0, MANY);
	check_range(map, 0, MANY);
	CHECK(map_size(map->table) > MANY / 2);
}

static void remove_many(void)
{
	remove_range(lookup("map"), 0, MANY);
}

TEST_F(gc, memory_follows_the_number_of_keys)
{
	create_heap(64 * MIB);
	run(fill_with_many);
	ASSERT_LT(live_after_collect(), MANY * 64);
	run(remove_many);
	ASSERT_LT(live_after_collect(), KIB);
	check_sound();
}

/* The keys that pass through would fill the heap many times. */
static void slide_window(void)
{
	struct shmgc_map *map = shmgc_map_new(heap);

	publish("map", map);
	put_range(map, 0, 1000);
	for (uint64_t key = 0; key < 3 * MANY; key++) {
		put_range(map, key + 1000, key + 1001);
		remove_range(map, key, key + 1);
	}
	check_range(map, 3 * MANY, 3 * MANY + 1000);
}

TEST_F(gc, removed_keys_leave_nothing_behind)
{
	create_heap(MIB);
	run(slide_window);
	ASSERT_LT(live_after_collect(), 1000 * 100);
	check_sound();
}

static uint64_t put_until_full(struct shmgc_map *map, uint64_t key)
{
	while (!put(map, key))
		key++;
	CHECK_EQ(ENOMEM, errno);
	CHECK(strstr(shmgc_last_error(), "the heap is full"));
	return key;
}

/* The size decides whether an entry, a link or a table is the first not to fit. */
TEST_F_TIMEOUT(gc, full_heap_leaves_the_map_whole, 120)
{
	for (size_t bytes = 384 * KIB; bytes <= 1024 * KIB; bytes += 64 * KIB) {
		struct shmgc_map *map = start(bytes);
		uint64_t end = put_until_full(map, 0);

		/* Spans of other classes, nearly empty, take some of the room. */
		ASSERT_GT(end, (bytes - 192 * KIB) / 128);
		check_range(map, 0, end);
		check_sound();
		remove_range(map, 0, end - 100);
		put_range(map, end, end + end / 4);
		check_range(map, end - 100, end + end / 4);
		ASSERT_EQ(0, shmgc_close(heap));
		ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	}
}

/* Fills the heap, leaving no room for a link or a table. */
static void hoard_the_rest(void)
{
	void *chain = MAP_EMPTY, *longer;

	while ((longer = shmgc_impl_map_prepend(heap_of(heap), number(15),
						chain)))
		chain = longer;
	publish("hoard", chain);
}

/*
 * A local also keeps the object that ends at its address. The hoard's links lie among the
 * map's parts, so they are cut apart, or a put could keep most of the chain by accident.
 */
static void drop_the_hoard(void)
{
	void *chain = lookup("hoard");

	while (map_is_link(chain)) {
		struct map_link *link = map_link(chain);

		chain = link->rest;
		shmgc_store(heap, &link->rest, NULL);
	}
	publish("hoard", NULL);
}

/*
 * Guard (no race): start_backoff() holds back a resize that found no memory.
 * Without it, every write tries again, and costs a full collection.
 */
TEST_F(gc, full_heap_in_mid_resize)
{
	struct shmgc_map *map = start(MIB);
	uint64_t end = 0, epochs;

	while (map->table->order < 13)
		ASSERT_EQ(0, put(map, end++));
	run(hoard_the_rest);
	end = put_until_full(map, end);
	check_range(map, 0, end);

	/* Each attempt to go on with the resize costs a collection. */
	epochs = heap_stats().epochs;
	remove_range(map, 0, 500);
	ASSERT_LT(heap_stats().epochs - epochs, 50);
	ASSERT_NE(NULL, map->table->previous);
	check_range(map, 500, end);

	run(drop_the_hoard);
	put_range(map, end, end + 1000);
	ASSERT_EQ(NULL, map->table->previous);
	check_range(map, 500, end + 1000);
	check_sound();
}

TEST_HARNESS_MAIN
