// SPDX-License-Identifier: GPL-2.0
/*
 * Stopping one thread with ptrace, for only as long as it is read. That needs no
 * signal handler, and works on a thread that is stopped or blocks signals.
 *
 * A thread of shmgcd has one stop under way at most. With two, PTRACE_SEIZE could wait
 * for an exec that is itself waiting for us to collect the other thread's death. And a
 * stack that is slow to read would keep the other thread stopped.
 */
#include <signal.h>
#include <sys/ptrace.h>

#include "base/alarm.h"
#include "base/buckets.h"
#include "base/overlap.h"
#include "base/reaper.h"
#include "base/task.h"
#include "base/thread.h"
#include "gc/host.h"
#include "scan/ptrace.h"
#include "scan/restart.h"
#include "scan/slept.h"

#define SPIN_NS 30000
#define MAX_WAIT_NS (128 * NSEC_PER_MSEC) /* between calls of keep_waiting() */
/* More CPU time than a way to the stop takes. Two rounded figures make up the count. */
#define IGNORING_TICKS 3

/*
 * A thread can have only one tracer, so the stops of each are queued, oldest first. No
 * other lock is taken under queues_lock.
 */
static struct buckets queues;
static DEFINE_MUTEX(queues_lock);

static struct stop *first_in_queue(pid_t thread)
{
	struct list_head *queue = bucket_of(&queues, thread);
	struct stop *stop;

	list_for_each_entry(stop, queue, link)
		if (stop->thread == thread)
			break;
	return stop;
}

static void leave_queue(struct stop *stop)
{
	struct stop *next;

	mutex_lock(&queues_lock);
	list_del(&stop->link);
	next = first_in_queue(stop->thread);
	if (next)
		pthread_cond_signal(&next->first);
	mutex_unlock(&queues_lock);
}

static bool keep_waiting(struct stop *stop)
{
	return !stop->keep_waiting || stop->keep_waiting(stop);
}

/* Returns whether @stop has come to the front of its queue within MAX_WAIT_NS. */
static bool wait_in_queue(struct stop *stop)
{
	u64 ns = gc_host_now() + MAX_WAIT_NS;
	const struct timespec until = { ns / NSEC_PER_SEC, ns % NSEC_PER_SEC };
	bool is_first;

	mutex_lock(&queues_lock);
	do
		is_first = first_in_queue(stop->thread) == stop;
	while (!is_first &&
	       !pthread_cond_clockwait(&stop->first, &queues_lock.mutex,
				       CLOCK_MONOTONIC, &until));
	mutex_unlock(&queues_lock);
	return is_first;
}

static int take_turn(struct stop *stop)
{
	pthread_cond_init(&stop->first, NULL);
	stop->ignored_ns = 0;
	mutex_lock(&queues_lock);
	list_add_tail(&stop->link, bucket_of(&queues, stop->thread));
	mutex_unlock(&queues_lock);
	while (!wait_in_queue(stop))
		if (!keep_waiting(stop))
			return -EBUSY;
	return 0;
}

/*
 * Collects the death of a traced thread, of which its parent cannot learn until we
 * have. This has a thread of its own, because a process's first thread is not
 * reported until all the others have died. An exec may give that id to another
 * thread, whose stop must be left for wait_for_stop(). If the tracer exits first,
 * there is nothing to collect, and only a new call finds that out.
 */
static void *reap(void *thread)
{
	siginfo_t info;
	int ret;

	do
		ret = wait_with_alarm((long)thread, &info,
				      WEXITED | WNOWAIT | __WALL, NSEC_PER_SEC);
	while (!ret);
	if (ret > 0 && info.si_code != CLD_TRAPPED)
		waitpid((long)thread, NULL, __WALL | WNOHANG);
	return NULL;
}

static int reap_in_background(pid_t thread)
{
	if (start_thread(reap, (void *)(long)thread, "reaper"))
		reap_by_polling(thread);
	return -ESRCH;
}

static void set_ignored(struct stop *stop, u64 ns)
{
	mutex_lock(&queues_lock);
	stop->ignored_ns = ns;
	mutex_unlock(&queues_lock);
}

