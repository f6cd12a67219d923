// SPDX-License-Identifier: GPL-2.0
/*
 * shmgcd's scans of many threads, processes and heaps: that they overlap, and what they
 * share. Work is counted in pauses, and in the server's reads.
 */
#include <linux/magic.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <ucontext.h>

#include "fixture.h"
#include "holder.h"

#define TASKS 24 /* a third of them cannot stop */
#define RING_LENGTH 8
#define MAPPINGS 4000

struct progress {
	atomic_int allocated, started, finished, laps[TASKS];
	atomic_bool settled, released, exec;
};

static struct progress *shared;

static int wait_for_release(void *arg __attribute__((unused)))
{
	pid_t parent = getppid();

	shared->started++;
	WAIT_UNTIL(shared->released || getppid() != parent);
	return 0;
}

/* Sleeps in a way that ptrace cannot interrupt. */
static void sleep_in_vfork(void)
{
	pid_t child = clone(wait_for_release, map_stack() + STACK_BYTES,
			    CLONE_VFORK | SIGCHLD, NULL);

	CHECK(child > 0);
	join(child);
}

static void hold_ring(void)
{
	int index = shared->allocated;
	struct node *ring = new_ring(RING_LENGTH, index);

	shared->allocated++;
	WAIT_UNTIL(shared->settled);
	if (index % 3 == 0)
		sleep_in_vfork();
	else
		shared->started++;
	WAIT_UNTIL(++shared->laps[index] && shared->released);
	CHECK(is_ring(ring, RING_LENGTH, index));
	shared->finished++;
}

static void start_threads(void)
{
	for (int i = 0; i < TASKS; i++) {
		start_thread(hold_ring);
		WAIT_UNTIL(shared->allocated > i);
	}
	WAIT_UNTIL(shared->finished == TASKS || shared->exec);
	if (shared->exec)
		CHECK(!execlp("true", "true", NULL));
}

static void start_processes(void)
{
	pid_t children[TASKS];

	for (int i = 0; i < TASKS; i++) {
		children[i] = spawn(hold_ring);
		WAIT_UNTIL(shared->allocated > i);
	}
	for (int i = 0; i < TASKS; i++)
		join(children[i]);
}

static void collect(void)
{
	CHECK(!shmgc_collect(heap));
}

/* Returns the child that runs @start, once a collection has passed all that can stop. */
static pid_t collect_past_sleepers(void (*start)(void), pthread_t *collector)
{
	uint64_t pauses;
	pid_t child;

	shared = map_shared(sizeof(*shared));
	create_anchored_heap(64 * MIB);
	child = spawn(start);
	/* The allocations may start a collection, which must end before any task sleeps. */
	WAIT_UNTIL(shared->allocated == TASKS);
	collect();
	shared->settled = true;
	WAIT_UNTIL(shared->started == TASKS);
	pauses = statistic("handshakes");
	*collector = start_thread(collect);
	WAIT_UNTIL(statistic("handshakes") - pauses >= TASKS / 3 * 2);
	return child;
}

static void check_overlap(void (*start)(void))
{
	pthread_t collector;
	pid_t child = collect_past_sleepers(start, &collector);

	/* Those that were scanned have been let go. */
	for (int i = 0; i < TASKS; i++) {
		int laps = shared->laps[i];

		WAIT_UNTIL(i % 3 == 0 || shared->laps[i] > laps);
	}
	shared->released = true;
	pthread_join(collector, NULL);
	join(child);
	check_sound();
}

TEST_F(gc, threads_that_cannot_stop_do_not_delay_later_ones)
{
	if (!shmgcd_pid())
		SKIP(return, "the module stops no thread");
	check_overlap(start_threads);
}

TEST_F(gc, processes_that_cannot_stop_do_not_delay_later_ones)
{
	if (!shmgcd_pid())
		SKIP(return, "the module stops no thread");
	check_overlap(start_processes);
}

/* The exec waits for shmgcd to collect the death of each thread that it has seized. */
TEST_F(gc, exec_while_several_stops_are_awaited)
{
	pthread_t collector;
	pid_t child;

	if (!shmgcd_pid())
		SKIP(return, "the module stops no thread");
	child = collect_past_sleepers(start_threads, &collector);
	shared->exec = true;
	join(child);
	pthread_join(collector, NULL);
	shared->released = true;
	collect();
	EXPECT_EQ(0, anchored_bytes());
}

