/* SPDX-License-Identifier: GPL-2.0 */
/* Children that are traced from birth. stepper.h runs them to an instruction. */
#ifndef SELFTESTS_DEBUGGER_H
#define SELFTESTS_DEBUGGER_H

#include "process.h"

/* Like spawn(), with the caller as the child's tracer from the start. */
pid_t spawn_traced(void (*function)(void));
/*
 * Like spawn_traced(), but returns only once the child has called
 * await_debugger().
 */
pid_t spawn_stopped(void (*function)(void));
void await_debugger(void);
/* Whether a wait's @status is a stop for a signal that shmgcd sends to traced threads. */
bool is_signal_of_shmgcd(int status);

/* Leaves the child where it is, under a plain SIGSTOP with no debugger. */
void leave_stopped(pid_t child);
/* Returns the address of the instruction at which @child is stopped. */
uintptr_t stopped_at(pid_t child);

#endif
