// SPDX-License-Identifier: GPL-2.0
/* A watch's descriptor: arming it again, having many, and what is refused. */
#include <sys/epoll.h>
#include <sys/resource.h>

#include "base/handle.h"
#include "base/host_ops.h"
#include "base/request.h"
#include "events.h"

#define MANY 200

TEST_F(gc, arming_forgets_the_last_event)
{
	start();
	ASSERT_FALSE(is_readable(watch, 0));
	ask(QUEUE);
	ask(PRESSURE);
	push_one();
	ASSERT_FALSE(is_readable(watch, 0));
	ask(QUEUE);
	ASSERT_TRUE(is_readable(watch, 0));
	ASSERT_TRUE(is_readable(watch, 0));
	ask(PRESSURE);
	ASSERT_FALSE(is_readable(watch, 0));
}

TEST_F(gc, edge_triggered_and_non_blocking)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLET };
	int epoll = epoll_create1(EPOLL_CLOEXEC), fd;

	start();
	fd = shmgc_watch_fd(watch);
	ASSERT_EQ(FD_CLOEXEC, fcntl(fd, F_GETFD));
	ASSERT_EQ(0, fcntl(fd, F_SETFL, O_NONBLOCK));
	ASSERT_EQ(0, epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));
	for (int i = 0; i < 20; i++) {
		ask(QUEUE);
		ASSERT_EQ(0, epoll_wait(epoll, &event, 1, 0));
		push_one();
		ASSERT_EQ(1, epoll_wait(epoll, &event, 1, 0));
		ASSERT_EQ(number(1), pop());
	}
}

TEST_F(gc, push_wakes_all_watches_of_its_queue_only)
{
	struct shmgc_watch *watches[MANY];
	struct shmgc_queue *queues[MANY / 2];

	start();
	for (int i = 0; i < MANY; i++) {
		if (i % 2 == 0)
			queues[i / 2] = shmgc_queue_new(heap);
		watches[i] = open_watch();
		ASSERT_EQ(0, shmgc_watch_queue(watches[i], queues[i / 2]));
	}
	for (int i = 0; i < MANY; i++) {
		ASSERT_EQ(i % 2, is_readable(watches[i], 0));
		enqueue(queues[i / 2], number(1));
		ASSERT_TRUE(is_readable(watches[i], 0));
		ASSERT_EQ(0, shmgc_watch_close(watches[i]));
	}
}

TEST_F(gc, watches_of_one_event_leave_in_any_order)
{
	struct shmgc_watch *watches[MANY];

	start();
	keep(MIB);
	for (int i = 0; i < MANY; i++) {
		watches[i] = open_watch();
		ASSERT_EQ(0, arm(watches[i], PRESSURE, i % 2 ? MIB : 2 * MIB));
	}
	for (int i = 0; i < MANY; i += 3)
		ASSERT_EQ(0, shmgc_watch_close(watches[i]));
	for (int round = 0; round < 2; round++) {
		ASSERT_EQ(0, shmgc_collect(heap));
		for (int i = 0; i < MANY; i++)
			CHECK(!(i % 3) ||
			      is_readable(watches[i], 0) == (round || i % 2));
		keep(MIB);
	}
}

static int raw_command(unsigned int command)
{
	prepare(watch, COLLECT, 0)->cmd_op = command;
	submit();
	return next_result();
}

static int raw_arm(uint32_t event, uint32_t reserved, uint64_t value)
{
	struct shmgc_arm_args args = { event, reserved, value };

	return heap_of(heap)->host->arm(shmgc_watch_fd(watch), &args);
}

