// SPDX-License-Identifier: GPL-2.0
/*
 * Tasks that are hard to find, as they share memory without being threads, and
 * threads that are hard to catch, as they move between CPUs.
 */
#include <sched.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>

#include "fixture.h"
#include "holder.h"

static void (*place)(void);

static int be_sharer(void *unused __attribute__((unused)))
{
	place();
	finish_holding();
	return 0;
}

static int be_mortal_sharer(void *unused)
{
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	return be_sharer(unused);
}

static pid_t share_memory(int (*function)(void *), int flags)
{
	pid_t task = clone(function, map_stack() + STACK_BYTES,
			   CLONE_VM | SIGCHLD | flags, NULL);

	CHECK(task > 0);
	return task;
}

static void make_sharer(void)
{
	/* The process is scanned once before it has a sharer. */
	CHECK(!shmgc_collect(heap));
	share_memory(be_mortal_sharer, 0);
	sleep_forever();
}

/*
 * Guard (no race): next_sharer(), in shmgcd. Without it, a task that shares the
 * address space but is no thread is never scanned.
 */
TEST_F(gc, register_of_a_sharer)
{
	place = in_scratch_register;
	check_holder(make_sharer);
}

TEST_F(gc, vector_register_of_a_sharer)
{
	place = in_vector_register;
	check_holder(make_sharer);
}

TEST_F(gc, stack_of_a_sharer)
{
	place = on_stack;
	check_holder(make_sharer);
}

static int exec_under_a_tracer(void *unused __attribute__((unused)))
{
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	CHECK(!ptrace(PTRACE_TRACEME, 0, NULL, NULL));
	spin();
	return execl("/bin/true", "true", NULL);
}

/* The sharer stays stopped after the exec, where shmgcd could never trace it. */
TEST_F(gc, sharer_execs_while_its_scan_waits)
{
	struct pollfd collected = { .events = POLLIN };
	struct shmgc_watch *watch;
	pid_t sharer;

	board = map_shared(sizeof(*board));
	create_heap(MIB);
	watch = shmgc_watch_open(heap);
	sharer = share_memory(exec_under_a_tracer, 0);
	WAIT_UNTIL(board->placed);
	ASSERT_EQ(0, shmgc_watch_collect(watch));
	WAIT_UNTIL(!shmgcd_pid() ||
		   statistic("blocked_by") == (uint64_t)sharer);
	board->released = true;
	collected.fd = shmgc_watch_fd(watch);
	WAIT_UNTIL(poll(&collected, 1, 0) > 0);
	if (!shmgcd_pid())
		SKIP(return, "the module's scan does not wait for a tracer");
}

static int share_once_attached(void *unused)
{
	while (!board->readable)
		;
	return be_mortal_sharer(unused);
}

static void make_sharer_then_attach(void)
{
	CHECK(!shmgc_close(heap));
	share_memory(share_once_attached, 0);
	open_heap();
	board->readable = true;
	sleep_forever();
}

TEST_F(gc, sharer_that_is_older_than_the_attachment)
{
	place = on_the_move;
	check_holder(make_sharer_then_attach);
}

/* CLONE_PARENT makes the sharer the case's child, so that it dies with the case. */
static void make_sharer_and_exit(void)
{
	board->events = share_memory(be_mortal_sharer, CLONE_PARENT);
	_exit(0);
}

TEST_F(gc, sharer_that_outlives_the_process)
{
	if (shmgcd_pid())
		SKIP(return, "shmgcd's attachment ends with the process");
	place = on_the_move;
	join(start_holder(make_sharer_and_exit, 256 * KIB));
	check_survival();
	check_release(board->events);
}

static int hold_until_trap_opens(void *unused __attribute__((unused)))
{
	volatile uintptr_t local;

	put_treasure(&local);
	board->placed = true;
	while (!board->readable)
		;
	return local = 0;
}

static void make_vfork_child(void)
{
	share_memory(hold_until_trap_opens, CLONE_VFORK);
	finish_holding();
}

TEST_F(gc, child_of_vfork)
{
	if (shmgcd_pid())
		SKIP(return, "shmgcd waits until the parent goes on");
	start_holder(make_vfork_child, 256 * KIB);
	check_survival();
	board->readable = true;
	WAIT_UNTIL(board->dropped_by);
	ASSERT_EQ(0, live_after_collect());
}

/* A roaming thread may use any CPU, and has a stack that takes long to read. */
FIXTURE(roaming) {
};

FIXTURE_VARIANT(roaming) {
	struct sched_param priority;
	bool naps;
};

/* clang-format off */
FIXTURE_VARIANT_ADD(roaming, ordinary) { { 0 }, false };
FIXTURE_VARIANT_ADD(roaming, napping) { { 0 }, true };
FIXTURE_VARIANT_ADD(roaming, real_time) { { 50 }, false };
FIXTURE_VARIANT_ADD(roaming, real_time_napping) { { 50 }, true };
FIXTURE_VARIANT_ADD(roaming, top_priority) { { 99 }, false };
/* clang-format on */

static const FIXTURE_VARIANT(roaming) * manner;
static int own_cpus;

FIXTURE_SETUP(roaming)
{
	shmgc_unlink(HEAP_NAME);
	manner = variant;
}

FIXTURE_TEARDOWN_PARENT(roaming)
{
	shmgc_unlink(HEAP_NAME);
}

static void check_own_cpus(void)
{
	CHECK_EQ(own_cpus, usable_cpus());
}

static void roam(void)
{
	char frames[MIB];

	explicit_bzero(frames, sizeof(frames));
	for (board->placed = true; !board->released; board->calls++) {
		check_own_cpus();
		for (volatile int i = 0; i < 3000; i++)
			;
		if (manner->naps)
			usleep(100);
		if (board->calls % 1024 == 0)
			run(check_own_cpus);
	}
	check_own_cpus();
	explicit_bzero(frames, 1);
}

static void hold_and_roam(void)
{
	int policy = manner->priority.sched_priority ? SCHED_FIFO : SCHED_OTHER;

	CHECK(!sched_setscheduler(0, policy, &manner->priority));
	hold_during(roam);
}

/*
 * Guard (chance race): shmgc_confine() is called only if the kthread is next to
 * run on that CPU, and will keep it. Without that, in the variant top_priority,
 * the thread runs on and sees its narrowed affinity.
 */
TEST_F_TIMEOUT(roaming, never_sees_its_affinity_change, 120)
{
	pid_t holder;

	own_cpus = usable_cpus();
	if (!in_guest() || own_cpus < 2)
		SKIP(return, "needs the module and two CPUs");
	holder = start_holder(hold_and_roam, 256 * KIB);
	publish("treasure", NULL);
	for (int i = 0; i < (getenv("SHMGC_LONG") ? 200 : 10); i++)
		ASSERT_EQ(TREASURE_BYTES, live_after_collect());
	TH_LOG("%ld handshakes", (long)statistic("handshakes"));
	check_release(holder);
}

TEST_HARNESS_MAIN
