// SPDX-License-Identifier: GPL-2.0
/* Each event, through a watch's descriptor and through io_uring. */
#include "events.h"

#define MESSAGES 500

FIXTURE(loop) {
};

FIXTURE_VARIANT(loop) {
	bool uring, command;
};

/* clang-format off */
FIXTURE_VARIANT_ADD(loop, poll) { false, false };
FIXTURE_VARIANT_ADD(loop, uring) { true, false };
FIXTURE_VARIANT_ADD(loop, command) { true, true };
/* clang-format on */

FIXTURE_SETUP(loop)
{
	shmgc_unlink(HEAP_NAME);
	through_uring = variant->uring;
	by_command = variant->command;
}

FIXTURE_TEARDOWN_PARENT(loop)
{
	shmgc_unlink(HEAP_NAME);
}

TEST_F(loop, queue_gets_a_value)
{
	start();
	for (int i = 0; i < 3; i++) {
		ask(QUEUE);
		ASSERT_EQ(0, shmgc_collect(heap));
		ASSERT_FALSE(has_come());
		run(push_one);
		await();
		ASSERT_EQ(number(1), pop());
	}
}

TEST_F(loop, queue_has_a_value_already)
{
	start();
	push_one();
	for (int i = 0; i < 2; i++) {
		ask(QUEUE);
		await();
	}
	ASSERT_EQ(number(1), pop());
}

static void drop_finalizable(void)
{
	CHECK(!shmgc_enable_finalization(node_type, new_ring(4, 1)));
}

TEST_F(loop, dead_object_is_queued)
{
	start();
	if (through_uring) {
		struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

		ASSERT_EQ(0, shmgc_prep_finalized(sqe, watch, node_type));
		if (by_command)
			ASSERT_EQ(0, shmgc_prep_command(sqe, watch));
		io_uring_sqe_set_data64(sqe, QUEUE);
		submit();
	} else {
		ASSERT_EQ(0, shmgc_watch_finalized(watch, node_type));
	}
	ASSERT_EQ(0, shmgc_collect(heap));
	ASSERT_FALSE(has_come());
	run(drop_finalizable);
	await();
	ASSERT_TRUE(is_ring(shmgc_pop_finalized(node_type), 4, 1));
}

static void push_many(void)
{
	struct shmgc_queue *queue = lookup("queue");

	for (int i = 0; i < MESSAGES; i++) {
		enqueue(queue, new_ring(20, i));
		/*
		 * Stay at most two values ahead, so that the consumer is often
		 * about to sleep.
		 */
		while (*ready < i - (int)random_below(2))
			sched_yield();
	}
}

TEST_F(loop, no_value_of_a_stream_is_missed)
{
	struct shmgc_queue *queue;
	struct node *message;
	pid_t producer;

	start();
	queue = lookup("queue");
	producer = spawn(push_many);
	for (int i = 0; i < MESSAGES; i++) {
		while (!(message = shmgc_queue_pop(heap, queue))) {
			ask(QUEUE);
			await();
		}
		ASSERT_TRUE(is_ring(message, 20, i));
		*ready = i;
	}
	join(producer);
}

static void make_cyclic_garbage(void)
{
	publish("ring", new_ring(10000, 1));
	CHECK(live_after_collect() > NODES(10000));
}

TEST_F(loop, collection_frees_cycles)
{
	start();
	for (int i = 0; i < 3; i++) {
		run(make_cyclic_garbage);
		publish("ring", NULL);
		ask(COLLECT);
		await();
		ASSERT_LT(heap_stats().live_bytes, KIB);
	}
}

TEST_F(loop, asking_for_a_collection_does_not_wait)
{
	pid_t staller;

	if (!can_stall_collections())
		SKIP(return, CANNOT_STALL);
	start();
	ask(COLLECT);
	await();
	staller = stall_collections();
	ask(COLLECT);
	await_stall(staller);
	ASSERT_FALSE(has_come());
	kill_child(staller);
	await();
}

static void check_pressure_at(size_t asked, size_t level)
{
	start();
	ask_at(PRESSURE, asked);
	keep(level - 64 * KIB);
	CHECK(!shmgc_collect(heap));
	CHECK(!has_come());
	keep(64 * KIB);
	CHECK(!shmgc_collect(heap));
	await();
}

TEST_F(loop, pressure_at_a_chosen_level)
{
	check_pressure_at(MIB, MIB);
}

TEST_F(loop, pressure_at_the_default_level)
{
	check_pressure_at(0, HEAP_BYTES / 8 * 7);
}

TEST_F(loop, pressure_is_seen_with_no_collection_asked_for)
{
	start();
	ask_at(PRESSURE, MIB);
	keep(MIB);
	pace(2);
	await();
}

TEST_F(loop, pressure_from_an_allocation_without_room)
{
	start();
	keep(HEAP_BYTES / 2);
	ask(PRESSURE);
	ASSERT_EQ(NULL, shmgc_new_bytes(heap, HEAP_BYTES / 4 * 3));
	await();
}

TEST_F(loop, reader_may_collect_and_hear_of_pressure)
{
	start();
	keep(MIB);
	watch = shmgc_watch_open(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	ask(COLLECT);
	await();
	ask_at(PRESSURE, MIB);
	ASSERT_EQ(0, shmgc_collect(heap));
	await();
	ASSERT_EQ(-1, shmgc_watch_queue(watch, lookup("queue")));
	ASSERT_EQ(EACCES, errno);
}

TEST_F(loop, works_after_every_descriptor_was_closed)
{
	start();
	ASSERT_EQ(0, close_range(3, ~0U, 0));
	ASSERT_EQ(-1, shmgc_watch_collect(watch));
	ASSERT_TRUE(has_failed(EBADF, "watch's descriptor"));
	open_loop();
	ask(COLLECT);
	await();
}

TEST_HARNESS_MAIN
