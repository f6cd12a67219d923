// SPDX-License-Identifier: GPL-2.0
/*
 * Getting at a thread that has another tracer. It can be scanned only in a saved wait. If
 * it makes none, and somebody is waiting for the collection, a signal has the library's
 * handler make one. A pursuit is one try at that: it looks at the thread repeatedly, and
 * picks a moment at which the signal does no harm. docs/design/traced.md has the reasoning.
 */
#include <signal.h>
#include <sys/syscall.h>

#include "base/overlap.h"
#include "base/task.h"
#include "gc/gc.h"
#include "scan/handler.h"
#include "scan/saved_wait.h"
#include "scan/traced.h"
#include "shmgcd_traced.h"

#define MIN_NAP_US 50U
#define MAX_NAP_US 2000U
#define PURSUIT_NS (200 * NSEC_PER_MSEC)
/* A thread that its tracer has kept stopped for so long is taken to be at a breakpoint. */
#define MOTIONLESS_NS (50 * NSEC_PER_MSEC)
/* A thread may have blocked SIGURG only briefly, so the reserved signal waits so long. */
#define RESERVED_AFTER_NS (5 * NSEC_PER_MSEC)
/* A thread that has stopped so often without being seen asleep is not about to sleep. */
#define BUSY_STOPS 8
/* A thread that has woken during so many scans is signalled even in a saved wait. */
#define MAX_MISSES 2

struct pursuit {
	struct list_head link; /* in the list of pursuits */
	struct gc_heap *heap; /* NULL if somebody is known to be waiting */
	const struct process *process;
	pid_t thread;
	bool is_sharer; /* it is of another process, and so has no handler */

	struct sighting first, seen; /* the first look, and the latest */
	u64 began_ns, moved_ns; /* when it began, and last saw the thread run */
	unsigned int nap_us;
	/* Its voluntary switches when seen running, and its progress as of that count. */
	u64 sleeps, progress;
	int signal; /* that it has been sent, or 0 */
	bool is_refused; /* the kernel would not send one, as without CAP_KILL */
};

/* Covers the list, and is the mutex of the condition. No lock is taken under it. */
static DEFINE_MUTEX(pursuits_lock);
static LIST_HEAD(pursuits);
static pthread_cond_t pursuit_ended = PTHREAD_COND_INITIALIZER;

static bool is_pursued(pid_t thread)
{
	struct pursuit *other;

	list_for_each_entry(other, &pursuits, link)
		if (other->thread == thread)
			return true;
	return false;
}

/* Heaps take turns at a thread, or one's signal could interrupt another's handler. */
static int begin_pursuit(struct pursuit *pursuit)
{
	int err;

	mutex_lock(&pursuits_lock);
	while (is_pursued(pursuit->thread))
		pthread_cond_wait(&pursuit_ended, &pursuits_lock.mutex);
	list_add(&pursuit->link, &pursuits);
	mutex_unlock(&pursuits_lock);

	pursuit->began_ns = pursuit->moved_ns = gc_host_now();
	pursuit->nap_us = MIN_NAP_US;
	err = look_at_thread(pursuit->thread, &pursuit->seen);
	pursuit->first = pursuit->seen;
	if (!err && !pursuit->is_sharer &&
	    has_other_tracer(&pursuit->seen.status))
		handler_want(pursuit->process->space);
	return err;
}

static void end_pursuit(struct pursuit *pursuit)
{
	mutex_lock(&pursuits_lock);
	list_del(&pursuit->link);
	pthread_cond_broadcast(&pursuit_ended);
	mutex_unlock(&pursuits_lock);
}

static bool is_waited_for(const struct pursuit *pursuit)
{
	return !pursuit->heap || gc_is_waited_for(pursuit->heap);
}

static bool is_motionless(const struct pursuit *pursuit)
{
	return gc_host_now() - pursuit->moved_ns > MOTIONLESS_NS;
}

