/* SPDX-License-Identifier: GPL-2.0 */
/* Stopping one thread for its scan. */
#ifndef SHMGCD_SCAN_PTRACE_H
#define SHMGCD_SCAN_PTRACE_H

#include <sys/types.h>

#include "base/list.h"
#include "scan/slept.h"

/* One stop of one thread. The thread of shmgcd that begins it must also end it. */
struct stop {
	/* The caller sets these. */
	pid_t process, thread;
	bool is_for_expiry; /* it is scan/expiry.c's, and nothing is to be read */
	/*
	 * Is called now and then, with no lock held, while the thread is slow to stop or
	 * other heaps are ahead in its queue. If it returns false, a stop that is still
	 * queued fails. One that has been asked for cannot be withdrawn. It may be NULL.
	 */
	bool (*keep_waiting)(struct stop *stop);

	u64 asked_ns; /* when the thread was asked to stop; 0 while this is queued */
	int signal; /* that it stopped for, and must still get */
	bool is_group_stop; /* job control has stopped it */
	struct last_run last_run; /* from just before it was asked */

	/* The lock of the queues covers these. */
	struct list_head link;
	pthread_cond_t first; /* is signalled when this comes to the front */
	u64 ignored_ns; /* see trace_ignored_since() */
};

/*
 * Stops the thread, after any stops of it that began earlier have ended. Returns -ESRCH
 * if the thread has gone, -EPERM if it may not be traced or has another tracer, and
 * -EBUSY if keep_waiting() gave up. It calls overlap_stalled() if the thread is slow.
 */
int trace_stop(struct stop *stop);
/* Lets the thread go on, and with it any system call that the stop has interrupted. */
void trace_resume(struct stop *stop);
/*
 * If the thread has been asked to stop and has used CPU time since, it is in a system call
 * that the request does not end. This returns when it was asked, and otherwise 0.
 */
u64 trace_ignored_since(pid_t thread);

#endif
