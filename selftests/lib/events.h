/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Asking for an event and waiting for it, by poll or through io_uring. This is all
 * inline, so that only the tests that include it need liburing.
 */
#ifndef SELFTESTS_EVENTS_H
#define SELFTESTS_EVENTS_H

#include <shmgc_uring.h>

#include "debugger.h"
#include "fixture.h"
#include "queues.h"

#define HEAP_BYTES (4 * MIB)
#define PAGE 4096

enum event {
	QUEUE,
	PRESSURE,
	COLLECT,
	NR_EVENTS,
	OTHER_REQUEST = NR_EVENTS
};

static bool through_uring, by_command;
static struct io_uring ring;
static struct shmgc_watch *watch;
static volatile int *ready; /* shared with children */

static inline struct shmgc_watch *open_watch(void)
{
	struct shmgc_watch *opened = shmgc_watch_open(heap);

	CHECK(opened);
	return opened;
}

static inline void open_loop(void)
{
	watch = open_watch();
	CHECK_EQ(0, io_uring_queue_init(8, &ring, 0));
}

static inline void start(void)
{
	ready = map_shared(sizeof(*ready));
	create_heap(HEAP_BYTES);
	publish_queue();
	open_loop();
}

static inline int arm(struct shmgc_watch *on, enum event event,
		      size_t live_bytes)
{
	return event == QUEUE	? shmgc_watch_queue(on, lookup("queue")) :
	       event == COLLECT ? shmgc_watch_collect(on) :
				  shmgc_watch_pressure(on, live_bytes);
}

/* The request's user_data is its event. */
static inline struct io_uring_sqe *prepare(struct shmgc_watch *on,
					   enum event event, size_t live_bytes)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

	if (by_command)
		CHECK(!arm(on, event, live_bytes) &&
		      !shmgc_prep_command(sqe, on));
	else if (event == QUEUE)
		CHECK(!shmgc_prep_queue(sqe, on, lookup("queue")));
	else if (event == COLLECT)
		CHECK(!shmgc_prep_collect(sqe, on));
	else
		CHECK(!shmgc_prep_pressure(sqe, on, live_bytes));
	io_uring_sqe_set_data64(sqe, event);
	return sqe;
}

static inline void submit(void)
{
	CHECK(io_uring_submit(&ring) > 0);
}

static inline void ask_at(enum event event, size_t live_bytes)
{
	if (through_uring) {
		prepare(watch, event, live_bytes);
		submit();
	} else {
		CHECK(!arm(watch, event, live_bytes));
	}
}

static inline void ask(enum event event)
{
	ask_at(event, 0);
}

static inline bool is_readable(struct shmgc_watch *which, int timeout_ms)
{
	struct pollfd wanted = { shmgc_watch_fd(which), POLLIN, 0 };

	CHECK(poll(&wanted, 1, timeout_ms) >= 0);
	return wanted.revents;
}

/*
 * Returns the next request's result, skipping those of cancellations and
 * timeouts.
 */
static inline int next_result(void)
{
	struct io_uring_cqe *cqe, seen;
	int err;

	do {
		do
			err = io_uring_wait_cqe(&ring, &cqe);
		while (err == -EINTR && shmgcd_pid());
		CHECK_EQ(0, err);
		seen = *cqe;
		io_uring_cqe_seen(&ring, cqe);
	} while (seen.user_data == OTHER_REQUEST);
	return seen.res;
}

static inline void await(void)
{
	CHECK(through_uring ? next_result() >= 0 : is_readable(watch, -1));
}

static inline bool has_come(void)
{
	return is_readable(watch, 0) || io_uring_cq_ready(&ring);
}

static inline void push_one(void)
{
	enqueue(lookup("queue"), number(1));
}

static inline void *pop(void)
{
	return shmgc_queue_pop(heap, lookup("queue"));
}

static inline void hide_a_stack_page(void)
{
	char frame[2 * PAGE] = {};
	uintptr_t page = ((uintptr_t)frame + PAGE - 1) & -PAGE;

	take_over_page((void *)page, 0);
	CHECK(!madvise((void *)page, PAGE, MADV_DONTNEED));
	*ready = true;
	sleep_forever();
}

static inline void sleep_under_a_tracer(void)
{
	*ready = true;
	sleep_forever();
}

#define CANNOT_STALL "needs root, for a userfaultfd that holds up the module"

static inline bool can_stall_collections(void)
{
	return shmgcd_pid() || in_guest() || can_open_userfaultfd(0);
}

/* Returns a child that cannot be scanned. No collection ends until it is killed. */
static inline pid_t stall_collections(void)
{
	pid_t child = shmgcd_pid() ? spawn_traced(sleep_under_a_tracer) :
				     spawn(hide_a_stack_page);

	WAIT_UNTIL(*ready);
	*ready = false;
	return child;
}

static inline void await_stall(pid_t staller)
{
	WAIT_UNTIL(statistic("blocked_by") == (uint64_t)staller);
}

static inline void keep(size_t bytes)
{
	void *object = shmgc_new_bytes(heap, bytes);

	CHECK(object);
	enqueue(lookup("queue"), object);
}

#endif