/* Returns a counter of the server's /proc/PID/io, or -1 if the kernel has none. */
static long server_io(const char *name)
{
	char path[32], line[64];
	long value = -1;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/io", shmgcd_pid());
	file = fopen(path, "r");
	if (!file)
		return -1;
	while (fgets(line, sizeof(line), file))
		if (!strncmp(line, name, strlen(name)))
			value = strtol(line + strlen(name) + 1, NULL, 10);
	fclose(file);
	return value;
}

static bool can_count_reads(void)
{
	return shmgcd_pid() && server_io("syscr") >= 0;
}

/* Returns the server's reads for each of @count heaps that are opened and collected. */
static long reads_per_heap(int count)
{
	struct shmgc_options options = { .max_bytes = MIB };
	long before = server_io("syscr"), reads;
	struct shmgc_heap *heaps[count];

	for (int i = 0; i < count; i++) {
		heaps[i] = shmgc_open(NULL, SHMGC_CREATE, &options);
		CHECK(heaps[i]);
	}
	for (int i = 0; i < count; i++)
		CHECK(!shmgc_collect(heaps[i]));
	reads = server_io("syscr") - before;
	for (int i = 0; i < count; i++)
		CHECK(!shmgc_close(heaps[i]));
	return reads / count;
}

TEST_F(gc, a_heap_costs_no_more_reads_among_many)
{
	long few;

	if (!can_count_reads())
		SKIP(return, "needs shmgcd, and a count of its reads");
	few = reads_per_heap(10);
	EXPECT_LE(reads_per_heap(200), 2 * few);
}

