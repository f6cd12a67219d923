// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>

#include "debugger.h"

void await_debugger(void)
{
	CHECK(!ptrace(PTRACE_TRACEME, 0, NULL, NULL));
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
	pid_t child = spawn(function);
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
