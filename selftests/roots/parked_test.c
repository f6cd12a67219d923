// SPDX-License-Identifier: GPL-2.0
/* shmgc_call_parked(): the caller's locals keep their objects, and nothing stops it. */
#include <sched.h>
#include <setjmp.h>
#include <sys/prctl.h>

#include "arch/x86/saved.h"
#include "base/shared.h"
#include "fixture.h"
#include "holder.h"

/* Far more than the frames of a parked call, and of whatever it calls. */
#define DEEP (32 * KIB)

/*
 * shmgcd would find the pointer by stopping the thread too, and so hide a fault. A thread
 * that spins gives up its CPU only for a stop.
 */
static void *spin_unstopped(void *arg)
{
	long before = stops_so_far();

	spin();
	CHECK(!shmgcd_pid() || stops_so_far() == before);
	return arg;
}

static void park_and_spin(void)
{
	shmgc_call_parked(spin_unstopped, NULL);
}

static void *identity(void *arg)
{
	errno = EDOM;
	return arg;
}

TEST(the_result_and_errno_come_back_with_no_heap_open)
{
	int word;

	errno = 0;
	EXPECT_EQ(&word, shmgc_call_parked(identity, &word));
	EXPECT_EQ(EDOM, errno);
	EXPECT_EQ(NULL, shmgc_call_parked(NULL, &word));
	EXPECT_EQ(EINVAL, errno);
}

static void hold_in_local(void)
{
	hold_during(park_and_spin);
}

TEST_F(gc, a_local_keeps_its_object)
{
	check_holder(hold_in_local);
}

static int chosen_register;

static void hold_in_register(void)
{
	park_with_register[chosen_register](spin_unstopped, board->treasure,
					    shmgc_call_parked);
}

static void check_register(void)
{
	check_holder(hold_in_register);
	CHECK(!shmgc_unlink(HEAP_NAME));
}

TEST_F(gc, each_preserved_register_keeps_its_object)
{
	for (; chosen_register < NR_SAVED_REGISTERS; chosen_register++)
		run(check_register);
}

static void hold_in_argument(void)
{
	shmgc_call_parked(spin_unstopped, reveal(board->treasure));
}

TEST_F(gc, the_argument_keeps_its_object)
{
	check_holder(hold_in_argument);
}

static __thread volatile uintptr_t thread_local_word;

static void hold_in_thread_local(void)
{
	put_treasure(&thread_local_word);
	park_and_spin();
	thread_local_word = 0;
}

TEST_F(gc, a_thread_local_keeps_its_object)
{
	check_holder(hold_in_thread_local);
}

static void hold_in_declared_stack(void)
{
	volatile uintptr_t *range = (void *)map_stack();

	CHECK(!shmgc_add_stack((void *)range, PAGE));
	put_treasure(range);
	park_and_spin();
	*range = 0;
}

TEST_F(gc, a_declared_stack_keeps_its_object)
{
	check_holder(hold_in_declared_stack);
}

static void hold_in_worker(void)
{
	hold_in_local();
	finish_holding();
}

static void outlive_first_thread(void)
{
	start_thread(hold_in_worker);
	pthread_exit(NULL);
}

TEST_F(gc, a_parked_thread_outlives_the_first)
{
	check_holder(outlive_first_thread);
}

/* Holds the treasure, unparked, below any frame that a parked call had. */
static __attribute__((noinline)) void hold_deep(void)
{
	volatile char frames[DEEP];

	frames[0] = 0;
	hold_during(spin);
	CHECK(!frames[0]);
}

static void hold_after_return(void)
{
	shmgc_call_parked(identity, NULL);
	hold_deep();
}

TEST_F(gc, a_return_ends_the_parking)
{
	check_holder(hold_after_return);
}

static sigjmp_buf way_out;

static void jump_out(int number __attribute__((unused)))
{
	siglongjmp(way_out, 1);
}

static void *take_signal(void *arg)
{
	raise(SIGUSR1);
	return arg;
}

static void hold_after_jump(void)
{
	set_handler(SIGUSR1, jump_out);
	if (!sigsetjmp(way_out, true))
		shmgc_call_parked(take_signal, NULL);
	hold_deep();
}

/* Guard (no race): the handler that save_and_park() gives to _pthread_cleanup_push(). */
TEST_F(gc, a_jump_ends_the_parking)
{
	check_holder(hold_after_jump);
}

static void *cancel_self(void *arg)
{
	pthread_cancel(pthread_self());
	pthread_testcancel();
	return arg;
}

static void hold_in_cleanup(void *arg __attribute__((unused)))
{
	hold_deep();
	finish_holding();
}

