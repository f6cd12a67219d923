// SPDX-License-Identifier: GPL-2.0
/* shmgcd's own resource limits. */
#include <sched.h>
#include <signal.h>
#include <sys/resource.h>

#include "base/kernel.h"
#include "base/ulimits.h"

void ulimits_raise(void)
{
	static const int resources[] = { RLIMIT_NOFILE, RLIMIT_NPROC,
					 RLIMIT_CPU,	RLIMIT_RTPRIO,
					 RLIMIT_RTTIME, RLIMIT_SIGPENDING,
					 RLIMIT_AS,	RLIMIT_FSIZE };
	struct rlimit limit;
	size_t i;

	/* A heap or a save that reaches RLIMIT_FSIZE then only fails. */
	signal(SIGXFSZ, SIG_IGN);
	for (i = 0; i < ARRAY_SIZE(resources); i++) {
		if (getrlimit(resources[i], &limit))
			continue;
		limit.rlim_cur = limit.rlim_max;
		setrlimit(resources[i], &limit);
	}
}

/*
 * The kernel kills the whole server if a real-time thread runs for RLIMIT_RTTIME without
 * sleeping, and a thread that is woken often enough never sleeps.
 */
void become_real_time(void)
{
	struct sched_param top = { sched_get_priority_max(SCHED_FIFO) };
	struct rlimit limit;

	if (getrlimit(RLIMIT_RTTIME, &limit) ||
	    limit.rlim_cur != RLIM_INFINITY ||
	    !sched_setscheduler(0, SCHED_FIFO, &top) ||
	    getrlimit(RLIMIT_RTPRIO, &limit))
		return;
	top.sched_priority = (int)min_t(rlim_t, limit.rlim_cur,
					top.sched_priority);
	sched_setscheduler(0, SCHED_FIFO, &top);
}
