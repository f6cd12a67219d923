// SPDX-License-Identifier: GPL-2.0
/*
 * Whatever a thread is doing, its locals keep their objects and it delays no
 * collection.
 */
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sched.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <ucontext.h>

#include "arch/x86/context.h"
#include "fixture.h"
#include "holder.h"

enum state {
	SPINNING,
	SLEEPING,
	STOPPED,
	TRACED,
	SIGNALLED,
	IN_HANDLER
};

FIXTURE(thread) {
};

FIXTURE_VARIANT(thread) {
	enum state state;
	bool altstack;
	int altstack_flags;
};

/* clang-format off */
FIXTURE_VARIANT_ADD(thread, spinning) { .state = SPINNING };
FIXTURE_VARIANT_ADD(thread, sleeping) { .state = SLEEPING };
FIXTURE_VARIANT_ADD(thread, stopped) { .state = STOPPED };
FIXTURE_VARIANT_ADD(thread, traced) { .state = TRACED };
FIXTURE_VARIANT_ADD(thread, signalled) { .state = SIGNALLED };
FIXTURE_VARIANT_ADD(thread, signalled_altstack) { SIGNALLED, true, 0 };
FIXTURE_VARIANT_ADD(thread, signalled_autodisarm) { SIGNALLED, true, SS_AUTODISARM };
FIXTURE_VARIANT_ADD(thread, in_altstack_handler) { IN_HANDLER, true, 0 };
FIXTURE_VARIANT_ADD(thread, in_autodisarm_handler) { IN_HANDLER, true, SS_AUTODISARM };
/* clang-format on */

static const FIXTURE_VARIANT(thread) * manner;
static void (*place)(void);

FIXTURE_SETUP(thread)
{
	shmgc_unlink(HEAP_NAME);
	manner = variant;
}

FIXTURE_TEARDOWN_PARENT(thread)
{
	shmgc_unlink(HEAP_NAME);
}

/* While this runs, only the signal frame has the interrupted registers. */
static void handle_signal(int number)
{
	clear_scratch_register();
	board->events++;
	board->in_handler = true;
	while (number == SIGUSR2 && !board->released)
		;
}

static void hold_in_manner(void)
{
	set_handler(SIGUSR1, handle_signal);
	set_handler(SIGUSR2, handle_signal);
	if (manner->altstack)
		set_altstack(manner->altstack_flags, STACK_BYTES);
	if (manner->state == SLEEPING)
		wait_by_sleeping();
	if (manner->state == SIGNALLED)
		wait_by_signalling(SIGUSR1);
	place();
}

static void collect(void)
{
	CHECK(!shmgc_collect(heap));
}

/* shmgcd cannot read a thread that has a tracer, so it waits, and frees nothing. */
static void check_postponement(pid_t holder)
{
	pid_t collector;

	publish("treasure", NULL);
	collector = spawn(collect);
	WAIT_UNTIL(statistic("blocked_by") == (uint64_t)holder);
	CHECK_EQ(0, waitpid(collector, NULL, WNOHANG));
	CHECK(!ptrace(PTRACE_DETACH, holder, NULL, NULL));
	join(collector);
}

static void check_place(void (*where)(void))
{
	pid_t holder;

	place = where;
	trace_holder = manner->state == TRACED;
	if (manner->state == SIGNALLED)
		return check_busy_holder(hold_in_manner, 1000);

	holder = start_holder(hold_in_manner, 256 * KIB);
	if (manner->state == SLEEPING) {
		WAIT_UNTIL(task_state(holder) == 'S');
	} else if (manner->state == STOPPED) {
		stop_child(holder);
	} else if (manner->state == TRACED) {
		CHECK(!kill(holder, SIGSTOP));
		CHECK_EQ(holder, waitpid(holder, NULL, 0));
		if (shmgcd_pid())
			check_postponement(holder);
	} else if (manner->state == IN_HANDLER) {
		CHECK(!kill(holder, SIGUSR2));
		WAIT_UNTIL(board->in_handler);
	}
	check_survival();
	if (manner->state == STOPPED)
		CHECK(!kill(holder, SIGCONT));
	if (manner->state == TRACED && !shmgcd_pid())
		CHECK(!ptrace(PTRACE_DETACH, holder, NULL, NULL));
	check_release(holder);
}

