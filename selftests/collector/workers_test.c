// SPDX-License-Identifier: GPL-2.0
/* Helpers join only large work, and no heap or CPU can monopolize them. */
#include <sched.h>

#include "collectors.h"

#define LARGE 100000
#define FANOUT 4

struct board {
	volatile int ready, done;
	volatile long collections;
};

static struct board *board;
static size_t count;

static void start(size_t nodes)
{
	board = map_shared(sizeof(*board));
	count = nodes;
	create_anchored_heap(64 * MIB);
}

#define TREE_BYTES (count * (FANOUT + 2) * sizeof(void *))

/* Each node points at its parent too, so every detector has work to do. */
static void **new_tree(void **parent, size_t nodes)
{
	void **node = shmgc_new_refs(heap, FANOUT + 2);

	CHECK(node);
	shmgc_store(heap, &node[FANOUT], parent);
	nodes--;
	for (size_t i = 0; nodes; i++) {
		size_t part = (nodes + FANOUT - i - 1) / (FANOUT - i);

		shmgc_store(heap, &node[i], new_tree(node, part));
		nodes -= part;
	}
	return node;
}

static void replace_tree(void)
{
	shmgc_store(heap, &anchors[0], new_tree(NULL, count));
}

static void replace_and_collect(void)
{
	call_and_wipe(replace_tree);
	live_after_collect();
	CHECK_EQ(TREE_BYTES, anchored_bytes());
}

static void move_anchor(void)
{
	void **node = anchors[0];

	shmgc_store(heap, &anchors[0], node[FANOUT] ?: node[0]);
}

/* The whole tree is searched again, and none of it dies. */
static void search_tree(void)
{
	call_and_wipe(move_anchor);
	live_after_collect();
	CHECK_EQ(TREE_BYTES, anchored_bytes());
}

/*
 * Whether a helper joined @work. One that gets no CPU in time misses the job,
 * so callers try until one has.
 */
static bool is_helped(void (*work)(void))
{
	uint64_t before = statistic("helper_ns");

	work();
	return statistic("helper_ns") > before;
}

COLLECTOR_FIXTURE(every, !collector.switching);

TEST_F(every, small_work_stays_on_one_thread)
{
	if (usable_cpus() < 2)
		SKIP(return, "needs two CPUs");
	start(2000);
	for (int i = 0; i < 5; i++)
		replace_and_collect();
	ASSERT_GT(statistic("collector_ns"), 0);
	ASSERT_EQ(0, statistic("helper_ns"));
}

TEST_F_TIMEOUT(every, large_work_is_shared_if_max_workers_allows, 120)
{
	if (usable_cpus() < 2)
		SKIP(return, "needs two CPUs");
	start(in_guest() ? LARGE / 2 : LARGE);
	ASSERT_GE(statistic("max_workers"), 2);
	set_max_workers(1);
	replace_and_collect();
	search_tree();
	ASSERT_EQ(0, statistic("helper_ns"));

	set_max_workers(2);
	WAIT_UNTIL(is_helped(search_tree));
	WAIT_UNTIL(is_helped(replace_and_collect));
	check_sound();
}

static void keep_own_heap_busy(void)
{
	struct shmgc_options options = { .policy = "trace" };

	CHECK(!shmgc_close(heap));
	use_heap(shmgc_open(NULL, SHMGC_CREATE, &options));
	publish("tree", new_tree(NULL, count));
	for (;; board->collections++)
		CHECK(!shmgc_collect(heap));
}

TEST_F_TIMEOUT(gc, busy_heaps_starve_no_other, 120)
{
	pid_t others[2];
	long collections;

	if (usable_cpus() < 2)
		SKIP(return, "needs two CPUs");
	start(in_guest() ? LARGE / 2 : LARGE);
	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		others[i] = spawn(keep_own_heap_busy);
	WAIT_UNTIL(board->collections > 2);
	collections = board->collections;
	for (int i = 0; i < 3; i++)
		replace_and_collect();
	WAIT_UNTIL(is_helped(search_tree));
	WAIT_UNTIL(board->collections > collections + 2);
	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		kill_child(others[i]);
	check_sound();
}

static void search_until_done(void)
{
	for (; !board->done; board->collections++)
		search_tree();
}

static void await_collections(long more)
{
	long goal = board->collections + more;

	WAIT_UNTIL(board->collections >= goal);
}

static void await_help(void)
{
	uint64_t before = statistic("helper_ns");

	WAIT_UNTIL(statistic("helper_ns") > before);
}

TEST_F_TIMEOUT(gc, helpers_outlast_their_cpus, 180)
{
	pid_t searcher;

	if (!in_guest())
		SKIP(return, "it would take a CPU from the whole machine");
	if (cpu_count() < 2)
		SKIP(return, "needs two CPUs");
	start(LARGE / 2);
	replace_and_collect();
	searcher = spawn(search_until_done);
	for (int i = 0; i < 4; i++) {
		await_help();
		write_file("/sys/devices/system/cpu/cpu1/online", "0");
		await_collections(2);
		write_file("/sys/devices/system/cpu/cpu1/online", "1");
	}
	await_help();
	board->done = true;
	join(searcher);
	check_sound();
}

static void spin_in_real_time(void)
{
	struct sched_param priority = { .sched_priority = 50 };

	CHECK(!shmgc_close(heap));
	move_to_cpu(1);
	CHECK(!sched_setscheduler(0, SCHED_FIFO, &priority));
	for (board->ready = true;;)
		;
}

/* Without throttling, nothing else runs on the spinner's CPU ever again. */
TEST_F_TIMEOUT(gc, real_time_spinner_strands_no_helper, 180)
{
	pid_t searcher;

	if (!in_guest())
		SKIP(return, "it would take a CPU from the whole machine");
	if (cpu_count() < 2)
		SKIP(return, "needs two CPUs");
	if (!access("/sys/kernel/realtime", F_OK))
		SKIP(return, "PREEMPT_RT moves no thread that has a spinlock");
	start(LARGE / 2);
	replace_and_collect();
	searcher = spawn(search_until_done);
	move_to_cpu(0);
	write_file("/proc/sys/kernel/sched_rt_runtime_us", "-1");
	for (int i = 0; i < 4; i++) {
		pid_t spinner;

		await_help();
		board->ready = false;
		spinner = spawn(spin_in_real_time);
		WAIT_UNTIL(board->ready);
		await_collections(3);
		kill_child(spinner);
	}
	write_file("/proc/sys/kernel/sched_rt_runtime_us", "950000");
	board->done = true;
	join(searcher);
	check_sound();
}

TEST_HARNESS_MAIN
