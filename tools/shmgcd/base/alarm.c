// SPDX-License-Identifier: GPL-2.0
/*
 * Cutting waitid() short with a timer that signals only the caller. Waiting for SIGCHLD
 * instead would not do: any thread that waits may take another's signal.
 */
#include <signal.h>
#include <time.h>
#include <unistd.h>

#include "base/alarm.h"

/* By default it is ignored, so catching it changes nothing for a sender. */
#define ALARM_SIGNAL SIGURG
#define NAP_NS 1000000ULL /* between polls, if there is no timer to be had */

#ifndef sigev_notify_thread_id
#define sigev_notify_thread_id _sigev_un._tid
#endif

static void do_nothing(int signal)
{
}

static void catch_alarms(void)
{
	const struct sigaction action = { .sa_handler = do_nothing };

	sigaction(ALARM_SIGNAL, &action, NULL);
}

/* The timer repeats, in case it first expires before the wait has begun. */
static bool start_alarm(timer_t *timer, u64 ns)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	const struct timespec period = { ns / NSEC_PER_SEC, ns % NSEC_PER_SEC };
	const struct itimerspec times = { period, period };
	struct sigevent event = {
		.sigev_notify = SIGEV_THREAD_ID,
		.sigev_signo = ALARM_SIGNAL,
		.sigev_notify_thread_id = gettid(),
	};

	pthread_once(&once, catch_alarms);
	if (timer_create(CLOCK_MONOTONIC, &event, timer))
		return false;
	timer_settime(*timer, 0, &times, NULL);
	return true;
}

static int wait_once(pid_t thread, siginfo_t *info, int options)
{
	info->si_pid = 0;
	if (waitid(P_PID, thread, info, options) && errno == ECHILD)
		return -ECHILD;
	return !!info->si_pid;
}

int wait_with_alarm(pid_t thread, siginfo_t *info, int options, u64 limit_ns)
{
	sigset_t alarm, old;
	timer_t timer;
	int ret;

	if (!limit_ns)
		return wait_once(thread, info, options | WNOHANG);
	if (!start_alarm(&timer, limit_ns)) {
		usleep(min_t(u64, limit_ns, NAP_NS) / NSEC_PER_USEC);
		return wait_once(thread, info, options | WNOHANG);
	}
	sigemptyset(&alarm);
	sigaddset(&alarm, ALARM_SIGNAL);
	pthread_sigmask(SIG_UNBLOCK, &alarm, &old);
	ret = wait_once(thread, info, options);
	timer_delete(timer);
	pthread_sigmask(SIG_SETMASK, &old, NULL);
	return ret;
}