static bool is_asleep(const struct pursuit *pursuit)
{
	return pursuit->seen.status.state == 'S' && pursuit->seen.call >= 0;
}

/*
 * Whether a runnable thread has used a clock tick or been preempted twice since an earlier
 * look, and has not slept. One preemption may have come as soon as it was woken.
 */
static bool keeps_running(struct pursuit *pursuit)
{
	const struct task_status *status = &pursuit->seen.status;
	u64 progress = 1 + status->switches + 2 * ticks_used(pursuit->thread);

	if (pursuit->progress && status->sleeps == pursuit->sleeps)
		return progress >= pursuit->progress + 2;
	pursuit->sleeps = status->sleeps;
	pursuit->progress = progress;
	return false;
}

/*
 * The handler can finish only a sleep that shmgcd has seen. A thread that has just been
 * woken, by its tracer for one, may be on its way into another. The handler itself unblocks
 * signals just before it finishes one.
 */
static bool is_good_moment(struct pursuit *pursuit)
{
	const struct sighting *seen = &pursuit->seen;

	switch (seen->status.state) {
	case 'S':
		return is_asleep(pursuit);
	case 'R':
		return keeps_running(pursuit);
	case 't':
		return seen->is_off_cpu &&
		       seen->status.sleeps - pursuit->first.status.sleeps >=
			       BUSY_STOPS &&
		       seen->call != SYS_rt_sigprocmask;
	default:
		return false;
	}
}

static int usable_signal(const struct pursuit *pursuit)
{
	if (pursuit->is_sharer || pursuit->is_refused ||
	    !pursuit->seen.status.tracer)
		return 0;
	return handler_signal(pursuit->process->space, &pursuit->seen);
}

static void signal_if_fit(struct pursuit *pursuit, u32 order)
{
	int signal = usable_signal(pursuit);

	if (pursuit->signal || !signal || !is_waited_for(pursuit) ||
	    !has_other_tracer(&pursuit->seen.status) ||
	    !is_good_moment(pursuit))
		return;
	if (signal == SHMGCD_RESERVED_SIGNAL &&
	    gc_host_now() - pursuit->began_ns < RESERVED_AFTER_NS)
		return;
	if (!is_signal_pending(&pursuit->seen, signal) &&
	    handler_send(pursuit->process, &pursuit->seen, signal, order)) {
		pursuit->is_refused = true;
		return;
	}
	pursuit->signal = signal;
	pursuit->nap_us = MIN_NAP_US;
}

/* Naps, and looks again. Returns false if the pursuit is over instead. */
static bool look_again(struct pursuit *pursuit)
{
	u64 switches = pursuit->seen.status.switches;

	if (!(pursuit->signal || is_waited_for(pursuit)) ||
	    is_motionless(pursuit) ||
	    gc_host_now() - pursuit->began_ns > PURSUIT_NS ||
	    READ_ONCE(pursuit->process->detached) ||
	    !has_other_tracer(&pursuit->seen.status))
		return false;
	overlap_stalled();
	usleep(pursuit->nap_us);
	pursuit->nap_us = min(2 * pursuit->nap_us, MAX_NAP_US);
	if (look_at_thread(pursuit->thread, &pursuit->seen))
		return false;
	if (pursuit->seen.status.state == 'R' ||
	    pursuit->seen.status.switches != switches)
		pursuit->moved_ns = gc_host_now();
	return true;
}

/*
 * Returns the error of a pursuit that has failed. A signal that was taken and brought no
 * wait has met some other handler.
 */
static int give_up(const struct pursuit *pursuit)
{
	const struct sighting *seen = &pursuit->seen;
	char state = seen->status.state;

	if (state != 'R' && state != 'S' &&
	    (state != 't' || pursuit->moved_ns == pursuit->began_ns ||
	     is_motionless(pursuit)))
		return -EPERM;
	if (!usable_signal(pursuit))
		return -EPERM;
	if (!pursuit->signal || is_signal_pending(seen, pursuit->signal) ||
	    state == 't')
		return -EAGAIN;
	if (pursuit->signal != SIGURG)
		return -EPERM;
	handler_doubt_urgent(pursuit->process->space);
	return -EAGAIN;
}