TEST_F(thread, saved_register)
{
	check_place(in_saved_register);
}

TEST_F(thread, scratch_register)
{
	check_place(in_scratch_register);
}

TEST_F(thread, vector_register)
{
	check_place(in_vector_register);
}

TEST_F(thread, red_zone)
{
	check_place(in_red_zone);
}

TEST_F(thread, stack)
{
	check_place(on_stack);
}

TEST_F(thread, moving_pointer)
{
	check_place(on_the_move);
}

TEST_F(gc, upper_half_of_ymm)
{
	if (!has_wide_vectors())
		SKIP(return, "no " WIDE_VECTORS);
	check_holder(in_wide_vector_register);
}

TEST_F(gc, interior_pointer)
{
	treasure_offset = 13;
	check_holder(on_stack);
}

TEST_F(gc, one_past_the_end)
{
	treasure_offset = sizeof(struct node);
	check_holder(in_saved_register);
}

static void spin_far_down(void)
{
	char frames[4 * MIB];

	explicit_bzero(frames, sizeof(frames));
	spin();
	explicit_bzero(frames, 1);
}

static void hold_far_up(void)
{
	hold_during(spin_far_down);
}

/*
 * Guard (no race): shmgc_confine() keeps a running thread on one CPU for its
 * scan. Without it, the thread moves and runs on before a deep stack has been
 * read, and the case runs out of time.
 */
TEST_F_TIMEOUT(gc, deep_stack, 60)
{
	check_holder(hold_far_up);
}

static void hold_in_thread(void)
{
	pthread_join(start_thread(hold_far_up), NULL);
}

TEST_F_TIMEOUT(gc, deep_stack_of_second_thread, 60)
{
	check_holder(hold_in_thread);
}

static void outlive_leader(void)
{
	WAIT_UNTIL(task_state(getpid()) == 'Z');
	on_stack();
	finish_holding();
}

static void hold_without_leader(void)
{
	start_thread(outlive_leader);
	syscall(SYS_exit, 0);
}

TEST_F(gc, main_thread_has_exited)
{
	check_holder(hold_without_leader);
}

static void hold_in_handler(int number __attribute__((unused)))
{
	on_stack();
}

static void hold_on_altstack(void)
{
	set_altstack(SS_AUTODISARM, STACK_BYTES);
	set_handler(SIGUSR1, hold_in_handler);
	raise(SIGUSR1);
}

TEST_F(gc, local_of_altstack_handler)
{
	check_holder(hold_on_altstack);
}

/*
 * A signal frame points into itself, but so may any locals. A scanner that took
 * these for frames would stop before the treasure, or go on across the address
 * space.
 */
static void spin_under_lookalikes(void)
{
	ucontext_t frames[256] = {};

	for (size_t i = 0; i < ARRAY_SIZE(frames); i++) {
		char *end = i % 2 ? (char *)USER_ADDRESS_END :
				    (char *)&frames[i + 1];

		frames[i].uc_stack = (stack_t){ &place, 0,
						end - (char *)&place };
		imitate_signal_frame(&frames[i], PAGE,
				     (void *)&frames[i] + i / 2 * 8);
	}
	__asm__ __volatile__("" : : "r"(frames) : "memory");
	spin();
	explicit_bzero(frames, 1);
}

static void hold_above_lookalikes(void)
{
	hold_during(spin_under_lookalikes);
}

TEST_F(gc, words_that_resemble_a_signal_frame)
{
	check_holder(hold_above_lookalikes);
}

static ucontext_t caller, coroutine;

