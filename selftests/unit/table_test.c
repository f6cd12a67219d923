// SPDX-License-Identifier: GPL-2.0
/* The hash table of base/table.c, against an array of the items that it should have. */
#include "unit.h"

#define NR_ITEMS 5000

struct item {
	struct gc_node node;
	size_t index;
};

static struct gc_host host;
static struct gc_table table;
static struct item *items[NR_ITEMS]; /* NULL where the table has none */
/* An item's key is its index modulo this, so a smaller number makes keys repeat. */
static size_t nr_keys = NR_ITEMS;

static u64 key_of(size_t index)
{
	return index % nr_keys * SHMGC_GRANULE;
}

static size_t index_of(struct gc_node *node)
{
	return container_of(node, struct item, node)->index;
}

static void add(size_t index)
{
	items[index] = calloc(1, sizeof(struct item));
	items[index]->node.key = key_of(index);
	items[index]->index = index;
	gc_table_insert(&host, &table, &items[index]->node);
}

static void add_range(size_t first, size_t end)
{
	while (first < end)
		add(first++);
}

/* The item is freed, so ASan reports any later use of it. */
static void drop(size_t index)
{
	gc_table_remove(&table, &items[index]->node);
	free(items[index]);
	items[index] = NULL;
}

/* Aborts unless lookups find each item once, and so does a walk. */
static void compare_with_items(void)
{
	u8 found[NR_ITEMS] = {}, walked[NR_ITEMS] = {};
	struct gc_cursor cursor = {};
	struct gc_node *node;
	size_t count = 0;

	for (size_t i = 0; i < nr_keys; i++) {
		node = gc_table_find(&table, key_of(i));
		for (; node; node = gc_table_find_next(node))
			REQUIRE(node->key == key_of(i) &&
				!found[index_of(node)]++);
	}
	while ((node = gc_table_walk(&table, &cursor)))
		REQUIRE(!walked[index_of(node)]++);
	for (size_t i = 0; i < NR_ITEMS; i++) {
		REQUIRE(found[i] == !!items[i] && walked[i] == !!items[i]);
		count += found[i];
	}
	REQUIRE(table.count == count);
}

static size_t buckets_allocated(void)
{
	return host.resident / sizeof(void *);
}

/* Adds items until about half of 1,024 old chains have moved. Returns how many. */
static size_t stop_in_mid_growth(void)
{
	add_range(0, 1024 + 256);
	REQUIRE(table.unmoved > 256 && table.unmoved < 768);
	return table.count;
}

FIXTURE(table) {
};

FIXTURE_SETUP(table)
{
}

FIXTURE_TEARDOWN(table)
{
	gc_table_clear(&host, &table);
	EXPECT_EQ(0, host.resident);
}

TEST_F(table, a_few_items_need_no_memory)
{
	compare_with_items();
	add_range(0, 7);
	compare_with_items();
	EXPECT_EQ(0, host.resident);
}

TEST_F(table, grows_two_chains_at_a_time)
{
	add_range(0, 8);
	for (size_t i = 8; i < NR_ITEMS; i++) {
		size_t buckets = BIT(table.bits), unmoved = table.unmoved;

		add(i);
		if (BIT(table.bits) != buckets) {
			ASSERT_EQ(0, unmoved);
			ASSERT_EQ(2 * buckets, BIT(table.bits));
			unmoved = buckets;
		}
		ASSERT_EQ(unmoved ? unmoved - 2 : 0, table.unmoved);
		ASSERT_LT(table.count, BIT(table.bits));
		ASSERT_GE(2 * table.count, BIT(table.bits));
		/* The old buckets are freed as soon as they are empty. */
		ASSERT_EQ(BIT(table.bits) / 2 * (table.unmoved ? 3 : 2),
			  buckets_allocated());
	}
}

TEST_F(table, is_whole_at_each_step_of_growth)
{
	nr_keys = 200;
	for (size_t i = 0; i < nr_keys; i++) {
		add(i);
		compare_with_items();
	}
}

TEST_F(table, removal_in_mid_growth)
{
	size_t count = stop_in_mid_growth();

	for (size_t i = 0; i < count; i += 3)
		drop(i);
	compare_with_items();
	add_range(count, NR_ITEMS);
	compare_with_items();
}

