// SPDX-License-Identifier: GPL-2.0
/* The trouble of one thread, heap, cgroup or CPU stays its own. */
#include <sys/mount.h>
#include <sys/stat.h>

#include "fixture.h"

#define PAGE 4096

struct board {
	volatile int ready, done;
	volatile long rounds;
};

static struct board *board;

static void start(size_t max_bytes)
{
	board = map_shared(sizeof(*board));
	create_heap(max_bytes);
}

static struct node *volatile *result;

static __attribute__((noinline)) void hand_over(void)
{
	struct node *ring = new_ring(100, 1);

	CHECK(!shmgc_pin(heap, ring));
	*result = ring;
	CHECK(!shmgc_unpin(heap, ring));
}

static void work_for_sleeper(void)
{
	WAIT_UNTIL(task_state(getpid()) == 'S');
	/* The sleeper has now been scanned, and does not run again. */
	CHECK_EQ(0, live_after_collect());
	hand_over();
	for (int i = 0; i < 3; i++)
		CHECK_EQ(NODES(100), live_after_collect());
	churn_whole_heap();
}

TEST_F(gc, hand_over_into_a_sleeping_threads_local)
{
	struct node *volatile local = NULL;

	create_heap(MIB);
	result = &local;
	pthread_join(start_thread(work_for_sleeper), NULL);
	ASSERT_TRUE(is_ring(local, 100, 1));
}

TEST_F(gc, smaps_shows_no_swap)
{
	bool in_heap = false;
	int mappings = 0;
	char line[512];
	FILE *smaps;

	create_heap(16 * MIB);
	churn(MIB);
	smaps = fopen("/proc/self/smaps", "r");
	ASSERT_NE(NULL, smaps);
	while (fgets(line, sizeof(line), smaps)) {
		char *rest;
		uintptr_t from = strtoul(line, &rest, 16);

		if (*rest == '-')
			in_heap = from <= heap->objects &&
				  heap->objects < strtoul(rest + 1, NULL, 16);
		if (in_heap && !strncmp(line, "Swap:", 5)) {
			ASSERT_EQ(0, atol(line + 5));
			mappings++;
		}
	}
	fclose(smaps);
	ASSERT_EQ(1, mappings);
}

#define STUCK_HEAPS 300

static const char *stuck_name(int index)
{
	static char name[32];

	snprintf(name, sizeof(name), "stuck %d", index);
	return name;
}

/*
 * Declares a stack beyond the end of its file, which no scan can read, and so
 * blocks the collections of many heaps.
 */
static void block_many_heaps(void)
{
	struct shmgc_options options = { .max_bytes = 256 * KIB };
	void *stack = mmap(NULL, PAGE, PROT_READ, MAP_SHARED,
			   memfd_create("empty", 0), 0);

	CHECK(!shmgc_close(heap));
	CHECK(stack != MAP_FAILED && !shmgc_add_stack(stack, PAGE));
	for (int i = 0; i < STUCK_HEAPS; i++) {
		void *object;

		heap = shmgc_open(stuck_name(i), SHMGC_CREATE, &options);
		object = shmgc_new_bytes(heap, 16);
		/* The unpin schedules a collection, and does not wait for it. */
		CHECK(!shmgc_pin(heap, object) && !shmgc_unpin(heap, object));
	}
	board->ready = true;
	sleep_forever();
}

static pid_t blocker_of(int index)
{
	return atoi(statistic_text(stuck_name(index), "blocked_by") ?: "0");
}

TEST_F_TIMEOUT(gc, blocked_heaps_stop_no_other, 180)
{
	pid_t blocker;

	start(MIB);
	blocker = spawn(block_many_heaps);
	WAIT_UNTIL(board->ready);
	for (int i = 0; i < STUCK_HEAPS; i++)
		WAIT_UNTIL(blocker_of(i) == blocker);

	run(churn_whole_heap);
	ASSERT_EQ(0, live_after_collect());
	ASSERT_EQ(blocker, blocker_of(0));

	kill_child(blocker);
	for (int i = 0; i < STUCK_HEAPS; i++)
		CHECK(!shmgc_unlink(stuck_name(i)));
	WAIT_UNTIL(heap_count() == 1);
}

#define CGROUPS "/run/cgroups"

