/* SPDX-License-Identifier: GPL-2.0 */
/* A time limit for waitid(), which has none of its own. */
#ifndef SHMGCD_BASE_ALARM_H
#define SHMGCD_BASE_ALARM_H

#include <sys/wait.h>

#include "base/kernel.h"

/*
 * Calls waitid() for @thread, and waits for about @limit_ns at most. Returns 1 if it
 * has filled in @info, 0 if there is nothing to report yet, or -ECHILD. A limit of 0 polls.
 */
int wait_with_alarm(pid_t thread, siginfo_t *info, int options, u64 limit_ns);

#endif