static void get_cancelled(void)
{
	pthread_cleanup_push(hold_in_cleanup, NULL);
	shmgc_call_parked(cancel_self, NULL);
	pthread_cleanup_pop(false);
}

static void hold_after_cancellation(void)
{
	start_thread(get_cancelled);
	sleep_forever();
}

TEST_F(gc, a_cancellation_ends_the_parking)
{
	check_holder(hold_after_cancellation);
}

static void (*in_handler)(void);

static void enter_in_handler(int number __attribute__((unused)))
{
	shmgc_enter();
	in_handler();
	CHECK(!shmgc_leave());
}

static void hold_in_handler(void)
{
	set_handler(SIGUSR1, enter_in_handler);
	shmgc_call_parked(take_signal, NULL);
}

TEST_F(gc, a_handler_that_enters_keeps_its_objects)
{
	in_handler = hold_deep;
	check_holder(hold_in_handler);
}

TEST_F(gc, such_a_handler_may_park_in_turn)
{
	in_handler = hold_in_local;
	check_holder(hold_in_handler);
}

static void *signal_then_spin(void *arg)
{
	take_signal(arg);
	return spin_unstopped(arg);
}

static void park_briefly(void)
{
	shmgc_call_parked(identity, NULL);
}

static void park_around_handler(void)
{
	set_altstack(0, STACK_BYTES);
	set_handler(SIGUSR1, enter_in_handler);
	shmgc_call_parked(signal_then_spin, NULL);
}

static void hold_around_handler(void)
{
	hold_during(park_around_handler);
}

TEST_F(gc, the_thread_is_parked_again_after_the_handler)
{
	in_handler = park_briefly;
	check_holder(hold_around_handler);
}

static void *fork_and_spin(void *arg)
{
	pid_t child = fork();

	CHECK(child >= 0);
	if (!child) {
		CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
		return spin_unstopped(NULL);
	}
	CHECK(!shmgc_close(heap));
	sleep_forever();
	return arg;
}

static void park_and_fork(void)
{
	shmgc_call_parked(fork_and_spin, NULL);
}

static void hold_in_forked_child(void)
{
	hold_during(park_and_fork);
	wipe_stack();
	board->dropped_by = gettid();
	WAIT_UNTIL(getppid() == 1 || board->events);
	_exit(0);
}

TEST_F(gc, the_child_of_a_parked_thread_is_parked)
{
	pid_t holder = start_holder(hold_in_forked_child, 256 * KIB);

	check_survival();
	check_release(holder);
	board->events = 1;
}

/* A word on the stack of a parked thread, for another thread to fill. */
static volatile uintptr_t *volatile mailbox;

static void await_delivery(void)
{
	volatile uintptr_t word = 0;

	mailbox = &word;
	shmgc_call_parked(spin_unstopped, NULL);
	word = 0;
	finish_holding();
}

static void deliver(void)
{
	CHECK(!shmgc_pin(heap, reveal(board->treasure)));
	put_treasure(mailbox);
	CHECK(!shmgc_unpin(heap, reveal(board->treasure)));
}

static void hand_over(void)
{
	start_thread(await_delivery);
	WAIT_UNTIL(board->events);
	call_and_wipe(deliver);
	board->events = 2;
	sleep_forever();
}

/* Guard (staged race): the comparison of unpins in recall(). */
TEST_F(gc, an_object_is_handed_to_a_thread_that_was_scanned_parked)
{
	pid_t holder = start_holder(hand_over, 256 * KIB);

	CHECK_EQ(TREASURE_BYTES, live_after_collect());
	board->events = 1;
	WAIT_UNTIL(board->events == 2);
	check_survival();
	check_release(holder);
}

static void *dawdle(void *arg)
{
	for (volatile size_t n = random_below(20000); n; n--)
		;
	return arg;
}

/* The scan takes a while to get from one end of this frame to the other. */
static void keep_moving(void)
{
	volatile uintptr_t words[256 * KIB / sizeof(uintptr_t)] = {};
	volatile uintptr_t *from = words, *to = &words[ARRAY_SIZE(words) - 1];

	put_treasure(from);
	for (board->placed = true; !board->released; board->events++) {
		volatile uintptr_t *swap = from;

		shmgc_call_parked(dawdle, NULL);
		copy_in_memory((void *)to, (void *)from, sizeof(*to));
		*from = 0;
		from = to;
		to = swap;
	}
	*from = 0;
}

/* Guard (chance race): the second read of the slot in scan_parked(). */
TEST_F(gc, a_thread_moves_its_pointer_between_parked_calls)
{
	check_busy_holder(keep_moving, scaled(20000));
}

static void *dawdle_unstopped(void *arg)
{
	long before = stops_so_far();

	dawdle(NULL);
	CHECK_EQ(before, stops_so_far());
	return arg;
}