static void run_coroutine(void (*function)(void))
{
	CHECK(!getcontext(&coroutine));
	coroutine.uc_stack = (stack_t){ map_stack(), 0, STACK_BYTES };
	coroutine.uc_link = &caller;
	CHECK(!shmgc_add_stack(coroutine.uc_stack.ss_sp, STACK_BYTES));
	makecontext(&coroutine, function, 0);
	CHECK(!swapcontext(&caller, &coroutine));
}

static void yield(void)
{
	CHECK(!swapcontext(&coroutine, &caller));
}

static void hold_and_yield(void)
{
	hold_during(yield);
}

static void hold_in_suspended_coroutine(void)
{
	run_coroutine(hold_and_yield);
	spin();
	CHECK(!shmgc_remove_stack(coroutine.uc_stack.ss_sp));
}

TEST_F(gc, local_of_suspended_coroutine)
{
	check_holder(hold_in_suspended_coroutine);
}

static void spin_in_coroutine(void)
{
	run_coroutine(spin);
}

static void hold_while_coroutine_runs(void)
{
	hold_during(spin_in_coroutine);
}

TEST_F(gc, local_of_coroutines_caller)
{
	check_holder(hold_while_coroutine_runs);
}

static void hold_in_context(void)
{
	CHECK(!shmgc_add_stack(&coroutine, sizeof(coroutine)));
	put_treasure(saved_register_in(&coroutine));
	spin();
}

static void hold_in_context_of_thread(void)
{
	pthread_join(start_thread(hold_in_context), NULL);
}

TEST_F(gc, declared_range_ends_with_its_thread)
{
	check_holder(hold_in_context_of_thread);
}

static void thread_stream(void)
{
	board->events++;
	if (!board->released)
		pthread_detach(start_thread(thread_stream));
}

static void hold_among_new_threads(void)
{
	thread_stream();
	thread_stream();
	wait_by_sleeping();
	on_stack();
}

TEST_F_TIMEOUT(gc, stream_of_threads, 60)
{
	check_busy_holder(hold_among_new_threads, 500);
}

/* Each process dies as soon as it has a child, which inherits the local. */
static void fork_stream(void)
{
	pid_t supervisor = getppid(), child;

	board->placed = true;
	while (!board->released && !kill(supervisor, 0)) {
		child = fork();
		CHECK(child >= 0);
		if (child)
			_exit(0);
		board->events++;
	}
}

static void hold_in_fork_stream(void)
{
	hold_during(fork_stream);
}

static void supervise_forks(void)
{
	int status;

	CHECK(!prctl(PR_SET_CHILD_SUBREAPER, 1));
	spawn(hold_in_fork_stream);
	while (wait(&status) > 0)
		CHECK_EQ(0, status);
}

/*
 * Guard (chance race): in shmgcd, fork_begin() makes a child need a scan if its
 * parent does. Without that, a pointer escapes the view by passing to a child.
 */
TEST_F_TIMEOUT(gc, stream_of_forks, 60)
{
	check_busy_holder(supervise_forks, 300);
}

static void map_and_unmap(void)
{
	for (; !board->released; board->events++) {
		void *memory = mmap(NULL, 16 * PAGE, PROT_READ | PROT_WRITE,
				    MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE,
				    -1, 0);

		CHECK(memory != MAP_FAILED && !munmap(memory, 16 * PAGE));
	}
}

static void hold_among_mappers(void)
{
	start_thread(map_and_unmap);
	start_thread(map_and_unmap);
	on_stack();
}

TEST_F_TIMEOUT(gc, threads_that_map_and_unmap, 60)
{
	check_busy_holder(hold_among_mappers, 1000);
}

static struct sched_param priority;

static void hold_in_real_time(void)
{
	const struct rlimit microseconds = { 5000000, 5000000 };

	/* Outside a guest, a failure must not take a CPU away for long. */
	if (shmgcd_pid())
		CHECK(!setrlimit(RLIMIT_RTTIME, &microseconds));
	move_to_cpu(1);
	CHECK(!sched_setscheduler(0, SCHED_FIFO, &priority));
	on_the_move();
}

