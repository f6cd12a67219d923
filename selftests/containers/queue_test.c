// SPDX-License-Identifier: GPL-2.0
/* The queue: order, what it keeps alive, its errors, and the blocking pop. */
#include <limits.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>

#include "fixture.h"
#include "queues.h"

#define COUNT 10000
#define WAITERS 4
/* An empty queue's size, with the few nodes that its head and tail may lag by. */
#define EMPTY_BYTES 512

struct board {
	atomic_long sum;
};

static struct board *board;

static void start(size_t max_bytes)
{
	board = map_shared(sizeof(*board));
	create_heap(max_bytes);
	run(publish_queue);
}

static void push_rings(void)
{
	struct shmgc_queue *queue = lookup("queue");

	for (int i = 0; i < COUNT; i++)
		enqueue(queue, new_ring(2, i));
}

static void pop_rings(void)
{
	struct shmgc_queue *queue = lookup("queue");

	for (int i = 0; i < COUNT; i++)
		CHECK(is_ring(shmgc_queue_pop_wait(heap, queue, NULL), 2, i));
	CHECK(!shmgc_queue_pop(heap, queue));
	CHECK_EQ(EAGAIN, errno);
}

TEST_F(gc, values_live_until_popped_in_order)
{
	start(4 * MIB);
	run(push_rings);
	run(churn_whole_heap);
	ASSERT_GT(live_after_collect(), NODES(2 * COUNT));
	run(pop_rings);
	ASSERT_LE(live_after_collect(), EMPTY_BYTES);
	check_sound();
}

#define FOUR_GIB (4096 * MIB)

/* The side tables come first, and take 7 bytes for every 256 of objects. */
static void create_heap_at_four_gib(void)
{
	size_t max_bytes = 128 * MIB;

	for (int tries = 0; tries < 16; tries++) {
		size_t short_by;

		create_heap(max_bytes);
		short_by = -heap->objects % FOUR_GIB;
		if (!short_by)
			return;
		max_bytes += (short_by - short_by / 64) / 7 * 256;
		CHECK(!shmgc_close(heap) && !shmgc_unlink(HEAP_NAME));
		WAIT_UNTIL(!heap_count());
	}
	CHECK(false);
}

static void publish_queue_above_a_gap(void)
{
	CHECK(shmgc_new_bytes(heap, 64 * KIB) == (void *)heap->objects);
	publish_queue();
}

/*
 * A link's futex is its low 32 bits, so a link to such a node would look like
 * NULL.
 */
TEST_F(gc, no_node_is_at_a_multiple_of_four_gib)
{
	struct shmgc_queue *queue;
	void **nodes;

	create_heap_at_four_gib();
	run(publish_queue_above_a_gap);
	ASSERT_LE(live_after_collect(), EMPTY_BYTES);
	queue = lookup("queue");
	for (int i = 0; i < COUNT; i++)
		enqueue(queue, number(1));
	nodes = (void **)heap->objects;
	ASSERT_EQ(NULL, nodes[1]);
	ASSERT_EQ(number(1), nodes[3]);
}

TEST_F(gc, any_length_at_any_phase)
{
	struct shmgc_queue *queue;
	long pushed = 0, popped = 0;

	start(MIB);
	queue = lookup("queue");
	for (int i = 0; i < COUNT; i++) {
		for (int n = random_below(5); n--;)
			enqueue(queue, number(++pushed));
		for (int n = random_below(6); n--;)
			ASSERT_EQ(popped < pushed ? number(++popped) : NULL,
				  shmgc_queue_pop(heap, queue));
	}
}

static void pass_a_large_value(void)
{
	struct shmgc_queue *queue = lookup("queue");

	enqueue(queue, shmgc_new_bytes(heap, MIB));
	CHECK(shmgc_queue_pop(heap, queue));
}

TEST_F(gc, popped_value_is_not_kept)
{
	start(8 * MIB);
	for (int i = 0; i < 3; i++) {
		run(pass_a_large_value);
		ASSERT_LE(live_after_collect(), EMPTY_BYTES);
	}
}

/*
 * A waiter that is stopped in its sleep keeps a pointer to the node that was
 * last then.
 */
static void wait_without_end(void)
{
	shmgc_queue_pop_wait(heap, lookup("queue"), NULL);
}

TEST_F(gc, stale_node_keeps_no_others)
{
	pid_t waiter;

	start(4 * MIB);
	waiter = spawn(wait_without_end);
	WAIT_UNTIL(is_asleep(waiter));
	stop_child(waiter);
	run(push_rings);
	run(pop_rings);
	ASSERT_LE(live_after_collect(), EMPTY_BYTES);
	kill_child(waiter);
}

static void fill_then_drain(void)
{
	struct shmgc_queue *queue = lookup("queue");
	long pushed = 0;

	while (!shmgc_queue_push(heap, queue, number(pushed + 1)))
		pushed++;
	CHECK_EQ(ENOMEM, errno);
	CHECK(strstr(shmgc_last_error(), "the heap is full"));
	CHECK(pushed > COUNT);
	CHECK(!shmgc_queue_new(heap));
	CHECK_EQ(ENOMEM, errno);
	check_sound();
	for (long i = 1; i <= pushed; i++)
		CHECK(shmgc_queue_pop(heap, queue) == number(i));
	CHECK(!shmgc_queue_pop(heap, queue));
}

