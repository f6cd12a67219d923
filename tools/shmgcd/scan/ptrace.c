// SPDX-License-Identifier: GPL-2.0
/*
 * Holding one thread still with ptrace, for only as long as it is read. That
 * needs no signal handler, and works on a thread that is stopped or blocks signals.
 */
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "base/task.h"
#include "base/thread.h"
#include "gc/host.h"
#include "scan/ptrace.h"

#define SPIN_NS 30000
#define NAP_NS 200000

/*
 * A first thread that dies is not reported until all the others have. Until we
 * have heard of it, its parent cannot. An exec may give its id to another thread,
 * whose stop is for wait_for_stop() to hear of.
 */
static void *reap(void *thread)
{
	siginfo_t news;

	if (!waitid(P_PID, (long)thread, &news, WEXITED | WNOWAIT | __WALL) &&
	    news.si_code != CLD_TRAPPED)
		waitpid((long)thread, NULL, __WALL | WNOHANG);
	return NULL;
}

static int leave_to_die(pid_t thread)
{
	start_thread(reap, (void *)(long)thread, "reaper");
	return -ESRCH;
}

/*
 * Returns false if no tracee had news in time. Another heap's collector may have
 * taken the signal, which every thread blocks.
 */
static bool await_news(void)
{
	static const struct timespec nap = { .tv_nsec = NAP_NS };
	sigset_t news;

	sigemptyset(&news);
	sigaddset(&news, SIGCHLD);
	return sigtimedwait(&news, NULL, &nap) > 0;
}

/*
 * Polls, since the wait could be for a first thread that has died. It does not
 * yield: on a busy CPU that would keep the thread stopped for a whole time slice.
 */
static int wait_for_stop(pid_t thread, int *signal)
{
	u64 start = gc_host_now();
	int status;
	pid_t got;

	while (!(got = waitpid(thread, &status,
			       __WALL | __WNOTHREAD | WNOHANG))) {
		if (gc_host_now() < start + SPIN_NS || await_news())
			continue;
		if (is_dying(thread))
			return leave_to_die(thread);
	}
	if (got < 0)
		return -ECHILD;
	if (!WIFSTOPPED(status))
		return -ESRCH;
	/* If it stopped for a signal of its own, that has to be passed on. */
	*signal = status >> 16 ? 0 : WSTOPSIG(status);
	return 0;
}

int trace_stop(pid_t process, pid_t thread, int *signal)
{
	int err;

	if (tgkill(process, thread, 0) && errno == ESRCH)
		return -ESRCH;
	/* An exec may give the thread a new id before it has been interrupted. */
	if (ptrace(PTRACE_SEIZE, thread, NULL, PTRACE_O_TRACEEXEC))
		return errno == ESRCH || is_dying(thread) ? -ESRCH : -EPERM;
	/* An interrupt would cut short a core dump that is going to a pipe. */
	if (is_dying(thread))
		return leave_to_die(thread);
	ptrace(PTRACE_INTERRUPT, thread, NULL, NULL);
	err = wait_for_stop(thread, signal);
	if (err != -ECHILD)
		return err;
	/* Seized too late for the exec to stop it, it would run on. */
	ptrace(PTRACE_INTERRUPT, process, NULL, NULL);
	if (!wait_for_stop(process, signal))
		trace_resume(process, *signal);
	return -ESRCH;
}

void trace_resume(pid_t thread, int signal)
{
	/* It was killed, then, and its death is ours to hear of first. */
	if (ptrace(PTRACE_DETACH, thread, NULL, (long)signal))
		leave_to_die(thread);
}