TEST_F_TIMEOUT(gc, spinning_fifo_client, 60)
{
	if (!shmgcd_pid() && !in_guest())
		SKIP(return, "it would take a CPU from the whole machine");
	if (geteuid())
		SKIP(return, "needs root");
	if (cpu_count() < 2)
		SKIP(return, "needs two CPUs");
	move_to_cpu(0);
	priority.sched_priority = 60;
	check_holder(hold_in_real_time);
}

TEST_F_TIMEOUT(gc, spinning_fifo_client_at_top_priority, 60)
{
	if (shmgcd_pid())
		SKIP(return, "it can starve the wavefront threads of shmgcd");
	if (!in_guest())
		SKIP(return, "it would take a CPU from the whole machine");
	if (cpu_count() < 2)
		SKIP(return, "needs two CPUs");
	move_to_cpu(0);
	priority.sched_priority = 99;
	check_holder(hold_in_real_time);
}

/* Takes the page with the pointer out of the stack, as a user pager would. */
static void hold_in_missing_page(void)
{
	static uintptr_t saved[PAGE / sizeof(uintptr_t)];
	char frame[2 * PAGE] = {};
	uintptr_t page = ((uintptr_t)frame + PAGE - 1) & -PAGE;
	struct uffdio_copy copy = { .dst = page,
				    .src = (uintptr_t)saved,
				    .len = PAGE };
	int fd;

	put_treasure(saved);
	fd = take_over_page((void *)page, 0);
	CHECK(!madvise((void *)page, PAGE, MADV_DONTNEED));
	board->placed = true;
	WAIT_UNTIL(board->readable);
	CHECK(!ioctl(fd, UFFDIO_COPY, &copy));
	spin();
	explicit_bzero(frame, sizeof(frame));
}

static void use_another_heap(void)
{
	struct shmgc_options options = { .max_bytes = 256 * KIB };

	use_heap(shmgc_open(NULL, SHMGC_CREATE, &options));
	churn(10 * options.max_bytes);
	collect();
}

static void build_array(void)
{
	publish("array", shmgc_new_refs(heap, 32 * KIB));
}

/* Dirties four rings' worth of cards. */
static void fill_array(void)
{
	struct node **array = lookup("array");

	for (size_t i = 0; i < 32 * KIB; i += SHMGC_CARD_WORDS)
		shmgc_store(heap, &array[i], new_ring(1, i));
	publish("array", NULL);
}

static void build_array_and_hold(void)
{
	run(build_array);
	collect();
	hold_in_missing_page();
}

/* An idle collection is put off by 20 times what the last full one cost. */
TEST_F(gc, time_spent_waiting_for_a_stack_is_not_a_cost)
{
	pid_t holder, collecting;
	uint64_t epochs;

	if (geteuid())
		SKIP(return, "needs root");
	holder = start_holder(hold_in_missing_page, 256 * KIB);
	collecting = spawn(collect);
	WAIT_UNTIL(statistic("blocked_by"));
	sleep(2);
	board->readable = true;
	join(collecting);
	epochs = statistic("epochs");
	publish("treasure", NULL);
	WAIT_UNTIL(statistic("epochs") > epochs);
	kill_child(holder);
}

TEST_F(gc, unreadable_stack_stops_nobody)
{
	pid_t holder, collector;

	if (geteuid())
		SKIP(return, "needs root");
	holder = start_holder(build_array_and_hold, 4 * MIB);
	publish("treasure", NULL);
	collector = spawn(collect);
	WAIT_UNTIL(statistic("blocked_by") == (uint64_t)holder);

	run(use_another_heap);
	/* In the middle of a collection, even this heap's clients go on. */
	run(fill_array);
	ASSERT_GT(statistic("ring_overflows"), 0);
	ASSERT_EQ(0, waitpid(collector, NULL, WNOHANG));

	board->readable = true;
	join(collector);
	ASSERT_EQ(0, statistic("blocked_by"));
	run(churn_whole_heap);
	run(check_treasure);
	check_sound();
	check_release(holder);
}

TEST_HARNESS_MAIN
