// SPDX-License-Identifier: GPL-2.0
/* A thread that traces a child and lets it run. */
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tracer.h"

struct tracer tracer;

static pid_t (*spawner)(void);
static _Atomic pid_t tracee;

/* Returns the signal that the child has stopped for, or 0 for a system call. */
static int take_signal(pid_t child)
{
	siginfo_t info;

	if (ptrace(PTRACE_GETSIGINFO, child, NULL, &info) ||
	    info.si_signo == SIGTRAP)
		return 0;
	if (info.si_code == SI_TIMER) {
		tracer.signals++;
		if (tracer.chaser)
			tgkill(child, child, tracer.chaser);
	}
	return info.si_signo;
}

/* This wait fails once the child has died, and does not reap it. */
static void trace(void)
{
	pid_t child = spawner();
	siginfo_t stop;

	tracee = child;
	while (!waitid(P_PID, child, &stop, WSTOPPED))
		ptrace(tracer.stops_at_calls ? PTRACE_SYSCALL : PTRACE_CONT,
		       child, NULL, (long)take_signal(child));
}

pid_t start_tracer(pid_t (*spawn_child)(void))
{
	spawner = spawn_child;
	tracee = 0;
	pthread_detach(start_thread(trace));
	WAIT_UNTIL(tracee);
	return tracee;
}
