// SPDX-License-Identifier: GPL-2.0
/* The module's heaps, on a machine whose shared memory has huge pages. */
#include "fixture.h"

#define SETTING "/sys/kernel/mm/transparent_hugepage/shmem_enabled"
#define ROUNDS 40

static bool is_possible(void)
{
	return in_guest() && !access(SETTING, W_OK);
}

FIXTURE(huge) {
};

FIXTURE_SETUP(huge)
{
	if (!is_possible())
		SKIP(return, "it needs a guest that has huge pages");
	write_file(SETTING, "always");
	seed_random(0);
}

FIXTURE_TEARDOWN_PARENT(huge)
{
	shmgc_unlink(HEAP_NAME);
	if (is_possible())
		write_file(SETTING, "never");
}

static bool has_huge_pages(void)
{
	return !system("grep -q '^ShmemHugePages: *[1-9]' /proc/meminfo");
}

static void collect_forever(void)
{
	for (;;)
		CHECK(!shmgc_collect(heap));
}

static void check_filled(const char *bytes, size_t size, char value)
{
	for (size_t at = 0; at < size; at += 4 * KIB)
		CHECK_EQ(value, bytes[at]);
}

/* Each object shares a huge page with the one that is freed before it. */
TEST_F_TIMEOUT(huge, freeing_part_of_a_page_keeps_the_rest, 120)
{
	size_t size, last_size = 0;
	char *bytes, *last = NULL;
	pid_t collector;

	create_heap(32 * MIB);
	ASSERT_TRUE(has_huge_pages());
	collector = spawn(collect_forever);
	for (int round = 1; round <= ROUNDS; round++) {
		size = 64 * KIB + random_below(3 * MIB);
		bytes = shmgc_new_bytes(heap, size);
		ASSERT_NE(NULL, bytes);
		check_filled(bytes, size, 0);
		memset(bytes, round, size);
		ASSERT_EQ(0, shmgc_collect(heap));
		check_filled(last, last_size, round - 1);
		last = bytes;
		last_size = size;
	}
	kill_child(collector);
	check_sound();
}

TEST_HARNESS_MAIN