static void allocate_beyond_limit(void)
{
	write_file(CGROUPS "/small/cgroup.procs", "0");
	create_heap(1024 * MIB);
	for (int i = 0; i < 3; i++) {
		CHECK(!shmgc_new_bytes(heap, 200 * MIB) && errno == ENOMEM);
		CHECK(heap_stats().resident_bytes < 16 * MIB);
		CHECK(shmgc_new_bytes(heap, 4 * MIB));
		churn(MIB);
		CHECK(!shmgc_collect(heap));
	}
	check_sound();
}

TEST_F_TIMEOUT(gc, allocation_beyond_the_cgroups_limit, 120)
{
	if (!in_guest())
		SKIP(return,
			   "shmgcd's memory is not charged to the heap's creator");
	ASSERT_EQ(0, mkdir(CGROUPS, 0700));
	ASSERT_EQ(0, mount("none", CGROUPS, "cgroup2", 0, NULL));
	write_file(CGROUPS "/cgroup.subtree_control", "+memory");
	ASSERT_EQ(0, mkdir(CGROUPS "/small", 0700));
	write_file(CGROUPS "/small/memory.max", "64M");
	run(allocate_beyond_limit);
}

TEST_F(gc, declared_stacks_are_bounded)
{
	char *stacks = mmap(NULL, 129 * MIB, PROT_READ,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	ASSERT_NE(MAP_FAILED, stacks);
	ASSERT_TRUE(shmgc_add_stack(stacks, 128 * MIB + 1) && errno == ENOSPC);
	ASSERT_EQ(0, shmgc_add_stack(stacks, 127 * MIB));
	ASSERT_EQ(0, shmgc_add_stack(stacks + 127 * MIB, MIB));
	ASSERT_TRUE(shmgc_add_stack(stacks + 128 * MIB, 1) && errno == ENOSPC);
	ASSERT_NE(NULL, strstr(shmgc_last_error(), "128 MiB"));
	ASSERT_EQ(0, shmgc_remove_stack(stacks));
	ASSERT_EQ(0, shmgc_add_stack(stacks + 128 * MIB, MIB));
}

/*
 * The cancellation is pending at every cancellation point inside the library's
 * calls.
 */
static void open_while_cancelled(void)
{
	pthread_cancel(pthread_self());
	shmgc_close(shmgc_open(HEAP_NAME, 0, NULL));
	shmgc_unlink("absent");
	pthread_testcancel();
}

TEST_F(gc, cancelled_thread_leaves_no_lock_held)
{
	void *outcome;

	create_heap(MIB);
	ASSERT_EQ(0,
		  pthread_join(start_thread(open_while_cancelled), &outcome));
	ASSERT_EQ(PTHREAD_CANCELED, outcome);
	open_heap();
	run(churn_whole_heap);
}

#define SLOTS 4096

/* Stores all over an old table, so that each CPU's ring has records in it. */
static void rewrite_table(void)
{
	struct node **table = lookup("table");

	seed_random(getpid());
	for (; !board->done; board->rounds++) {
		struct node **slot = &table[random_below(SLOTS)];

		CHECK(ring_is_whole(shmgc_load(slot)));
		shmgc_store(heap, slot, new_ring(4, random_bits()));
	}
}

static void build_table(void)
{
	void **table = shmgc_new_refs(heap, SLOTS);

	for (int i = 0; i < SLOTS; i++)
		shmgc_store(heap, &table[i], new_ring(4, i));
	publish("table", table);
}

TEST_F_TIMEOUT(gc, cpus_go_offline_and_online, 180)
{
	pid_t writers[3];

	if (!in_guest())
		SKIP(return, "it would take a CPU from the whole machine");
	if (cpu_count() < 2)
		SKIP(return, "needs two CPUs");
	start(2 * MIB);
	run(build_table);
	for (size_t i = 0; i < ARRAY_SIZE(writers); i++)
		writers[i] = spawn(rewrite_table);
	for (int i = 0; i < 20; i++) {
		long rounds = board->rounds;

		write_file("/sys/devices/system/cpu/cpu1/online",
			   i % 2 ? "1" : "0");
		WAIT_UNTIL(board->rounds > rounds + 5000);
		ASSERT_EQ(0, shmgc_collect(heap));
		check_sound();
	}
	board->done = true;
	for (size_t i = 0; i < ARRAY_SIZE(writers); i++)
		join(writers[i]);
	ASSERT_EQ(SLOTS * (sizeof(void *) + NODES(4)), live_after_collect());
	check_sound();
}

TEST_HARNESS_MAIN
