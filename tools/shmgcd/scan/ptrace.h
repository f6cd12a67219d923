/* SPDX-License-Identifier: GPL-2.0 */
/* Stopping one thread for its scan. */
#ifndef SHMGCD_SCAN_PTRACE_H
#define SHMGCD_SCAN_PTRACE_H

#include <sys/types.h>

/*
 * Stops @thread of @process. *@signal is for trace_resume() to pass on. Returns
 * -ESRCH if the thread has gone, and -EPERM if it may not be traced or has another
 * tracer.
 */
int trace_stop(pid_t process, pid_t thread, int *signal);
void trace_resume(pid_t thread, int signal);

#endif
