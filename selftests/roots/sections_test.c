// SPDX-License-Identifier: GPL-2.0
/* A process whose threads hold objects only between shmgc_enter() and shmgc_leave(). */
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>

#include "base/shared.h"
#include "debugger.h"
#include "fixture.h"
#include "holder.h"

/* A thread that spins gives up its CPU only for a stop. */
static void spin_unstopped(void)
{
	long before = stops_so_far();

	spin();
	CHECK(!shmgcd_pid() || stops_so_far() == before);
}

static void *leave_inside_call(void *arg __attribute__((unused)))
{
	return (void *)(long)shmgc_leave();
}

TEST(a_leave_needs_its_enter)
{
	EXPECT_EQ(-1, shmgc_leave());
	EXPECT_EQ(EINVAL, errno);
	EXPECT_NE(NULL, strstr(shmgc_last_error(), "no shmgc_enter"));
	shmgc_enter();
	shmgc_enter();
	EXPECT_EQ(-1, (long)shmgc_call_parked(leave_inside_call, NULL));
	EXPECT_EQ(0, shmgc_leave());
	EXPECT_EQ(0, shmgc_leave());
	EXPECT_EQ(-1, shmgc_leave());
}

static void linger(void)
{
	shmgc_require_enter();
	shmgc_enter();
	shmgc_enter();
	CHECK(!shmgc_leave());
	hold_during(spin);
	CHECK(!shmgc_leave());
}

TEST_F(gc, a_thread_that_lingers_inside_keeps_its_objects)
{
	check_holder(linger);
}

static void *call_spin_unstopped(void *arg)
{
	spin_unstopped();
	return arg;
}

static void park(void)
{
	shmgc_call_parked(call_spin_unstopped, NULL);
}

static void park_inside(void)
{
	shmgc_require_enter();
	shmgc_enter();
	hold_during(park);
	CHECK(!shmgc_leave());
}

TEST_F(gc, a_thread_that_parks_inside_keeps_them_unstopped)
{
	check_holder(park_inside);
}

static void hold_after_leaving(void)
{
	shmgc_enter();
	CHECK(!shmgc_leave());
	hold_during(spin);
}

TEST_F(gc, leaving_means_nothing_until_it_is_required)
{
	check_holder(hold_after_leaving);
}

static void stay_outside(void)
{
	shmgc_require_enter();
	hold_during(spin_unstopped);
}

static void leave_and_stay_outside(void)
{
	shmgc_enter();
	CHECK(!shmgc_leave());
	stay_outside();
}

static void check_ignored(void (*hold)(void))
{
	pid_t holder = start_holder(hold, 256 * KIB);

	publish("treasure", NULL);
	for (int i = 0; i < 5; i++)
		CHECK_EQ(shmgcd_pid() ? 0 : TREASURE_BYTES,
			 live_after_collect());
	check_release(holder);
}

TEST_F(gc, shmgcd_ignores_a_thread_that_never_entered)
{
	check_ignored(stay_outside);
}

TEST_F(gc, shmgcd_ignores_a_thread_that_has_left)
{
	check_ignored(leave_and_stay_outside);
}

static void idle_under_debugger(void)
{
	shmgc_require_enter();
	await_debugger();
}

TEST_F(gc, a_debugger_may_hold_a_thread_that_is_outside)
{
	pid_t child;

	create_heap(256 * KIB);
	child = spawn_stopped(idle_under_debugger);
	run(churn_whole_heap);
	EXPECT_EQ(0, live_after_collect());
	kill_child(child);
}

static void fork_holder(void)
{
	pid_t child = fork();

	CHECK(child >= 0);
	if (!child) {
		CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
		return spin();
	}
	CHECK(!shmgc_close(heap));
	sleep_forever();
}

static void fork_inside(void)
{
	shmgc_require_enter();
	shmgc_enter();
	hold_during(fork_holder);
	CHECK(!shmgc_leave());
	board->dropped_by = gettid();
	WAIT_UNTIL(board->events);
	_exit(0);
}

