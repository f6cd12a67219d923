// SPDX-License-Identifier: GPL-2.0
/*
 * Threads that are hard for the module to scan are scanned, at no cost to
 * others.
 */
#include <fcntl.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "fixture.h"
#include "heap/names.h"
#include "holder.h"

#define PAGE 4096
#define CPU1 "/sys/devices/system/cpu/cpu1/online"
#define CGROUP "/sys/fs/cgroup/scanned"
#define RANGES 2048

static void roam_at_top_priority(void)
{
	struct sched_param top = { 99 };

	CHECK(!sched_setscheduler(0, SCHED_FIFO, &top));
	on_the_move();
}

static void hold_at_top_priority(void)
{
	move_to_cpu(1);
	roam_at_top_priority();
}

/*
 * Whenever a kthread preempts the spinner, the scheduler would move it to the
 * other CPU.
 */
TEST_F_TIMEOUT(gc, spinner_of_top_priority_may_use_any_cpu, 60)
{
	if (!in_guest() || cpu_count() < 2)
		SKIP(return, "needs the module, and a guest with two CPUs");
	check_holder(roam_at_top_priority);
}

/*
 * The kernel admits this only if the kthreads have given all their deadline
 * bandwidth back.
 */
static void reserve_most_of_a_cpu(void)
{
	struct {
		uint32_t size, policy;
		uint64_t flags, priorities, runtime, deadline, period;
	} attr = { sizeof(attr), SCHED_DEADLINE, 0, 0, 8000000, 10000000, 0 };

	CHECK(!syscall(SYS_sched_setattr, 0, &attr, 0));
}

static void reserve_and_sleep(void)
{
	reserve_most_of_a_cpu();
	board->events++;
	sleep_forever();
}

TEST_F_TIMEOUT(gc, boosts_leave_no_bandwidth_reserved, 60)
{
	pid_t first;

	if (!in_guest() || cpu_count() != 2)
		SKIP(return, "needs the module, and a guest with two CPUs");
	check_holder(hold_at_top_priority);
	check_sound();
	first = spawn(reserve_and_sleep);
	WAIT_UNTIL(board->events);
	run(reserve_most_of_a_cpu);
	kill_child(first);
}

static void collect_without_end(void)
{
	for (;; board->events++)
		CHECK(!shmgc_collect(heap));
}

TEST_F_TIMEOUT(gc, starved_cpu_goes_offline, 120)
{
	pid_t holder, collecting;

	if (!in_guest() || cpu_count() < 2)
		SKIP(return, "needs the module, and a guest with two CPUs");
	move_to_cpu(0);
	holder = start_holder(hold_at_top_priority, MIB);
	collecting = spawn(collect_without_end);
	WAIT_UNTIL(board->events);
	kill_child(holder);
	write_file(CPU1, "0");
	write_file(CPU1, "1");
	kill_child(collecting);
	check_sound();
}

static void *map_private(size_t bytes, int fd)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_NORESERVE |
				    (fd < 0 ? MAP_ANONYMOUS : 0),
			    fd, 0);

	CHECK(memory != MAP_FAILED);
	return memory;
}

static void hold_under_a_key(void)
{
	uintptr_t *stack = map_private(PAGE, -1);

	CHECK(!pkey_mprotect(stack, PAGE, PROT_READ | PROT_WRITE,
			     pkey_alloc(0, 0)));
	CHECK(!shmgc_add_stack(stack, PAGE));
	put_treasure(stack);
	spin();
	*stack = 0;
}

TEST_F(gc, stack_under_a_protection_key)
{
	if (pkey_free(pkey_alloc(0, 0)))
		SKIP(return, "needs protection keys");
	check_holder(hold_under_a_key);
}

/* Counts the pages that are not in the page cache in board->events. */
static void count_unread_pages(void *start, size_t bytes)
{
	unsigned char cached[bytes / PAGE];

	CHECK(!mincore(start, bytes, cached));
	for (size_t i = 0; i < ARRAY_SIZE(cached); i++)
		board->events += !(cached[i] & 1);
}

/* The guest reads the file from its host, so no fault can be served at once. */
static void hold_behind_an_unread_file(void)
{
	int fd = open("/bin/bash", O_RDONLY);
	uintptr_t *stack = map_private(512 * KIB, fd);

	CHECK(!posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED));
	put_treasure(stack + 512 * KIB / sizeof(*stack) - 1);
	count_unread_pages(stack, 512 * KIB);
	CHECK(!shmgc_add_stack(stack, 512 * KIB));
	spin();
	CHECK(!shmgc_remove_stack(stack));
}

