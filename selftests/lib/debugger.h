/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Stops a child inside a restartable sequence. Stepping there would abort the
 * sequence, but a hardware breakpoint lets it run undisturbed up to the chosen
 * instruction, and the kernel aborts it only when the child resumes.
 */
#ifndef SELFTESTS_DEBUGGER_H
#define SELFTESTS_DEBUGGER_H

#include <linux/rseq.h>

#include "process.h"

/* Every sequence in the program, the library's included. */
extern const struct rseq_cs __start___rseq_cs[], __stop___rseq_cs[];

/* Like spawn(), with the caller as the child's tracer from the start. */
pid_t spawn_traced(void (*function)(void));

/* The child calls this where the breakpoint is to be set. */
void await_debugger(void);

/*
 * Returns the child, stopped before the instruction at @address, or 0 if it ran
 * to its end, as it does when no instruction starts there.
 */
pid_t run_to(void (*function)(void), uintptr_t address);

/* Some hypervisors accept hardware breakpoints, and never fire them. */
bool breakpoints_work(void);

/* Leaves the child where it is, under a plain SIGSTOP with no debugger. */
void leave_stopped(pid_t child);
uintptr_t stopped_at(pid_t child);

#endif
