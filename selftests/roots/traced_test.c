// SPDX-License-Identifier: GPL-2.0
/*
 * The locals of a thread that has a tracer and runs on. shmgcd cannot stop it, and relies on
 * saved waits and on the library's signal handler. The module needs neither.
 */
#include <linux/futex.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>

#include "arch/x86/waits.h"
#include "debugger.h"
#include "fixture.h"
#include "holder.h"
#include "queues.h"
#include "tracer.h"

#define DEEP_WORDS (2 * MIB / sizeof(long))

static void (*holding)(void), (*place)(void);
static long which;

static pid_t spawn_holder(void)
{
	trace_holder = true;
	return start_holder(holding, 256 * KIB);
}

static pid_t start_traced(void (*hold)(void))
{
	holding = hold;
	return start_tracer(spawn_holder);
}

/* A running holder needs some CPU time for each scan, so this collects only a few times. */
static void check_kept(int collections)
{
	publish("treasure", NULL);
	while (collections--)
		CHECK_EQ(TREASURE_BYTES, live_after_collect());
}

static void check_traced(void (*hold)(void))
{
	pid_t holder = start_traced(hold);

	check_kept(2);
	check_release(holder);
	CHECK_EQ(!!shmgcd_pid(), !!tracer.signals);
}

static void block_every_signal(void)
{
	uint64_t all = ~0ULL;

	CHECK(!syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, NULL, sizeof(all)));
}

static void wait_with_register(void)
{
	static const struct system_call call = { .number = SYS_pause };

	block_every_signal();
	board->placed = true;
	wait_holding(&call, board->treasure, which);
}

static void check_register(void)
{
	pid_t holder = start_traced(wait_with_register);

	WAIT_UNTIL(task_state(holder) == 'S');
	publish("treasure", NULL);
	CHECK_EQ(which < SAVED_REGISTERS ? TREASURE_BYTES : 0,
		 live_after_collect());
	kill_child(holder);
	shmgc_unlink(HEAP_NAME);
}

/*
 * Guard (no race): shmgc_impl_saved_wait() pushes each register that survives a call. The
 * last round uses none, and shows that nothing else keeps the treasure.
 */
TEST_F(gc, saved_wait_shows_each_register)
{
	for (which = 0; which <= SAVED_REGISTERS; which++)
		run(check_register);
}

static void wait_for_queue(void)
{
	struct shmgc_queue *queue = shmgc_queue_new(heap);

	block_every_signal();
	board->placed = true;
	shmgc_queue_pop_wait(heap, queue, NULL);
}

static void hold_at_queue(void)
{
	hold_during(wait_for_queue);
}

TEST_F(gc, consumer_of_a_queue_needs_no_signal)
{
	pid_t holder = start_traced(hold_at_queue);

	WAIT_UNTIL(is_asleep(holder));
	publish("treasure", NULL);
	ASSERT_LT(TREASURE_BYTES, live_after_collect());
	run(churn_whole_heap);
	run(check_treasure);
	kill_child(holder);
}

static void pause_with_old_mark(void)
{
	board->placed = true;
	pause_over_old_wait(board->treasure);
}

/* Guard (no race): is_in_saved_wait() compares the program counter. */
TEST_F(gc, old_saved_wait_is_not_trusted)
{
	pid_t holder = start_traced(pause_with_old_mark);

	WAIT_UNTIL(task_state(holder) == 'S');
	check_kept(2);
	kill_child(holder);
}

static void wait_briefly(long microseconds)
{
	struct timespec time = { .tv_nsec = 1000 * microseconds };

	saved_wait(SYS_nanosleep, (long)&time);
}

static void move_treasure(volatile uintptr_t *from, volatile uintptr_t *to)
{
	put_treasure(to);
	*from = 0;
}

/* A scan reads the words of a stack upwards, and takes about a millisecond for these. */
static void move_between_waits(void)
{
	volatile uintptr_t words[DEEP_WORDS] = {};

	put_treasure(&words[0]);
	for (board->placed = true;;) {
		move_treasure(&words[0], &words[DEEP_WORDS - 1]);
		wait_briefly(200);
		move_treasure(&words[DEEP_WORDS - 1], &words[0]);
		wait_briefly(200);
	}
}

/* Guard (no race): pursue_wait() signals a thread whose waits are too short for a scan. */
TEST_F(gc, thread_waits_only_briefly)
{
	pid_t holder = start_traced(move_between_waits);

	check_kept(3);
	kill_child(holder);
}

