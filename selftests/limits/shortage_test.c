// SPDX-License-Identifier: GPL-2.0
/* A heap whose creator's cgroup is at its memory limit. */
#include <fcntl.h>
#include <stdatomic.h>
#include <sys/stat.h>

#include "fixture.h"

#define LIMITED "/sys/fs/cgroup/limited"

struct board {
	atomic_int started, done;
	long fitted;
};

static struct board *board;

/*
 * Allocates until that fails. It writes every node, and stores to both of its
 * pointers.
 */
static void fill_until_refused(void)
{
	struct node *list = NULL, *node;
	long count = 0;

	while ((node = shmgc_new_flex(node_type, 4096 - NODES(1)))) {
		node->seed = ++count;
		shmgc_store(heap, &node->next, list);
		list = node;
	}
	CHECK_EQ(ENOMEM, errno);
	board->fitted = count;
	for (node = list; node; node = node->next) {
		CHECK_EQ(count--, node->seed);
		shmgc_store(heap, &node->side, list);
	}
	CHECK_EQ(0, count);
}

/* Returns the bytes that fitted. They are garbage afterwards. */
static size_t fill(void)
{
	call_and_wipe(fill_until_refused);
	return board->fitted * 4096;
}

static void reach_both_limits(void)
{
	int limit = open(LIMITED "/memory.max", O_WRONLY);

	write_file(LIMITED "/cgroup.procs", "0");
	create_heap(8 * MIB);
	CHECK(fill() > 7 * MIB);
	CHECK(fill() > 7 * MIB);
	CHECK_EQ(0, live_after_collect());

	write_file(LIMITED "/memory.max", "4M");
	for (int i = 0; i < 2; i++) {
		size_t bytes = fill();

		CHECK(bytes > MIB && bytes < 4 * MIB);
		churn(64 * KIB);
	}
	/* The verifier needs memory, and so would opening the file now. */
	CHECK_EQ(3, write(limit, "max", 3));
	check_sound();
}

static void run_in_new_cgroup(void (*function)(void))
{
	board = map_shared(sizeof(*board));
	write_file("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	CHECK(!rmdir(LIMITED) || errno == ENOENT);
	CHECK(!mkdir(LIMITED, 0700));
	run(function);
}

TEST_F_TIMEOUT(gc, heaps_limit_and_then_the_cgroups, 180)
{
	if (!in_guest())
		SKIP(return, "shmgcd's memory is not charged to the creator");
	run_in_new_cgroup(reach_both_limits);
}

#define CARDS 300
#define ROUNDS 5

static void create_old_array(void)
{
	write_file(LIMITED "/cgroup.procs", "0");
	create_heap(8 * MIB);
	publish("array", shmgc_new_refs(heap, 2 * CARDS * SHMGC_CARD_WORDS));
	publish("node", shmgc_new(node_type));
	check_sound();
}

/* Each store changes a count, so the verifier would miss a lost record. */
static void store_from_cpu(int cpu)
{
	void **field = (void **)lookup("array") +
		       cpu * CARDS * SHMGC_CARD_WORDS;
	void *node = lookup("node");

	move_to_cpu(cpu);
	for (int i = 0; i < CARDS; i++, field += SHMGC_CARD_WORDS)
		shmgc_store(heap, field, *field ? NULL : node);
}

static void store_beside_another(void)
{
	int cpu = board->started++;

	for (int round = 0; round < ROUNDS || board->done < 2; round++) {
		store_from_cpu(cpu);
		board->done += round == ROUNDS - 1;
	}
}

/*
 * These processes are outside the cgroup, so only the heap is short of memory.
 *
 * Guard (no race): take_from_others() gives a CPU the rings' memory that others
 * have. Without it, a store on a second CPU waits for ever.
 *
 * Guard (chance race): the wavefront in take_from_others(). Without it, a
 * barrier can still log to a ring that has been taken, and its record is lost.
 */
TEST_F_TIMEOUT(gc, stores_go_on_from_any_cpu_at_the_cgroups_limit, 120)
{
	uint64_t resident;
	pid_t writer;

	if (!in_guest() || cpu_count() < 2)
		SKIP(return, "it needs a guest with two CPUs");
	run_in_new_cgroup(create_old_array);
	open_heap();
	live_after_collect();
	/*
	 * A limit above 0 would leave room once the exited creator's memory is
	 * freed.
	 */
	write_file(LIMITED "/memory.max", "0");
	resident = heap_stats().resident_bytes;

	for (int turn = 0; turn < 4; turn++)
		store_from_cpu(turn % 2);
	writer = spawn(store_beside_another);
	run(store_beside_another);
	join(writer);
	ASSERT_LE(heap_stats().resident_bytes, resident + 104 * KIB);

	write_file(LIMITED "/memory.max", "max");
	check_sound();
}

TEST_HARNESS_MAIN
