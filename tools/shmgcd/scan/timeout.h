/* SPDX-License-Identifier: GPL-2.0 */
/* The system calls that a stop would make fail or last longer, and their timeouts. */
#ifndef SHMGCD_SCAN_TIMEOUT_H
#define SHMGCD_SCAN_TIMEOUT_H

#include "arch/x86/call.h"

/* The kernel's own results, which restart a call, or fail it if a handler runs. */
#define ERESTARTSYS 512 /* fails only if the handler lacks SA_RESTART */
#define ERESTARTNOHAND 514

#define NO_TIMEOUT U64_MAX

struct timeout {
	u64 ns; /* that the call will wait for if it is restarted, or NO_TIMEOUT */
	long result; /* of the call when that runs out */
	/* If the kernel keeps the time that is left in the caller's memory: its place. */
	unsigned long left_at;
	long left_unit_ns; /* of the second word there */
};

/*
 * Returns false unless the stopped thread's call has been interrupted, can be made again,
 * and would not be restarted with the right timeout by the kernel alone.
 */
bool find_timeout(pid_t process, pid_t thread, const struct stopped_call *call,
		  struct timeout *timeout);
/* Writes @ns to timeout->left_at. */
void set_time_left(pid_t thread, const struct timeout *timeout, u64 ns);

#endif