TEST_F(gc, host_refuses_bad_requests)
{
	start();
	ASSERT_EQ(EINVAL, raw_arm(0, 0, 0));
	ASSERT_EQ(EINVAL, raw_arm(~0U, 0, 0));
	ASSERT_EQ(EINVAL, raw_arm(SHMGC_EVENT_PRESSURE, 1, 0));
	ASSERT_EQ(EINVAL, raw_arm(SHMGC_EVENT_PRESSURE, 0, HEAP_BYTES + 1));
	ASSERT_EQ(EINVAL, raw_arm(SHMGC_EVENT_COLLECTED, 0, 1));
	ASSERT_EQ(EINVAL, raw_arm(SHMGC_EVENT_WAKE, 0, SHMGC_EVENT_PRESSURE));
	ask(PRESSURE);
	ASSERT_EQ(EINVAL, shmgc_impl_request(heap_of(heap), SHMGC_IOC_WAKE,
					     number(SHMGC_EVENT_PRESSURE)));
	ASSERT_FALSE(has_come());
}

TEST_F(gc, module_refuses_bad_commands)
{
	struct shmgc_watch *foreign;

	if (shmgcd_pid())
		SKIP(return, "needs the module");
	start();
	ASSERT_EQ(-ENOTTY, raw_command(SHMGC_IOC_VERIFY));
	ASSERT_EQ(-EBADF, raw_command(SHMGC_CMD_WAIT + 1000));
	ASSERT_EQ(-EINVAL, raw_command(SHMGC_CMD_WAIT + STDOUT_FILENO));
	foreign = shmgc_watch_open(shmgc_open(NULL, SHMGC_CREATE, NULL));
	ASSERT_EQ(-EINVAL,
		  raw_command(SHMGC_CMD_WAIT + shmgc_watch_fd(foreign)));
}

static void forbid_new_descriptors(void)
{
	struct rlimit limit;

	CHECK(!getrlimit(RLIMIT_NOFILE, &limit));
	limit.rlim_cur = 3;
	CHECK(!setrlimit(RLIMIT_NOFILE, &limit));
}

TEST_F(gc, bad_arguments)
{
	struct io_uring_sqe *sqe;

	start();
	ASSERT_TRUE(!shmgc_watch_open(NULL) && has_failed(EINVAL, "heap is"));
	ASSERT_TRUE(shmgc_watch_fd(NULL) < 0 && has_failed(EINVAL, "watch is"));
	ASSERT_EQ(-1, shmgc_watch_close(NULL));
	ASSERT_EQ(-1, shmgc_watch_collect(NULL));
	ASSERT_EQ(-1, shmgc_watch_pressure(NULL, 0));
	ASSERT_EQ(-1, shmgc_watch_queue(NULL, lookup("queue")));
	ASSERT_TRUE(shmgc_watch_pressure(watch, HEAP_BYTES + 1) &&
		    has_failed(EINVAL, "more than the whole heap"));

	sqe = io_uring_get_sqe(&ring);
	ASSERT_TRUE(shmgc_prep_queue(sqe, watch, NULL) &&
		    has_failed(EINVAL, "not a queue"));
	ASSERT_EQ(IORING_OP_NOP, sqe->opcode);
	ASSERT_EQ(-1, shmgc_prep_collect(sqe, NULL));
	ASSERT_EQ(IORING_OP_NOP, sqe->opcode);

	ASSERT_EQ(-1, shmgc_prep_command(sqe, NULL));

	forbid_new_descriptors();
	ASSERT_TRUE(!shmgc_watch_open(heap) && has_failed(EMFILE, "files"));
}

static void push_with_no_way_to_the_host(void)
{
	struct shmgc_queue *queue = lookup("queue");

	/* Leaves a region on this CPU, so the next push needs no refill. */
	move_to_cpu(0);
	CHECK(shmgc_queue_new(heap));
	CHECK(!close_range(3, ~0U, 0));
	forbid_new_descriptors();
	CHECK(shmgc_queue_push(heap, queue, number(2)));
	CHECK(strstr(shmgc_last_error(), "wake the queue's watchers"));
}

TEST_F(gc, push_that_cannot_wake_is_withdrawn)
{
	start();
	ask(QUEUE);
	run(push_with_no_way_to_the_host);
	ASSERT_FALSE(has_come());
	push_one();
	ASSERT_TRUE(has_come());
	ASSERT_EQ(number(1), pop());
	ASSERT_EQ(NULL, pop());
}

TEST_HARNESS_MAIN
