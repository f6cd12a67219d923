/* SPDX-License-Identifier: GPL-2.0 */
/* Finding out for how long a thread had been asleep before its stop. */
#ifndef SHMGCD_SCAN_SLEPT_H
#define SHMGCD_SCAN_SLEPT_H

#include "base/kernel.h"

/* What the scheduler says of a thread. */
struct last_run {
	u64 task_clock; /* of @cpu, when the thread last ran; 0 if that is unknown */
	u64 sleeps; /* its voluntary context switches */
	int cpu; /* or -1 if the thread is not asleep */
};

/*
 * Must come before the thread is woken for its stop. It returns false if the thread is
 * dying, to spare the stop a call of is_dying(), which reads one of the same files.
 */
bool read_last_run(pid_t thread, struct last_run *run);
/*
 * Returns when the stopped thread had gone to sleep, as gc_host_now() counts, or a later
 * time. Returns 0 if that is unknown, or was only a moment ago.
 */
u64 asleep_since(pid_t thread, const struct last_run *run);

#endif
