// SPDX-License-Identifier: GPL-2.0
/* A traced thread's sleep goes on after its scan, and ends for the program's own reasons. */
#include <poll.h>
#include <semaphore.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/select.h>

#include "debugger.h"
#include "fixture.h"
#include "holder.h"
#include "tracer.h"

#define HOUR 3600

struct outcome {
	atomic_bool began, ended;
	int result; /* or a negative errno */
	sem_t semaphore;
};

static struct outcome *outcome;
static int wakeup;

static int by_sleep(void)
{
	return usleep(HOUR * 1000000U);
}

static struct timespec in_an_hour(void)
{
	return (struct timespec){ .tv_sec = time(NULL) + HOUR };
}

static int by_sleep_until(void)
{
	struct timespec until = in_an_hour();

	return -clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &until, NULL);
}

static int by_poll(void)
{
	return poll(&(struct pollfd){ .fd = wakeup, .events = POLLIN }, 1, -1);
}

static int by_ppoll(void)
{
	return ppoll(&(struct pollfd){ .fd = wakeup, .events = POLLIN }, 1,
		     NULL, NULL);
}

static int by_select(void)
{
	fd_set set;

	FD_ZERO(&set);
	FD_SET(wakeup, &set);
	return select(wakeup + 1, &set, NULL, NULL,
		      &(struct timeval){ .tv_sec = HOUR });
}

static int by_epoll(void)
{
	struct epoll_event event = { .events = EPOLLIN };
	int fd = epoll_create1(0);

	CHECK(!epoll_ctl(fd, EPOLL_CTL_ADD, wakeup, &event));
	return epoll_wait(fd, &event, 1, -1);
}

static int by_semaphore(void)
{
	struct timespec until = in_an_hour();

	return sem_timedwait(&outcome->semaphore, &until) ?: 1;
}

static int by_read(void)
{
	eventfd_t value;

	return eventfd_read(wakeup, &value) ?: 1;
}

FIXTURE(sleep) {
};

FIXTURE_VARIANT(sleep) {
	int (*call)(void);
	bool can_be_woken; /* other than by a signal; the result is then 1 */
	bool restarts; /* by SA_RESTART, so that each scan needs a signal */
};

/* clang-format off */
FIXTURE_VARIANT_ADD(sleep, usleep) { .call = by_sleep };
FIXTURE_VARIANT_ADD(sleep, until) { .call = by_sleep_until };
FIXTURE_VARIANT_ADD(sleep, pause) { .call = pause };
FIXTURE_VARIANT_ADD(sleep, poll) { by_poll, true, false };
FIXTURE_VARIANT_ADD(sleep, ppoll) { by_ppoll, true, false };
FIXTURE_VARIANT_ADD(sleep, select) { by_select, true, false };
FIXTURE_VARIANT_ADD(sleep, epoll) { by_epoll, true, false };
FIXTURE_VARIANT_ADD(sleep, semaphore) { by_semaphore, true, false };
FIXTURE_VARIANT_ADD(sleep, read) { by_read, true, true };
/* clang-format on */

static int (*call)(void);
static pid_t sleeper;

static void ignore(int signal __attribute__((unused)))
{
}

static void sleep_once(void)
{
	int result;

	set_handler(SIGUSR1, ignore);
	outcome->began = true;
	result = call();
	outcome->result = result == -1 ? -errno : result;
	outcome->ended = true;
	sleep_forever();
}

static pid_t spawn_sleeper(void)
{
	return spawn_traced(sleep_once);
}

static void wait_until_asleep(void)
{
	WAIT_UNTIL(outcome->began && task_state(sleeper) == 'S');
}

static void start_sleeper(int (*sleep_call)(void))
{
	shmgc_unlink(HEAP_NAME);
	create_heap(256 * KIB);
	outcome = map_shared(sizeof(*outcome));
	CHECK(!sem_init(&outcome->semaphore, true, 0));
	wakeup = eventfd(0, 0);
	call = sleep_call;
	sleeper = start_tracer(spawn_sleeper);
	wait_until_asleep();
}

static void check_result(int expected)
{
	WAIT_UNTIL(outcome->ended);
	CHECK_EQ(expected, outcome->result);
	kill_child(sleeper);
}

FIXTURE_SETUP(sleep)
{
	start_sleeper(variant->call);
}

FIXTURE_TEARDOWN_PARENT(sleep)
{
	shmgc_unlink(HEAP_NAME);
}

TEST_F(sleep, outlasts_collections)
{
	for (int i = 0; i < 3; i++) {
		live_after_collect();
		wait_until_asleep();
		ASSERT_FALSE(outcome->ended);
	}
	ASSERT_TRUE(variant->restarts || tracer.signals == !!shmgcd_pid());
	if (variant->can_be_woken)
		CHECK(!eventfd_write(wakeup, 1) &&
		      !sem_post(&outcome->semaphore));
	else
		CHECK(!kill(sleeper, SIGUSR1));
	check_result(variant->can_be_woken ? 1 : -EINTR);
}

/*
 * Guard (staged race): finish() unblocks the program's signals in a way that ends the sleep if
 * one is pending. Without that, the program's handler runs and the sleep goes on. A call
 * that the kernel restarts cannot tell that signal from one that came just before it.
 */
TEST_F(sleep, ends_for_a_signal_during_the_scan)
{
	if (!shmgcd_pid() || variant->restarts) {
		ASSERT_EQ(0, kill(sleeper, SIGUSR1));
	} else {
		tracer.chaser = SIGUSR1;
		live_after_collect();
	}
	check_result(-EINTR);
}

static int by_short_sleep(void)
{
	uint64_t began = now_ms();

	return usleep(300000) ?: now_ms() - began >= 300;
}

/* Were the sleep begun afresh at each collection, it would never end. */
TEST_F(gc, sleep_ends_on_time)
{
	start_sleeper(by_short_sleep);
	WAIT_UNTIL((live_after_collect(), outcome->ended));
	check_result(1);
}

static int by_sleep_with_own_mask(void)
{
	sigset_t none;

	sigemptyset(&none);
	return ppoll(NULL, 0, NULL, &none);
}

/* Guard (no race): repeat_with_mask() never hides an EINTR from a caller that has a mask. */
TEST_F(gc, sleep_with_a_mask_is_interrupted)
{
	if (!shmgcd_pid())
		SKIP(return, "the module sends no signals");
	start_sleeper(by_sleep_with_own_mask);
	live_after_collect();
	check_result(-EINTR);
}

TEST_HARNESS_MAIN