TEST_F(table, walk_that_frees_each_item_in_mid_growth)
{
	size_t count = stop_in_mid_growth(), walked = 0;
	struct gc_cursor cursor = {};
	struct gc_node *node;

	for (; (node = gc_table_walk(&table, &cursor)); walked++)
		drop(index_of(node));
	EXPECT_EQ(count, walked);
	compare_with_items();
}

TEST_F(table, clearing_in_mid_growth_frees_both_arrays)
{
	stop_in_mid_growth();
	gc_table_clear(&host, &table);
	EXPECT_EQ(0, host.resident);
	EXPECT_EQ(0, table.count);
	EXPECT_EQ(NULL, gc_table_find(&table, key_of(1)));
}

TEST_F(table, repeated_keys)
{
	size_t count;

	nr_keys = 100;
	count = stop_in_mid_growth();
	compare_with_items();
	for (size_t i = 0; i < count; i += 7)
		drop(i);
	compare_with_items();
}

TEST_F(table, works_without_memory_and_grows_once_there_is_some)
{
	nr_keys = 1000;
	mock.bad_allocations = UINT_MAX;
	add_range(0, 800);
	compare_with_items();
	EXPECT_EQ(0, host.resident);
	/* An allocation is slow to fail, so only every eighth insertion tries one. */
	EXPECT_EQ(800 / 8, UINT_MAX - mock.bad_allocations);

	mock.bad_allocations = 0;
	add_range(800, 808);
	EXPECT_EQ(1024, buckets_allocated());
	compare_with_items();
}

TEST_F(table, max_bits_ends_growth_and_outlasts_clearing)
{
	table.max_bits = 6;
	add_range(0, 1000);
	EXPECT_EQ(64, buckets_allocated());
	compare_with_items();

	gc_table_clear(&host, &table);
	add_range(1000, 2000);
	EXPECT_EQ(64, buckets_allocated());
}

TEST_F(table, shrinks_once_it_is_a_sixteenth_full)
{
	add_range(0, 4000);
	for (size_t count = 4000; count--;) {
		drop(count);
		gc_table_shrink(&host, &table);
		/* It tries at every eighth item, and leaves 256 buckets as they are. */
		ASSERT_EQ(count > 256 - 8 ? 4096 : 256, buckets_allocated());
		if (count == 200)
			compare_with_items();
	}
}

TEST_F(table, shrinking_in_mid_growth)
{
	size_t count = stop_in_mid_growth();

	while (count > 64)
		drop(--count);
	gc_table_shrink(&host, &table);
	EXPECT_EQ(128, buckets_allocated());
	compare_with_items();
}

TEST_F(table, shrinking_without_memory_keeps_the_buckets)
{
	add_range(0, 2000);
	for (size_t i = 64; i < 2000; i++)
		drop(i);
	mock.bad_allocations = 1;
	gc_table_shrink(&host, &table);
	EXPECT_EQ(0, mock.bad_allocations);
	EXPECT_EQ(2048, buckets_allocated());
	compare_with_items();
}

/* The table fills and empties three times, while one allocation in four fails. */
TEST_F(table, random_use)
{
	nr_keys = NR_ITEMS / 3;
	for (int round = 0; round < 6; round++) {
		for (int step = 0; step < 4 * NR_ITEMS; step++) {
			size_t index = random_below(NR_ITEMS);
			bool wanted = random_below(100) < (round % 2 ? 1 : 95);

			mock.bad_allocations = !random_below(4);
			if (wanted && !items[index]) {
				add(index);
			} else if (!wanted && items[index]) {
				drop(index);
				gc_table_shrink(&host, &table);
			}
			if (!(step % 2000))
				compare_with_items();
		}
	}
}

TEST(hash_of_a_name_depends_on_the_seed_and_on_each_byte)
{
	u64 hash = gc_hash_name(1, "name");

	EXPECT_NE(hash, gc_hash_name(2, "name"));
	EXPECT_NE(hash, gc_hash_name(1, "same"));
	EXPECT_NE(hash, gc_hash_name(1, "mane"));
	EXPECT_NE(hash, gc_hash_name(1, "names"));
}

TEST_HARNESS_MAIN
