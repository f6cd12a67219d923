/* SPDX-License-Identifier: GPL-2.0 */
/* Scanning a thread that sleeps with its registers on its stack, without stopping it. */
#ifndef SHMGCD_SCAN_SAVED_WAIT_H
#define SHMGCD_SCAN_SAVED_WAIT_H

#include "base/status.h"
#include "scan/state.h"

/* One look at a thread, which may run at any time. */
struct sighting {
	pid_t thread;
	struct task_status status; /* was read before the rest */
	bool is_off_cpu;
	long call; /* the system call in which it was found off its CPU, or -1 */
	long args[6];
	unsigned long sp, pc;
};

/* Returns -EPERM if shmgcd may not look, or the thread has gone. */
int look_at_thread(pid_t thread, struct sighting *seen);
/* Whether the thread was in a saved wait. If so, this gives its thread pointer. */
bool is_in_saved_wait(const struct process *process,
		      const struct sighting *seen,
		      unsigned long *thread_pointer);
/*
 * Scans a thread that was in a saved wait. @scan is ready but for the registers, and has
 * its mappings. Returns -EAGAIN if the thread has run since it was @seen.
 */
int scan_saved_wait(struct scan *scan, const struct sighting *seen,
		    unsigned long thread_pointer);

#endif