static void park_half_the_time(void)
{
	/* The first call may wait for its pages. */
	stops_so_far();
	dawdle(NULL);
	for (;;) {
		dawdle(NULL);
		shmgc_call_parked(dawdle_unstopped, NULL);
	}
}

/* Guard (chance race): the wait in shmgc_impl_await_stop(). */
TEST_F(gc, a_stop_that_was_on_its_way_does_not_land_in_the_call)
{
	pid_t child;

	if (!shmgcd_pid())
		SKIP(return, "the module stops no thread");
	create_heap(256 * KIB);
	child = spawn(park_half_the_time);
	for (size_t i = 0; i < scaled(400); i++)
		ASSERT_EQ(0, shmgc_collect(heap));
	kill_child(child);
}

static int pipe_ends[2];
static char message[MIB];

static void *write_message(void *arg __attribute__((unused)))
{
	return (void *)write(pipe_ends[1], message, sizeof(message));
}

static void write_parked(void)
{
	CHECK_EQ(sizeof(message), (long)shmgc_call_parked(write_message, NULL));
}

TEST_F(gc, a_long_write_is_not_cut_short)
{
	size_t left = sizeof(message);
	ssize_t size;
	pid_t writer;

	create_heap(256 * KIB);
	ASSERT_EQ(0, pipe(pipe_ends));
	writer = spawn(write_parked);
	close(pipe_ends[1]);
	while ((size = read(pipe_ends[0], message, 64 * KIB)) > 0) {
		left -= size;
		ASSERT_EQ(0, shmgc_collect(heap));
	}
	EXPECT_EQ(0, left);
	join(writer);
}

#define CROWD 200

struct crowd {
	atomic_int parked;
	pid_t threads[CROWD];
	uintptr_t rings[CROWD]; /* hidden */
};

static struct crowd *crowd;

static void *join_crowd(void *arg)
{
	crowd->threads[crowd->parked] = gettid();
	crowd->parked++;
	sleep_forever();
	return arg;
}

static void hold_own_ring(void)
{
	struct node *SHMGC_LOCAL ring = new_ring(1, crowd->parked);

	crowd->rings[crowd->parked] = hide(ring);
	shmgc_call_parked(join_crowd, NULL);
}

static void gather_crowd(void)
{
	for (size_t i = 0; i < scaled(CROWD); i++) {
		start_thread(hold_own_ring);
		while (crowd->parked <= (int)i)
			sched_yield();
	}
	sleep_forever();
}

static long crowd_switches(void)
{
	long sum = 0;

	for (int i = 0; i < crowd->parked; i++) {
		WAIT_UNTIL(task_state(crowd->threads[i]) == 'S');
		sum += task_switches(crowd->threads[i]);
	}
	return sum;
}

/* That many threads take several chunks of the table. */
TEST_F(gc, a_crowd_keeps_its_objects_and_is_never_woken)
{
	long switches;
	pid_t child;

	crowd = map_shared(sizeof(*crowd));
	create_heap(MIB);
	child = spawn(gather_crowd);
	WAIT_UNTIL(crowd->parked == (int)scaled(CROWD));
	for (int i = 0; i < crowd->parked; i++)
		WAIT_UNTIL(task_syscall(crowd->threads[i]));
	switches = crowd_switches();
	for (int i = 0; i < 3; i++)
		ASSERT_EQ(0, shmgc_collect(heap));
	run(churn_whole_heap);
	EXPECT_EQ(switches, crowd_switches());
	for (int i = 0; i < crowd->parked; i++)
		EXPECT_TRUE(is_ring(reveal(crowd->rings[i]), 1, i));
	kill_child(child);
}

static void *park_once(void *arg)
{
	return shmgc_call_parked(identity, arg);
}

/* Each thread has a stack of its own, so no thread pointer comes twice. */
TEST(ended_threads_give_their_slots_back)
{
	const struct shmgcd_parking *table =
		&shmgc_impl_shared()->parking.table;
	pthread_attr_t attributes;
	pthread_t thread;

	pthread_attr_init(&attributes);
	for (int i = 0; i < 3 * SHMGCD_FIRST_CHUNK_SLOTS; i++) {
		pthread_attr_setstack(&attributes, map_stack(), STACK_BYTES);
		ASSERT_EQ(0, pthread_create(&thread, &attributes, park_once,
					    NULL));
		ASSERT_EQ(0, pthread_join(thread, NULL));
	}
	EXPECT_EQ(0, table->flags);
	EXPECT_NE(0, table->chunks[0]);
	EXPECT_EQ(0, table->chunks[1]);
}

TEST_HARNESS_MAIN