u64 trace_ignored_since(pid_t thread)
{
	struct stop *stop;
	u64 ns;

	mutex_lock(&queues_lock);
	stop = first_in_queue(thread);
	ns = stop ? stop->ignored_ns : 0;
	mutex_unlock(&queues_lock);
	return ns;
}

/*
 * Tells a thread that runs without stopping from one that only waits for a CPU. A system
 * call that faults on a page of userfaultfd's does so: the request to stop ends its sleep,
 * and it faults again. *@first_ticks is -1 at the first call.
 */
static void check_if_ignored(struct stop *stop, pid_t thread, s64 *first_ticks)
{
	s64 ticks = ticks_used(thread);

	if (*first_ticks < 0)
		*first_ticks = ticks;
	else if (ticks >= *first_ticks + IGNORING_TICKS)
		set_ignored(stop, stop->asked_ns);
}

/*
 * Each wait has a limit, since nothing ends it if @thread is a first thread that has
 * died, or if an exec gives it another id. The spin does not yield: on a busy CPU that
 * would keep the thread stopped for a whole time slice.
 */
static int wait_for_stop(struct stop *stop, pid_t thread)
{
	u64 start = gc_host_now(), limit = 0;
	s64 first_ticks = -1;
	siginfo_t info;
	int ret;

	while (!(ret = wait_with_alarm(thread, &info,
				       WEXITED | __WALL | __WNOTHREAD,
				       limit))) {
		if (!limit) {
			if (gc_host_now() >= start + SPIN_NS)
				limit = overlap_patience_ns();
			continue;
		}
		if (is_dying(thread))
			return reap_in_background(thread);
		/* The thread is waiting for a CPU, or cannot be woken. */
		overlap_stalled();
		keep_waiting(stop);
		limit = min_t(u64, 4 * limit, MAX_WAIT_NS);
		if (limit == MAX_WAIT_NS)
			check_if_ignored(stop, thread, &first_ticks);
	}
	if (ret < 0)
		return ret;
	if (info.si_code != CLD_TRAPPED)
		return -ESRCH;
	/* A thread that stopped for a signal must still get that signal. */
	stop->signal = info.si_status >> 8 ? 0 : info.si_status;
	stop->is_group_stop = info.si_status >> 8 == PTRACE_EVENT_STOP &&
			      (info.si_status & 0xff) != SIGTRAP;
	return 0;
}

static void detach_from(pid_t thread, int signal)
{
	/*
	 * Detaching fails if the thread was killed, and then we must collect its
	 * death.
	 */
	if (ptrace(PTRACE_DETACH, thread, NULL, (long)signal))
		reap_in_background(thread);
}

static int seize_and_stop(struct stop *stop)
{
	pid_t process = stop->process, thread = stop->thread;
	int err;

	if (!has_thread(process, thread))
		return -ESRCH;
	/* An exec may give the thread a new id before it has been interrupted. */
	if (ptrace(PTRACE_SEIZE, thread, NULL, PTRACE_O_TRACEEXEC))
		return errno == ESRCH || is_dying(thread) ? -ESRCH : -EPERM;
	/* An interrupt would cut short a core dump that is going to a pipe. */
	if (!read_last_run(thread, &stop->last_run))
		return reap_in_background(thread);
	stop->asked_ns = gc_host_now();
	ptrace(PTRACE_INTERRUPT, thread, NULL, NULL);
	err = wait_for_stop(stop, thread);
	if (err != -ECHILD)
		return err;
	/*
	 * An exec has given the thread the id of its process. If it was seized too
	 * late for the exec to stop it, it must be stopped now so that it can be
	 * detached.
	 */
	ptrace(PTRACE_INTERRUPT, process, NULL, NULL);
	if (!wait_for_stop(stop, process))
		detach_from(process, stop->signal);
	return -ESRCH;
}

int trace_stop(struct stop *stop)
{
	int err;

	stop->asked_ns = 0;
	err = take_turn(stop) ?: seize_and_stop(stop);
	if (err)
		leave_queue(stop);
	return err;
}

void trace_resume(struct stop *stop)
{
	restart_call(stop);
	detach_from(stop->thread, stop->signal);
	leave_queue(stop);
}
