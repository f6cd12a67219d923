/* SPDX-License-Identifier: GPL-2.0 */
/* Reading /proc/PID/status, and other short files of a thread. */
#ifndef SHMGCD_BASE_STATUS_H
#define SHMGCD_BASE_STATUS_H

#include "base/kernel.h"

struct task_status {
	char name[16];
	char state; /* the letter that ps shows */
	pid_t process;
	pid_t tracer; /* a thread, or 0 */
	u64 switches; /* how often it has left a CPU */
	u64 sleeps; /* how many of those times it was to sleep or to stop */
	/* Sets of signals. @pending leaves out those for the process as a whole. */
	u64 pending, blocked, caught;
};

/* Reads as much of /proc/@task/@file as fits. After a failure, @text is empty. */
int read_proc(pid_t task, const char *file, char *text, size_t size);
/* After a failure, @status is zero. */
int read_status(pid_t task, struct task_status *status);

#endif
