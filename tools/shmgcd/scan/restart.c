// SPDX-License-Identifier: GPL-2.0
/*
 * Letting the system call that a stop has interrupted go on, to its first deadline.
 *
 * A call that has failed with EINTR is given the result that makes the kernel restart it,
 * unless a signal handler runs. A restart begins the timeout afresh, and the argument
 * cannot be changed, since the program expects its registers and memory back as they
 * were. So the call is tagged with its deadline, and expiry.c stops the thread again at
 * that time. Any stop after the deadline gives the call its result for a timeout.
 * docs/design/interrupted-calls.md has the reasoning.
 */
#include <signal.h>

#include "arch/x86/call.h"
#include "gc/host.h"
#include "scan/expiry.h"
#include "scan/restart.h"
#include "scan/slept.h"
#include "scan/timeout.h"

/* A call is left to end so much after its deadline, rather than be disturbed again. */
#define SLACK_NS (2 * NSEC_PER_MSEC)

/*
 * A tag has the low bits of a deadline, in milliseconds, or with this bit in seconds. Of
 * the times that have those bits, it means the nearest to now.
 */
#define IN_SECONDS (1U << (CALL_TAG_BITS - 1))
#define TAG_PERIOD IN_SECONDS
#define MAX_MILLISECONDS (TAG_PERIOD / 4)

static u32 tag_for(u64 deadline, u64 now)
{
	if (deadline < now + (u64)MAX_MILLISECONDS * NSEC_PER_MSEC)
		return DIV_ROUND_UP(deadline, NSEC_PER_MSEC) % TAG_PERIOD;
	return IN_SECONDS | DIV_ROUND_UP(deadline, NSEC_PER_SEC) % TAG_PERIOD;
}

static u64 deadline_of(u32 tag, u64 now)
{
	u64 unit = tag & IN_SECONDS ? NSEC_PER_SEC : NSEC_PER_MSEC;
	u64 ahead = (tag - now / unit) % TAG_PERIOD;

	return ahead < TAG_PERIOD / 2 ? (now / unit + ahead) * unit : 0;
}

/* Returns the deadline of a call that is being interrupted for the first time. */
static u64 first_deadline(const struct stop *stop,
			  const struct timeout *timeout, u64 now)
{
	u64 since = timeout->left_at ?
			    0 :
			    asleep_since(stop->thread, &stop->last_run);

	/*
	 * A sleep that seems to have outlasted its timeout shows that the clocks have
	 * misled us. But the kernel's own timer for a socket may be late by an eighth.
	 */
	if (!since ||
	    since + timeout->ns + timeout->ns / 8 + SLACK_NS < stop->asked_ns)
		since = now;
	return since + timeout->ns;
}

/* Returns false if the call has timed out instead of going on. */
static bool keep_deadline(const struct stop *stop,
			  const struct stopped_call *call,
			  const struct timeout *timeout)
{
	u64 now = gc_host_now(), deadline;
	u32 tag = call->tag;

	if (!call->is_tagged) {
		tag = tag_for(first_deadline(stop, timeout, now), now);
		arch_tag_call(stop->thread, call->site.number, tag);
	}
	deadline = deadline_of(tag, now);
	/* The call was still waiting after this time, so it can have missed nothing. */
	if (!timeout->left_at && deadline <= stop->asked_ns) {
		arch_set_result(stop->thread, timeout->result);
		return false;
	}
	now = gc_host_now();
	if (now + timeout->ns <= deadline + SLACK_NS)
		return true;
	/* The kernel does not count the time for which the thread was stopped. */
	if (timeout->left_at)
		set_time_left(stop->thread, timeout,
			      deadline - min(deadline, now));
	else
		expire_at(stop, &call->site, deadline, !call->is_tagged);
	return true;
}

/* Job control gives EINTR of itself, and a program may be waiting for that. */
static bool is_job_control(const struct stop *stop)
{
	return stop->is_group_stop || stop->signal == SIGSTOP ||
	       stop->signal == SIGTSTP || stop->signal == SIGTTIN ||
	       stop->signal == SIGTTOU;
}

void restart_call(const struct stop *stop)
{
	struct stopped_call call;
	struct timeout timeout;

	if (is_job_control(stop) || !arch_get_call(stop->thread, &call) ||
	    !find_timeout(stop->process, stop->thread, &call, &timeout))
		return;
	if (timeout.ns != NO_TIMEOUT && !keep_deadline(stop, &call, &timeout))
		return;
	if (call.result == -EINTR)
		arch_set_result(stop->thread, -ERESTARTNOHAND);
}
