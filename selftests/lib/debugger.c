// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#include "debugger.h"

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

void await_debugger(void)
{
	raise(SIGSTOP);
}

static void set_debug_register(pid_t child, int number, uintptr_t value)
{
	CHECK(!ptrace(PTRACE_POKEUSER, child,
		      offsetof(struct user, u_debugreg[number]), value));
}

static int next_status(pid_t child)
{
	int status;

	CHECK_EQ(child, waitpid(child, &status, WUNTRACED));
	return status;
}

pid_t run_to(void (*function)(void), uintptr_t address)
{
	pid_t child = spawn_traced(function);
	int status;

	CHECK_EQ(W_STOPCODE(SIGSTOP), next_status(child));
	set_debug_register(child, 0, address);
	set_debug_register(child, 7, 1);
	CHECK(!ptrace(PTRACE_CONT, child, NULL, NULL));
	status = next_status(child);
	if (!status)
		return 0;
	CHECK_EQ(W_STOPCODE(SIGTRAP), status);
	CHECK_EQ(address, stopped_at(child));
	return child;
}

static void exit_after_debugger(void)
{
	await_debugger();
	_exit(0);
}

bool breakpoints_work(void)
{
	pid_t child = run_to(exit_after_debugger, (uintptr_t)_exit);

	if (child)
		kill_child(child);
	return child;
}

void leave_stopped(pid_t child)
{
	set_debug_register(child, 7, 0);
	CHECK(!ptrace(PTRACE_DETACH, child, NULL, (void *)SIGSTOP));
	CHECK_EQ(W_STOPCODE(SIGSTOP), next_status(child));
	CHECK_EQ('T', task_state(child));
}

uintptr_t stopped_at(pid_t child)
{
	const char *line;

	/* A child reports its stop just before it leaves the CPU. */
	WAIT_UNTIL((line = read_line("/proc/%d/syscall", child)) &&
		   strcmp(line, "running"));
	return strtoull(strrchr(line, ' '), NULL, 16);
}