/* Guard (no race): the new id that shmgc_impl_inherit_slots() gives the slot. */
TEST_F(gc, the_child_of_a_thread_that_is_inside_is_inside)
{
	pid_t holder = start_holder(fork_inside, 256 * KIB);

	check_survival();
	check_release(holder);
	board->events = 1;
}

static void fork_without_handlers(void)
{
	shmgc_require_enter();
	shmgc_enter();
	CHECK(!shmgc_close(heap));
	if (_Fork())
		sleep_forever();
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	/* The parent's connections to shmgcd go with these. */
	closefrom(STDERR_FILENO + 1);
	open_heap();
	hold_during(spin);
	wipe_stack();
	board->dropped_by = gettid();
	WAIT_UNTIL(board->events);
	_exit(0);
}

/* Guard (no race): shmgc_impl_check_slots(), when a heap is opened. */
TEST_F(gc, a_child_that_missed_the_fork_handlers_is_stopped)
{
	pid_t holder = start_holder(fork_without_handlers, 256 * KIB);

	check_survival();
	check_release(holder);
	board->events = 1;
}

static void enter_without_memory(void)
{
	struct rlimit old, none;

	CHECK(!getrlimit(RLIMIT_AS, &old));
	none = (struct rlimit){ 0, old.rlim_max };
	shmgc_require_enter();
	CHECK(!setrlimit(RLIMIT_AS, &none));
	shmgc_enter();
	CHECK(!setrlimit(RLIMIT_AS, &old));
	CHECK(!shmgc_impl_shared()->parking.table.chunks[0]);
	hold_during(spin);
	CHECK(!shmgc_leave());
}

/* Guard (no race): mark_incomplete() in shmgc_impl_own_slot(). */
TEST_F(gc, a_thread_that_can_have_no_slot_is_stopped)
{
	check_holder(enter_without_memory);
}

/* Its id in the new namespace is 1, and that of the thread which it starts is 2. */
static void in_new_namespace(void (*function)(void))
{
	pid_t child;
	int status;

	CHECK(!unshare(CLONE_NEWPID));
	child = fork();
	CHECK(child >= 0);
	if (!child) {
		CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
		pthread_join(start_thread(function), NULL);
		_exit(0);
	}
	CHECK(!shmgc_close(heap));
	CHECK(waitpid(child, &status, 0) == child && !status);
}

static void linger_in_namespace(void)
{
	in_new_namespace(linger);
}

static void park_in_namespace(void)
{
	in_new_namespace(park_inside);
}

static void try_namespace(void)
{
	_exit(!!unshare(CLONE_NEWPID));
}

static bool has_namespaces(void)
{
	int status;

	return waitpid(spawn(try_namespace), &status, 0) > 0 && !status;
}

TEST_F(gc, a_thread_lingers_in_another_pid_namespace)
{
	if (!has_namespaces())
		SKIP(return, "cannot make a PID namespace");
	check_holder(linger_in_namespace);
}

TEST_F(gc, a_thread_parks_in_another_pid_namespace)
{
	if (!has_namespaces())
		SKIP(return, "cannot make a PID namespace");
	check_holder(park_in_namespace);
}

#define RING_LENGTH 50

static struct node *shelf;

/* Each holds a ring that has just left the heap's reach, for a time that varies. */
static void *check_held_ring(void *ring)
{
	for (size_t n = 1 + random_below(random_below(300) + 1); n; n--)
		CHECK(ring_is_whole(ring));
	return NULL;
}

static void swap_rings(void)
{
	struct node *old;

	shmgc_enter();
	old = shmgc_load(&shelf->side);
	shmgc_store(heap, &shelf->side, new_ring(RING_LENGTH, random_bits()));
	if (random_below(2))
		shmgc_call_parked(check_held_ring, old);
	check_held_ring(old);
	CHECK(!shmgc_leave());
}