/* Returns a size that /proc/PID/maps now exceeds. */
static long add_many_mappings(void)
{
	char *pages = mmap(NULL, MAPPINGS * PAGE, PROT_NONE,
			   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	CHECK(pages != MAP_FAILED);
	for (size_t i = 0; i < MAPPINGS; i += 2)
		CHECK(!mprotect(pages + i * PAGE, PAGE, PROT_READ));
	return MAPPINGS * 48L;
}

static long bytes_read_by_a_collection(void)
{
	long before = server_io("rchar");

	collect();
	return server_io("rchar") - before;
}

/* Returns how many more bytes a collection reads with many mappings than without. */
static long cost_of_mappings(long *size)
{
	long before;

	collect();
	before = bytes_read_by_a_collection();
	*size = add_many_mappings();
	return bytes_read_by_a_collection() - before;
}

TEST_F(gc, mappings_are_read_again_only_for_a_new_thread)
{
	long size, cost;

	if (!can_count_reads())
		SKIP(return, "needs shmgcd, and a count of its reads");
	create_anchored_heap(4 * MIB);
	cost = cost_of_mappings(&size);
	EXPECT_LT(cost, size / 2);
	start_thread(sleep_forever);
	EXPECT_GT(bytes_read_by_a_collection(), size);
}

/* Makes the list of threads long enough for shmgcd to keep, and has it kept. */
static void start_crowd(void)
{
	create_anchored_heap(4 * MIB);
	for (int i = 0; i < 16 * get_nprocs_conf(); i++)
		start_thread(sleep_forever);
	collect();
	collect();
}

/* Returns 0 if the count is unknown, as where a container has replaced the file. */
static long forks_so_far(void)
{
	FILE *file = fopen("/proc/stat", "r");
	char *line = NULL;
	struct statfs fs;
	long forks = 0;
	size_t size;

	CHECK(file && !fstatfs(fileno(file), &fs));
	while (fs.f_type == PROC_SUPER_MAGIC &&
	       getline(&line, &size, file) > 0 &&
	       sscanf(line, "processes %ld", &forks) != 1)
		;
	free(line);
	fclose(file);
	return forks;
}

/* Returns whether a collection opened the folder of this process's threads. */
static bool collection_lists_threads(void)
{
	int fd = inotify_init1(IN_NONBLOCK);
	char path[32], events[PAGE];
	bool listed;

	snprintf(path, sizeof(path), "/proc/%d/task", getpid());
	CHECK(inotify_add_watch(fd, path, IN_OPEN) >= 0);
	collect();
	listed = read(fd, events, sizeof(events)) > 0;
	close(fd);
	return listed;
}

TEST_F(gc, many_threads_are_listed_again_only_after_a_fork)
{
	if (!shmgcd_pid())
		SKIP(return, "the module walks the kernel's own list");
	if (!forks_so_far())
		SKIP(return, "needs the kernel's count of forks");
	start_crowd();
	start_thread(sleep_forever);
	ASSERT_TRUE(collection_lists_threads());

	/* Nothing can be concluded from collections during which some other task forks. */
	for (int i = 0; i < 100; i++) {
		long forks = forks_so_far();
		bool listed;

		collect();
		listed = collection_lists_threads();
		if (forks_so_far() == forks) {
			EXPECT_FALSE(listed);
			return;
		}
	}
	SKIP(return, "the machine keeps forking");
}

static void hold_ring_until_released(void)
{
	struct node *ring = new_ring(RING_LENGTH, 0);

	shared->started++;
	WAIT_UNTIL(shared->released);
	CHECK(is_ring(ring, RING_LENGTH, 0));
}

/* Guard (no race): shmgcd compares the count of forks before it reuses a list. */
TEST_F(gc, a_new_thread_among_many_is_scanned)
{
	pthread_t thread;

	shared = map_shared(sizeof(*shared));
	start_crowd();
	thread = start_thread(hold_ring_until_released);
	WAIT_UNTIL(shared->started);
	collect();
	run(churn_whole_heap);
	shared->released = true;
	pthread_join(thread, NULL);
}

static void sleep_in_place(void)
{
	shared->started++;
	sleep_forever();
}

static void sleep_in_a_coroutine(void)
{
	ucontext_t context;

	getcontext(&context);
	context.uc_stack.ss_sp = map_stack();
	context.uc_stack.ss_size = STACK_BYTES;
	makecontext(&context, sleep_in_place, 0);
	setcontext(&context);
}

TEST_F(gc, mappings_are_not_read_for_each_coroutine)
{
	long size, cost;

	if (!can_count_reads())
		SKIP(return, "needs shmgcd, and a count of its reads");
	if (!kernel_is_at_least("6.11"))
		SKIP(return, "needs Linux 6.11");
	shared = map_shared(sizeof(*shared));
	create_anchored_heap(4 * MIB);
	for (int i = 0; i < 8; i++)
		start_thread(sleep_in_a_coroutine);
	WAIT_UNTIL(shared->started == 8);
	collect();
	cost = cost_of_mappings(&size);
	EXPECT_LT(cost, size);
}

static char *declared_page;

static void collect_without_and_with_the_page(void)
{
	CHECK(!munmap(declared_page, PAGE));
	collect();
	shared->started++;
	WAIT_UNTIL(shared->released);
	collect();
	shared->finished++;
}

/* The mappings that shmgcd has kept show a hole there, which would read as zeros. */
TEST_F(gc, old_mappings_do_not_excuse_an_unreadable_stack)
{
	char *page = map_stack();
	pthread_t collector;
	int faults;

	if (!shmgcd_pid())
		SKIP(return, "the module stops no thread");
	if (!can_open_userfaultfd(0))
		SKIP(return, "needs userfaultfd");
	shared = map_shared(sizeof(*shared));
	create_anchored_heap(4 * MIB);
	declared_page = page;
	collector = start_thread(collect_without_and_with_the_page);
	WAIT_UNTIL(shared->started);
	ASSERT_EQ(page, mmap(page, PAGE, PROT_READ | PROT_WRITE,
			     MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE,
			     -1, 0));
	faults = take_over_page(page, 0);
	ASSERT_EQ(0, shmgc_add_stack(page, PAGE));
	shared->released = true;
	WAIT_UNTIL(statistic("blocked_by") || shared->finished);
	EXPECT_EQ(0, shared->finished);
	close(faults);
	pthread_join(collector, NULL);
}

TEST_HARNESS_MAIN