/* The handler's wait for SHMGCD_SIGNAL_GO is the only saved wait of its kind. */
static bool is_hold(const struct pursuit *pursuit)
{
	return pursuit->seen.call == SYS_rt_sigtimedwait;
}

/*
 * A hold lasts a second unless shmgcd ends it, which it can only while the thread is asleep
 * there. So once a signal is on its way, no other wait will do.
 */
static bool is_worth_scanning(const struct pursuit *pursuit)
{
	if (!pursuit->signal && !is_hold(pursuit))
		return true;
	return (is_hold(pursuit) && is_asleep(pursuit)) ||
	       is_motionless(pursuit);
}

/* The hold has unblocked the one signal that it waits for. */
static void end_hold(const struct pursuit *pursuit)
{
	const struct sighting *seen = &pursuit->seen;
	int signal = seen->status.blocked & BIT_ULL(SIGURG - 1) ?
			     SHMGCD_RESERVED_SIGNAL :
			     SIGURG;

	handler_send(pursuit->process, seen, signal, SHMGCD_SIGNAL_GO);
}

static int pursue_wait(struct pursuit *pursuit, struct scan *scan)
{
	unsigned long thread_pointer;
	unsigned int misses = 0;
	int err;

	do {
		bool is_waiting = is_in_saved_wait(
			pursuit->process, &pursuit->seen, &thread_pointer);

		/* Its own waits may be too short for its stack to be read. */
		if (!is_waiting || (misses >= MAX_MISSES && !is_hold(pursuit)))
			signal_if_fit(pursuit, SHMGCD_SIGNAL_HOLD);
		if (!is_waiting || !is_worth_scanning(pursuit))
			continue;
		err = scan_saved_wait(scan, &pursuit->seen, thread_pointer);
		if (err == -EAGAIN) {
			misses++;
			pursuit->signal = 0;
			continue;
		}
		if (is_hold(pursuit) && is_asleep(pursuit))
			end_hold(pursuit);
		return err;
	} while (look_again(pursuit));
	return give_up(pursuit);
}

int scan_traced(struct scan *scan, pid_t thread, u64 *switches)
{
	struct pursuit pursuit = {
		.heap = scan->gc.heap,
		.process = scan->process,
		.thread = thread,
		.is_sharer = scan->pid != scan->process->pid,
	};
	int err = begin_pursuit(&pursuit) ?: pursue_wait(&pursuit, scan);

	/* A thread that has run since the last try is between two stops of its tracer's. */
	if (err == -EPERM && pursuit.seen.status.state == 't' &&
	    pursuit.seen.status.switches != *switches &&
	    usable_signal(&pursuit))
		err = -EAGAIN;
	*switches = pursuit.seen.status.switches;
	end_pursuit(&pursuit);
	return err;
}

/* A traced thread stops for its tracer at each signal, so the handler need not wait. */
static int pursue_switch(struct pursuit *pursuit)
{
	do {
		if (pursuit->seen.is_off_cpu ||
		    pursuit->seen.status.sleeps != pursuit->first.status.sleeps)
			return 0;
		if (!pursuit->signal && !usable_signal(pursuit))
			return -EPERM;
		if (pursuit->seen.status.state == 'R')
			signal_if_fit(pursuit, SHMGCD_SIGNAL_GO);
	} while (look_again(pursuit));
	return give_up(pursuit);
}

int follow_traced(struct gc_heap *heap, const struct process *process,
		  pid_t thread)
{
	struct pursuit pursuit = { .heap = heap,
				   .process = process,
				   .thread = thread };
	int err = begin_pursuit(&pursuit) ?: pursue_switch(&pursuit);

	end_pursuit(&pursuit);
	return err;
}