static char *tripwire;
static atomic_int tripped;

/* Wakes the holder once a scan has read the tripwire, which maps a page there. */
static void watch_tripwire(void)
{
	unsigned char is_mapped = 0;

	WAIT_UNTIL(board->readable);
	CHECK(!madvise(tripwire, PAGE, MADV_DONTNEED));
	board->events++;
	while (!mincore(tripwire, PAGE, &is_mapped) && !(is_mapped & 1))
		usleep(50);
	tripped = true;
	syscall(SYS_futex, &tripped, FUTEX_WAKE_PRIVATE, 1);
}

/*
 * Moves the pointer from above the scan to below it, and then runs for @which ms. The
 * priority, where it is allowed, keeps other programs from taking the CPU.
 */
static void dodge_the_scan(void)
{
	volatile uintptr_t words[3 * DEEP_WORDS];
	volatile uintptr_t *top = &words[ARRAY_SIZE(words) - 1];
	uint64_t until;

	sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 });
	tripwire = (char *)((uintptr_t)words / PAGE * PAGE + 2 * PAGE);
	start_thread(watch_tripwire);
	block_every_signal();
	put_treasure(top);
	board->placed = true;
	while (!tripped)
		saved_wait(SYS_futex, (long)&tripped, FUTEX_WAIT_PRIVATE, 0);
	move_treasure(top, &words[0]);
	for (until = now_ms() + which; now_ms() < until;)
		;
	for (;;)
		saved_wait(SYS_pause, 0);
}

static void check_dodger(void)
{
	pid_t holder = start_traced(dodge_the_scan);

	check_kept(1);
	board->readable = true;
	WAIT_UNTIL(board->events);
	CHECK_EQ(TREASURE_BYTES, live_after_collect());
	kill_child(holder);
}

/* Guard (staged race): has_stayed_off_cpu() compares the counts of context switches. */
TEST_F(gc, thread_runs_between_two_waits_during_its_scan)
{
	check_dodger();
}

/*
 * Guard (staged race): has_stayed_off_cpu() reads the syscall file again. The count does not
 * change until the thread leaves its CPU.
 */
TEST_F(gc, thread_wakes_during_its_scan_and_runs_on)
{
	which = 200;
	check_dodger();
}

static void hold_asleep(void)
{
	wait_by_sleeping();
	place();
}

static void check_place(void)
{
	check_traced(which ? hold_asleep : place);
	shmgc_unlink(HEAP_NAME);
}

TEST_F(gc, signal_shows_every_place)
{
	void (*const places[])(void) = { in_saved_register, in_scratch_register,
					 in_vector_register, in_red_zone,
					 on_stack };

	for (size_t i = 0; i < 2 * ARRAY_SIZE(places); i++) {
		place = places[i / 2];
		which = i % 2;
		run(check_place);
	}
}

static void hold_between_calls(void)
{
	wait_by_calling(SYS_getppid, 0, 0, 0);
	in_scratch_register();
}

TEST_F(gc, thread_stops_for_its_tracer_at_each_call)
{
	tracer.stops_at_calls = true;
	check_traced(hold_between_calls);
}

static void hold_with_altstack(void)
{
	set_altstack(0, STACK_BYTES);
	wait_by_sleeping();
	in_red_zone();
}

TEST_F(gc, handler_runs_on_an_alternate_stack)
{
	check_traced(hold_with_altstack);
}

static void hold_with_signals_blocked(void)
{
	sigset_t all;

	sigfillset(&all);
	CHECK(!pthread_sigmask(SIG_BLOCK, &all, NULL));
	wait_by_sleeping();
	in_scratch_register();
}

TEST_F(gc, thread_blocks_all_signals)
{
	check_traced(hold_with_signals_blocked);
}

static void count_event(int signal __attribute__((unused)))
{
	board->events++;
}

static void hold_with_own_handler(void)
{
	set_handler(SIGURG, count_event);
	/* The reply to any request has the library look at the signal's action. */
	if (which)
		heap_stats();
	wait_by_sleeping();
	in_scratch_register();
}

/* Guard (no race): take_urgent() leaves a program's handler alone, and shmgcd is told. */
TEST_F(gc, program_keeps_its_own_handler)
{
	pid_t holder;

	which = true;
	holder = start_traced(hold_with_own_handler);
	check_kept(2);
	ASSERT_EQ(0, board->events);
	ASSERT_EQ(0, kill(holder, SIGURG));
	WAIT_UNTIL(board->events == 1);
	kill_child(holder);
}