TEST_F(gc, full_heap_leaves_the_queue_whole)
{
	start(256 * KIB);
	run(fill_then_drain);
	run(fill_then_drain);
}

TEST_F(gc, bad_arguments)
{
	struct timespec negative = { -1, 0 }, overlong = { 0, 1000000000 };
	struct shmgc_heap *reader, *other;
	struct shmgc_queue *queue;

	start(MIB);
	queue = lookup("queue");
	reader = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);
	other = shmgc_open(NULL, SHMGC_CREATE, NULL);
	enqueue(queue, number(1));

	ASSERT_TRUE(!shmgc_queue_new(NULL) && has_failed(EINVAL, "is NULL"));
	ASSERT_TRUE(!shmgc_queue_new(reader) && has_failed(EACCES, "RDONLY"));
	ASSERT_TRUE(shmgc_queue_push(heap, queue, NULL) &&
		    has_failed(EINVAL, "push NULL"));
	ASSERT_TRUE(shmgc_queue_push(reader, queue, queue) &&
		    has_failed(EACCES, "RDONLY"));
	ASSERT_TRUE(shmgc_queue_push(other, queue, queue) &&
		    has_failed(EINVAL, "not a queue"));
	ASSERT_TRUE(!shmgc_queue_pop(NULL, queue) &&
		    has_failed(EINVAL, "is NULL"));
	ASSERT_TRUE(!shmgc_queue_pop(heap, NULL) &&
		    has_failed(EINVAL, "not a queue"));
	ASSERT_TRUE(!shmgc_queue_pop(reader, queue) &&
		    has_failed(EACCES, "RDONLY"));
	ASSERT_TRUE(!shmgc_queue_pop(heap, shmgc_new_bytes(heap, 4096)) &&
		    has_failed(EINVAL, "not a queue"));
	ASSERT_TRUE(!shmgc_queue_pop_wait(heap, queue, &negative) &&
		    has_failed(EINVAL, "timeout of -1 s"));
	ASSERT_TRUE(!shmgc_queue_pop_wait(heap, queue, &overlong) &&
		    has_failed(EINVAL, "timeout of 0 s"));
	ASSERT_EQ(number(1), shmgc_queue_pop(heap, queue));
}

TEST_F(gc, wait_times_out)
{
	struct timespec none = {}, brief = { 0, 50000000 };
	struct shmgc_queue *queue;
	uint64_t before;

	start(MIB);
	queue = lookup("queue");
	ASSERT_TRUE(!shmgc_queue_pop_wait(heap, queue, &none) &&
		    has_failed(ETIMEDOUT, "stayed empty"));
	before = now_ms();
	ASSERT_TRUE(!shmgc_queue_pop_wait(heap, queue, &brief) &&
		    has_failed(ETIMEDOUT, "stayed empty"));
	ASSERT_GE(now_ms() - before, 50);
	enqueue(queue, number(1));
	ASSERT_EQ(number(1), shmgc_queue_pop_wait(heap, queue, &none));
}

static void wait_for_one(void)
{
	struct timespec longest = { LONG_MAX, 999999999 };
	void *value = shmgc_queue_pop_wait(heap, lookup("queue"), &longest);

	CHECK(value);
	board->sum += (long)value;
}

TEST_F(gc, each_value_goes_to_one_waiter)
{
	pid_t waiters[WAITERS];

	start(MIB);
	for (int i = 0; i < WAITERS; i++) {
		waiters[i] = spawn(wait_for_one);
		WAIT_UNTIL(is_asleep(waiters[i]));
	}
	/* A collection neither ends a wait nor frees what it is on. */
	ASSERT_EQ(0, shmgc_collect(heap));
	for (int i = 0; i < WAITERS; i++)
		enqueue(lookup("queue"), number(1 << 4 * i));
	for (int i = 0; i < WAITERS; i++)
		join(waiters[i]);
	ASSERT_EQ(0x1111, board->sum);
}

TEST_F(gc, idle_waiter_never_runs)
{
	long switches;
	pid_t waiter;

	/* No process leaves, so no collection is due to scan the waiter. */
	create_heap(MIB);
	publish_queue();
	waiter = spawn(wait_without_end);
	WAIT_UNTIL(is_asleep(waiter));
	switches = task_switches(waiter);
	ASSERT_GE(switches, 0);
	usleep(300000);
	ASSERT_EQ(switches, task_switches(waiter));
	enqueue(lookup("queue"), number(1));
	join(waiter);
}

static void ignore(int signal __attribute__((unused)))
{
}

static void wait_for_a_signal(void)
{
	struct sigaction action = { .sa_handler = ignore };

	CHECK(!sigaction(SIGUSR1, &action, NULL));
	CHECK(!shmgc_queue_pop_wait(heap, lookup("queue"), NULL));
	CHECK(has_failed(EINTR, "signal"));
}

TEST_F(gc, handler_ends_a_wait)
{
	pid_t waiter;

	create_heap(MIB);
	publish_queue();
	waiter = spawn(wait_for_a_signal);
	WAIT_UNTIL(is_asleep(waiter));
	ASSERT_EQ(0, kill(waiter, SIGUSR1));
	join(waiter);
}

TEST_F(gc, producer_and_consumer_at_once)
{
	pid_t consumer;

	start(2 * MIB);
	consumer = spawn(pop_rings);
	run(push_rings);
	join(consumer);
	check_sound();
}

TEST_HARNESS_MAIN
