// SPDX-License-Identifier: GPL-2.0
/* Stores and collections cannot fail, whichever of their allocations do. */
#include <sched.h>

#include "attempt.h"
#include "collectors.h"
#include "shadow.h"

#define CARDS (3 * SHMGC_RING_RECORDS)

static void **array;
static size_t cards;

static void make_old_array(void)
{
	array = shmgc_new_refs(heap, CARDS * SHMGC_CARD_WORDS);
	publish("array", array);
	check_sound();
}

static bool store_in_each_card(void)
{
	for (size_t i = 0; i < cards; i++)
		shmgc_store(heap, &array[i * SHMGC_CARD_WORDS], kept);
	return true;
}

/* A store cannot fail. The verifier would miss the count of a lost record. */
TEST_F_TIMEOUT(gc, ring_drain, 120)
{
	struct attempt attempt = { .prepare = make_old_array,
				   .call = store_in_each_card };

	if (!attempts_begin())
		SKIP(return, "this host has no faults");
	cards = SHMGC_RING_RECORDS + 1;
	fail_in_turn(CALLER, &attempt);
}

static volatile int *writers;

static void store_without_memory(void)
{
	fail_share(CALLER | COLLECTOR, EVERYTHING, 100);
	++*writers;
	store_in_each_card();
}

static pid_t start_waiting_writer(void)
{
	int others = *writers;
	pid_t writer = spawn(store_without_memory);
	uint64_t epochs;

	WAIT_UNTIL(*writers > others);
	/* The writer schedules a collection each time that it tries for memory. */
	epochs = heap_stats().epochs;
	WAIT_UNTIL(heap_stats().epochs > epochs + 3 && failures_so_far());
	CHECK(!array[0]);
	return writer;
}

/* With a ring, collections give the writer room. Without one, it has to wait. */
TEST_F_TIMEOUT(gc, writer_without_any_memory, 60)
{
	pid_t writer;

	if (!attempts_begin())
		SKIP(return, "this host has no faults");
	writers = map_shared(sizeof(*writers));
	create_heap(ATTEMPT_BYTES);
	move_to_cpu(sched_getcpu());
	kept = new_ring(1, 1);
	publish("kept", kept);
	make_old_array();
	cards = CARDS;

	writer = start_waiting_writer();
	kill_child(start_waiting_writer());
	stop_failing();
	join(writer);
	check_sound();

	/* This frees the ring's spare batches, which would be enough for all the stores. */
	CHECK(!shmgc_collect(heap));
	kept = NULL;
	run(store_without_memory);
	ASSERT_TRUE(stop_failing());
	check_sound();
}

#define GARBAGE_NODES 300

static struct shmgc_weak *weak;

/* Makes old and young cycles, and some work for each other part of a collection. */
static void make_garbage(void)
{
	struct node *doomed = new_ring(GARBAGE_NODES, ~1ULL);

	weak = shmgc_weak_new(heap, doomed);
	CHECK(weak && !shmgc_pin(heap, weak));
	shmgc_store(heap, &doomed->side, (void *)shmgc_new_refs(heap, 2));
	shmgc_store(heap, (void **)doomed->side, doomed);
	shmgc_store(heap, &kept->side, doomed);
	check_sound();
	new_ring(GARBAGE_NODES, 2);
	shmgc_store(heap, &kept->side, NULL);
	shmgc_store(heap, &kept->next->side, new_ring(1, ~1ULL));
}

static bool collect_garbage(void)
{
	CHECK_EQ(NODES(KEPT_NODES + 1) + SHMGC_GRANULE, live_after_collect());
	CHECK(!shmgc_weak_get(heap, weak));
	return true;
}

/*
 * Only the slow hosts can inject faults, so without this only their sample of
 * collectors would ever run.
 */
static void __attribute__((constructor(101))) select_all_collectors(void)
{
	setenv("SHMGC_ALL_COLLECTORS", "1", true);
}

COLLECTOR_FIXTURE(every, !collector.switching);

TEST_F_TIMEOUT(every, collection_frees_all_garbage, 60)
{
	struct attempt attempt = { .prepare = make_garbage,
				   .call = collect_garbage };

	if (!attempts_begin())
		SKIP(return, "this host has no faults");
	fail_in_turn(COLLECTOR, &attempt);
	fail_at_once(EVERYTHING, &attempt);
}

#define ISLAND 30000

struct board {
	volatile bool ready, done;
	int round;
};

static volatile struct board *board;

static bool is_wanted(void)
{
	return !board->done;
}

static void add_island(void)
{
	shadow_add_island(ISLAND, !board->round);
}

static void mutate(void)
{
	seed_random(board->round);
	call_and_wipe(add_island);
	board->ready = true;
	shadow_mutate(100, is_wanted);
}

/* Returns whether helpers took part. */
static bool collect_beside_mutator(int percent)
{
	pid_t mutator = spawn(mutate);
	uint64_t helper_ns, live;

	WAIT_UNTIL(board->ready);
	helper_ns = statistic("helper_ns");
	fail_share(COLLECTOR, EVERYTHING, percent);
	do {
		CHECK(!shmgc_collect(heap));
	} while (!failures_so_far());
	board->done = true;
	join(mutator);
	live = live_after_collect();
	stop_failing();
	CHECK_EQ(shadow_compare(), live);
	*board = (struct board){ .round = board->round + 1 };
	return statistic("helper_ns") > helper_ns;
}

COLLECTOR_FIXTURE(large, policy_is("rc") && detector_is("trial-deletion"));

/* Trial deletion is the only work for which a helper allocates. */
TEST_F_TIMEOUT(large, helpers_and_mutators_go_on, 120)
{
	bool helped = usable_cpus() < 2;

	if (!attempts_begin())
		SKIP(return, "this host has no faults");
	board = map_shared(sizeof(*board));
	create_heap(24 * MIB);
	shadow_create();
	while (board->round < 2 || !helped) {
		ASSERT_LT(board->round, 40);
		helped |= collect_beside_mutator(board->round % 2 ? 100 : 5);
		check_sound();
	}
	if (usable_cpus() < 2)
		SKIP(return, "needs two CPUs for a helper to take part");
}

TEST_HARNESS_MAIN