static void read_in_handler(int number __attribute__((unused)))
{
	shmgc_enter();
	CHECK(ring_is_whole(shmgc_load(&shelf->side)));
	CHECK(!shmgc_leave());
}

static void keep_swapping(void)
{
	seed_random(gettid());
	for (;;)
		swap_rings();
}

static void swap_with_signals(void)
{
	static const struct itimerval often = { { 0, 2000 }, { 0, 2000 } };

	shmgc_require_enter();
	set_handler(SIGALRM, read_in_handler);
	CHECK(!setitimer(ITIMER_REAL, &often, NULL));
	start_thread(keep_swapping);
	keep_swapping();
}

static void stock_shelf(void)
{
	shelf = shmgc_new(node_type);
	CHECK(shelf && !shmgc_pin(heap, shelf));
	shmgc_store(heap, &shelf->side, new_ring(RING_LENGTH, 1));
}

/* Guard (chance race): the comparison of exits in has_been_outside(). */
TEST_F_TIMEOUT(gc, threads_and_handlers_come_and_go, 600)
{
	uint64_t until = getenv("SHMGC_LONG") ? 10000 : scaled(300);
	pid_t child;

	create_heap(MIB);
	call_and_wipe(stock_shelf);
	child = spawn(swap_with_signals);
	while (heap_stats().epochs < until)
		ASSERT_EQ(0, shmgc_collect(heap));
	kill_child(child);
	check_sound();
}

static volatile pid_t *survivor;

static void sleep_as_survivor(void)
{
	*survivor = gettid();
	sleep_forever();
}

static void end_first_thread(void)
{
	shmgc_require_enter();
	start_thread(sleep_as_survivor);
	pthread_exit(NULL);
}

/* Starts a child whose first thread has exited, and returns its other thread. */
static pid_t spawn_without_first_thread(pid_t *child)
{
	survivor = map_shared(sizeof(*survivor));
	*child = spawn(end_first_thread);
	WAIT_UNTIL(task_state(*child) == 'Z' && *survivor &&
		   task_syscall(*survivor) && task_state(*survivor) == 'S');
	return *survivor;
}

/*
 * Guard (no race): find_sharers() checks that its thread is still alive. To kcmp(), all
 * tasks that have no address space share one, so shmgcd would stop the stranger.
 */
TEST_F(gc, an_exited_thread_shares_no_memory_with_a_stranger)
{
	pid_t stranger, client, thread = spawn_without_first_thread(&stranger);
	long switches = task_switches(thread);

	create_anchored_heap(MIB);
	spawn_without_first_thread(&client);
	check_sound();
	EXPECT_EQ(switches, task_switches(thread));
	kill_child(client);
	kill_child(stranger);
}

static char snapshot_path[32] = "/tmp/sections.XXXXXX";

static void save_ring(void)
{
	publish("ring", new_ring(RING_LENGTH, 7));
	CHECK(!shmgc_save(heap, snapshot_path));
}

/* The thread has no slot until the library gives it one, to enter with. */
TEST_F(gc, a_restore_enters_by_itself)
{
	const struct shmgcd_parking *table =
		&shmgc_impl_shared()->parking.table;
	const struct shmgcd_slot *slot;

	close(mkstemp(snapshot_path));
	create_heap(MIB);
	run(save_ring);
	shmgc_require_enter();
	use_heap(shmgc_restore(snapshot_path, NULL, NULL));
	unlink(snapshot_path);
	slot = (void *)(uintptr_t)table->chunks[0];
	ASSERT_NE(NULL, slot);
	EXPECT_NE(0, slot->exits);
	EXPECT_EQ(-1, shmgc_leave());
	shmgc_enter();
	EXPECT_TRUE(is_ring(lookup("ring"), RING_LENGTH, 7));
	EXPECT_EQ(0, shmgc_leave());
}

TEST_HARNESS_MAIN