TEST_F(gc, stack_that_has_to_be_read_in)
{
	check_holder(hold_behind_an_unread_file);
	if (!board->events)
		SKIP(return, "the file could not be dropped from memory");
}

/* Each range needs a page table of its own. */
static void declare_scattered_ranges(void)
{
	char *area = map_private(RANGES * 2 * MIB, -1);

	write_file(CGROUP "/cgroup.procs", "0");
	CHECK(!madvise(area, RANGES * 2 * MIB, MADV_NOHUGEPAGE) ||
	      errno == EINVAL);
	for (size_t i = 0; i < RANGES; i++)
		CHECK(!shmgc_add_stack(area + i * 2 * MIB, sizeof(long)));
	CHECK(!shmgc_collect(heap));
	CHECK(atol(read_line(CGROUP "/memory.current")) >= RANGES * PAGE);
}

TEST_F(gc, scanned_process_pays_for_its_page_tables)
{
	if (!in_guest())
		SKIP(return, "needs a guest's cgroups");
	write_file("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	ASSERT_EQ(0, mkdir(CGROUP, 0700));
	create_heap(MIB);
	run(declare_scattered_ranges);
}

/* A declared range that takes long to read, and that shows how far a scan has got. */
#define LONG_RANGE (16 * MIB)

static char *long_range;

/* A scan brings in the pages as it reads them. They are shared, so the case sees that. */
static bool scan_has_reached(size_t offset)
{
	unsigned char is_present;

	CHECK(!mincore(long_range + offset, PAGE, &is_present));
	return is_present & 1;
}

static void wake_up(int number __attribute__((unused)))
{
}

/*
 * Sleeps with the pointer in the range's last word. Once woken, it moves the pointer
 * to the first, and counts an event if the scan has not yet come to the end.
 */
static void move_pointer_behind_the_scan(void)
{
	volatile uintptr_t *first = (void *)long_range;
	volatile uintptr_t *last = first + LONG_RANGE / sizeof(*first) - 1;

	move_to_cpu(1);
	set_handler(SIGUSR1, wake_up);
	put_treasure(last);
	CHECK(!shmgc_add_stack(long_range, LONG_RANGE));
	board->placed = true;
	pause();
	put_treasure(first);
	*last = 0;
	board->events += !scan_has_reached(LONG_RANGE - 2 * PAGE);
	sleep_forever();
}

static void collect_once(void)
{
	CHECK(!shmgc_collect(heap));
}

/* Returns false if the scan was over before the pointer had moved. */
static bool check_move_during_scan(void)
{
	pid_t holder, collecting;

	move_to_cpu(0);
	long_range = map_shared(LONG_RANGE);
	holder = start_holder(move_pointer_behind_the_scan, 256 * KIB);
	WAIT_UNTIL(task_state(holder) == 'S');
	/* Any scan so far has brought pages in. Only the last has data. */
	CHECK(!shmgc_impl_write_stat(HEAP_NAME, "collect_when_idle", "0"));
	collect_once();
	CHECK(!madvise(long_range, LONG_RANGE - PAGE, MADV_REMOVE));
	/* The holder has to run, or its last scan would be used again. */
	stop_child(holder);
	CHECK(!kill(holder, SIGCONT));
	WAIT_UNTIL(task_state(holder) == 'S');

	publish("treasure", NULL);
	collecting = spawn(collect_once);
	WAIT_UNTIL(scan_has_reached(PAGE));
	CHECK(!kill(holder, SIGUSR1));
	join(collecting);
	CHECK_EQ(TREASURE_BYTES, heap_stats().live_bytes);
	kill_child(holder);
	return board->events;
}

/*
 * Guard (staged race): read_thread() discards a scan if the thread has been switched
 * off a CPU meanwhile. Without that, neither word is seen, and the treasure is freed.
 */
TEST_F(gc, thread_runs_and_sleeps_again_during_its_scan)
{
	if (shmgcd_pid() || cpu_count() < 2)
		SKIP(return, "needs the module, and two CPUs");
	if (!check_move_during_scan())
		SKIP(return, "the scan was too quick");
}

TEST_HARNESS_MAIN