/* Guard (no race): give_up() stops using a SIGURG that has gone unanswered. */
TEST_F(gc, program_replaces_the_handler_and_says_nothing)
{
	pid_t holder = start_traced(hold_with_own_handler);

	check_kept(3);
	ASSERT_GE(1, board->events);
	kill_child(holder);
}

/* glibc has every other thread repeat a change of ids, by the signal that the library uses. */
static void change_ids_when_placed(void)
{
	WAIT_UNTIL(board->readable);
	CHECK(!setgid(getgid()));
	board->events++;
	sleep_forever();
}

static void hold_beside_a_thread(void)
{
	start_thread(change_ids_when_placed);
	heap_stats();
	hold_with_signals_blocked();
}

/* Guard (no race): on_signal() passes glibc's own signals on. Without that, setgid() hangs. */
TEST_F(gc, c_library_keeps_its_signal)
{
	pid_t holder = start_traced(hold_beside_a_thread);

	check_kept(1);
	board->readable = true;
	WAIT_UNTIL(board->events);
	ASSERT_EQ(TREASURE_BYTES, live_after_collect());
	kill_child(holder);
}

static void expect_no_handler(void)
{
	struct sigaction action;

	churn_whole_heap();
	CHECK(!sigaction(SIGURG, NULL, &action));
	CHECK(action.sa_handler == SIG_DFL);
}

TEST_F(gc, untraced_process_gets_no_handler)
{
	create_heap(256 * KIB);
	run(expect_no_handler);
	expect_no_handler();
}

static void do_nothing(void)
{
}

/* Guard (no race): signal_if_fit() asks whether anybody waits for the collection. */
TEST_F(gc, no_signal_until_somebody_waits)
{
	pid_t holder;

	if (!shmgcd_pid())
		SKIP(return, "the module sends no signals");
	place = on_stack;
	holder = start_traced(hold_asleep);
	/* A process's exit brings a collection that nobody waits for. */
	run(do_nothing);
	WAIT_UNTIL(statistic("blocked_by") == (uint64_t)holder ||
		   tracer.signals);
	ASSERT_EQ(0, tracer.signals);
	check_kept(2);
	ASSERT_EQ(1, tracer.signals);
	kill_child(holder);
}

static void collect_when_told(void)
{
	WAIT_UNTIL(board->readable);
	CHECK(!shmgc_collect(heap));
	board->events++;
	sleep_forever();
}

static void sleep_beside_a_collector(void)
{
	start_thread(collect_when_told);
	board->placed = true;
	sleep_forever();
}

static pid_t spawn_and_attach(void)
{
	pid_t child = spawn(sleep_beside_a_collector);

	WAIT_UNTIL(board->placed);
	WAIT_UNTIL(!ptrace(PTRACE_SEIZE, child, NULL, NULL));
	return child;
}

/*
 * Guard (no race): must_reply_now() ends the wait. Without that, no reply ever has the
 * library install its handler.
 */
TEST_F(gc, tracer_attaches_before_the_only_request)
{
	pid_t child;

	board = map_shared(sizeof(*board));
	create_heap(256 * KIB);
	child = start_tracer(spawn_and_attach);
	board->readable = true;
	WAIT_UNTIL(board->events);
	kill_child(child);
}

static void verify_when_told(void)
{
	WAIT_UNTIL(board->readable);
	board->placed = true;
	check_sound();
	_exit(0);
}

static void stop_beside_a_thread(void)
{
	start_thread(verify_when_told);
	await_debugger();
	sleep_forever();
}

/*
 * Guard (staged race): should_give_up() gives the caller's own process a new grace period.
 * Without that, the thread that a debugger continues first fails for the sake of the next.
 */
TEST_F(gc, debugger_continues_threads_one_by_one)
{
	pid_t child;

	if (!shmgcd_pid())
		SKIP(return, "the module scans a thread at a breakpoint");
	board = map_shared(sizeof(*board));
	create_heap(256 * KIB);
	child = spawn_stopped(stop_beside_a_thread);
	ASSERT_EQ(-1, shmgc_verify(heap));
	ASSERT_EQ(EBUSY, errno);
	board->readable = true;
	WAIT_UNTIL(board->placed);
	usleep(300000);
	ASSERT_EQ(0, ptrace(PTRACE_DETACH, child, NULL, NULL));
	join(child);
}

TEST_HARNESS_MAIN
