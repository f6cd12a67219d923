// SPDX-License-Identifier: GPL-2.0
/*
 * A victim is halted before each instruction of a push or a wait in turn, and a
 * bystander must never sleep beside a value. Until a halted process resumes,
 * nobody can tell it from a dead one.
 */
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>

#include "fixture.h"
#include "queues.h"
#include "stepper.h"

struct board {
	atomic_long pushed, popped; /* sums of values */
};

static struct board *board;

static struct shmgc_queue *queue;
static struct shmgc_watch *watch;
static bool watching, offered;
static void (*act)(void);
static pid_t victim, bystander;
static struct path path;

FIXTURE(waiting) {
};

FIXTURE_VARIANT(waiting) {
	bool watching;
};

/* clang-format off */
FIXTURE_VARIANT_ADD(waiting, in_pop) { false };
FIXTURE_VARIANT_ADD(waiting, in_poll) { true };
/* clang-format on */

FIXTURE_SETUP(waiting)
{
	shmgc_unlink(HEAP_NAME);
	watching = variant->watching;
}

FIXTURE_TEARDOWN_PARENT(waiting)
{
	shmgc_unlink(HEAP_NAME);
}

static void push_one(void)
{
	long value = 1 + (random_bits() >> 40);

	board->pushed += value;
	enqueue(queue, number(value));
}

static void *pop_by_polling(void)
{
	struct pollfd readable = { shmgc_watch_fd(watch), POLLIN, 0 };
	void *value;

	while (!(value = shmgc_queue_pop(heap, queue))) {
		CHECK(!shmgc_watch_queue(watch, queue));
		CHECK_EQ(1, poll(&readable, 1, -1));
	}
	return value;
}

static void pop_one(void)
{
	void *value = watching ? pop_by_polling() :
				 shmgc_queue_pop_wait(heap, queue, NULL);

	CHECK(value);
	board->popped += (long)value;
}

static void stand_by(void)
{
	watch = shmgc_watch_open(heap);
	for (;;)
		pop_one();
}

static void be_victim(void)
{
	struct node *old = lookup("old");

	/* The first record gives this CPU's ring its memory. */
	move_to_cpu(0);
	shmgc_store(heap, &old->side, NULL);
	watch = shmgc_watch_open(heap);
	for (;;) {
		await_debugger();
		act();
	}
}

/* Waits for the bystander to sleep, and returns its context switches until then. */
static long await_sleep(void)
{
	long switches;

	do {
		sched_yield();
		switches = task_switches(bystander);
		CHECK(switches >= 0);
	} while (!is_asleep(bystander));
	return switches;
}

/*
 * Checks that the bystander does not sleep while the queue has a value. Returns
 * false if it ran during the check, as it may when a wake is under way.
 */
static bool sleeps_by_an_empty_queue(void)
{
	long switches = await_sleep();
	void *value = shmgc_queue_pop(heap, queue);
	bool slept = is_asleep(bystander) &&
		     switches == task_switches(bystander);

	board->popped += (long)value;
	CHECK(!(value && slept));
	return slept;
}

static void check_bystander(void)
{
	while (!sleeps_by_an_empty_queue())
		;
}

/*
 * Makes the bystander go to sleep again after the victim, so that a wake of
 * only one sleeper would choose the victim. Then pushes a value.
 */
static void push_to_both(void)
{
	stop_child(bystander);
	CHECK(!kill(bystander, SIGCONT));
	await_sleep();
	push_one();
}

static void push_to_victim(void)
{
	stop_child(bystander);
	push_one();
}

/* The bystander may take the first value, and leave the victim asleep again. */
static void push_to_both_then_victim(void)
{
	if (offered)
		push_to_victim();
	else
		push_to_both();
	offered = true;
}

static void finish_round(void)
{
	CHECK(!kill(bystander, SIGCONT));
	check_bystander();
	CHECK_EQ(board->pushed, board->popped);
}

static void start(void (*action)(void), void (*on_sleep)(void))
{
	board = map_shared(sizeof(*board));
	create_heap(64 * MIB);
	publish_queue();
	queue = lookup("queue");
	publish("old", new_ring(1, 0));
	CHECK(!shmgc_collect(heap));
	act = action;
	bystander = spawn(stand_by);
	victim = spawn_stopped(be_victim);

	/*
	 * The first round binds symbols and fills regions, so its path is not
	 * the usual one.
	 */
	await_sleep();
	continue_to(victim, 0, on_sleep);
	finish_round();
	step_through(victim, &path, on_sleep);
	finish_round();
}

/*
 * The distance between the instructions to halt at. An emulated guest has time
 * for only a sample, and the library's code is the same under shmgcd.
 */
static size_t stride(void)
{
	return shmgcd_pid() ? 1 : 7;
}

static void finish(size_t halts)
{
	CHECK(halts * stride() > 100);
	kill_child(victim);
	kill_child(bystander);
	check_sound();
}

/*
 * Guard (staged race): complete_offer() wakes the waiters before it links the
 * node. In the other order, a pusher that dies between the two leaves a waiter
 * asleep beside a value.
 */
TEST_F_TIMEOUT(waiting, pusher_halted_at_each_instruction, 60)
{
	size_t halts = 0;

	start(push_one, NULL);
	for (size_t i = 0; i < path.length; i += stride()) {
		if (continue_to(victim, path.addresses[i], NULL)) {
			halts++;
			check_bystander();
			push_one();
			check_bystander();
			continue_to(victim, 0, NULL);
		}
		finish_round();
	}
	finish(halts);
}

/*
 * Guard (staged race): complete_offer() wakes every sleeper. If it woke one, in
 * the variant in_pop, that one could die and leave the other asleep beside a
 * value.
 */
TEST_F_TIMEOUT(waiting, waiter_halted_at_each_instruction, 60)
{
	size_t halts = 0;

	start(pop_one, push_to_victim);
	for (size_t i = 0; i < path.length; i += stride()) {
		offered = false;
		if (continue_to(victim, path.addresses[i],
				push_to_both_then_victim)) {
			halts++;
			CHECK(!kill(bystander, SIGCONT));
			check_bystander();
			push_one();
			check_bystander();
			continue_to(victim, 0, push_to_victim);
		}
		finish_round();
	}
	finish(halts);
}

TEST_HARNESS_MAIN
