// SPDX-License-Identifier: GPL-2.0
/* The stall histogram agrees with the other statistics of handshakes and waits. */
#include <stdlib.h>

#include "fixture.h"

#define BUCKETS 24

struct stalls {
	uint64_t count;
	uint64_t least_ns, most_ns; /* what the buckets allow their sum to be */
	int top; /* the last bucket in use */
};

static uint64_t bound(int bucket)
{
	return bucket < 0 ? 0 : (uint64_t)1024 << bucket;
}

static struct stalls read_stalls(void)
{
	char *text = (char *)statistic_text(HEAP_NAME, "stall_histogram");
	struct stalls stalls = { .top = -1 };

	CHECK(text);
	for (int i = 0; i < BUCKETS; i++) {
		uint64_t count = strtoull(text, &text, 10);

		CHECK_EQ(i < BUCKETS - 1 ? ' ' : 0, *text);
		stalls.count += count;
		stalls.least_ns += count * bound(i - 1);
		stalls.most_ns += count * bound(i);
		if (count)
			stalls.top = i;
	}
	return stalls;
}

/*
 * The statistics are not read at one moment, so they agree only once stalls
 * have ended.
 */
static bool buckets_fit_the_times(void)
{
	uint64_t longest = statistic("max_pause_ns"),
		 sum = statistic("stall_ns");
	struct stalls stalls = read_stalls();

	if (longest < statistic("max_wait_ns"))
		longest = statistic("max_wait_ns");
	return longest > bound(stalls.top - 1) && sum >= stalls.least_ns &&
	       (stalls.top == BUCKETS - 1 ||
		(longest <= bound(stalls.top) && sum <= stalls.most_ns));
}

static void collect_beside_a_spinner(void)
{
	pid_t child;

	create_heap(MIB);
	child = spawn(spin_forever);
	WAIT_UNTIL(!shmgc_collect(heap) && statistic("handshakes") >= 20);
	kill_child(child);
}

static void fill_the_heap(void)
{
	create_heap(MIB);
	while (!shmgc_pin(heap, shmgc_new_bytes(heap, 16 * KIB)))
		;
}

TEST_F(gc, new_heap_has_no_stalls)
{
	create_heap(MIB);
	ASSERT_EQ(0, read_stalls().count);
	ASSERT_EQ(0, statistic("stall_ns"));
}

TEST_F(gc, handshakes_are_stalls)
{
	run(collect_beside_a_spinner);
	WAIT_UNTIL(buckets_fit_the_times());
	WAIT_UNTIL(statistic("handshakes") == read_stalls().count);
	WAIT_UNTIL(statistic("handshake_ns") == statistic("stall_ns"));
}

TEST_F(gc, waits_for_the_collector_are_stalls)
{
	run(fill_the_heap);
	WAIT_UNTIL(buckets_fit_the_times());
	WAIT_UNTIL(read_stalls().count > statistic("handshakes"));
	WAIT_UNTIL(statistic("stall_ns") >=
		   statistic("handshake_ns") + statistic("max_wait_ns"));
}

TEST_HARNESS_MAIN
