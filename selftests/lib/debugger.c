// SPDX-License-Identifier: GPL-2.0
/* Starts children under ptrace, and finds where they have stopped. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include "debugger.h"
#include "shmgcd_traced.h"

static bool trace_next_child;

static void at_birth(void)
{
	if (trace_next_child)
		CHECK(!ptrace(PTRACE_TRACEME, 0, NULL, NULL));
	trace_next_child = false;
}

/*
 * A thread has one tracer at a time. This handler runs before the library's, and
 * so before shmgcd knows of the child.
 */
static void __attribute__((constructor(101))) watch_births(void)
{
	CHECK(!pthread_atfork(NULL, NULL, at_birth));
}

pid_t spawn_traced(void (*function)(void))
{
	pid_t child;

	trace_next_child = true;
	child = spawn(function);
	trace_next_child = false;
	return child;
}

bool is_signal_of_shmgcd(int status)
{
	return status == W_STOPCODE(SIGURG) ||
	       status == W_STOPCODE(SHMGCD_RESERVED_SIGNAL);
}

pid_t spawn_stopped(void (*function)(void))
{
	pid_t child = spawn_traced(function);
	int status;

	for (;;) {
		CHECK_EQ(child, waitpid(child, &status, 0));
		if (!is_signal_of_shmgcd(status))
			break;
		CHECK(!ptrace(PTRACE_CONT, child, NULL,
			      (void *)(long)WSTOPSIG(status)));
	}
	CHECK_EQ(W_STOPCODE(SIGSTOP), status);
	return child;
}

void await_debugger(void)
{
	raise(SIGSTOP);
}

void leave_stopped(pid_t child)
{
	int status;

	CHECK(!ptrace(PTRACE_DETACH, child, NULL, (void *)SIGSTOP));
	CHECK_EQ(child, waitpid(child, &status, WUNTRACED));
	CHECK_EQ(W_STOPCODE(SIGSTOP), status);
	/* shmgcd may be tracing the child for a moment. */
	WAIT_UNTIL(task_state(child) == 'T');
}

uintptr_t stopped_at(pid_t child)
{
	const char *line;

	/* A child reports its stop just before it leaves the CPU. */
	WAIT_UNTIL((line = task_syscall(child)));
	return strtoull(strrchr(line, ' '), NULL, 16);
}
