// SPDX-License-Identifier: GPL-2.0
/*
 * Stopping one thread with ptrace, for only as long as it is read. That needs no
 * signal handler, and works on a thread that is stopped or blocks signals.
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
 * Collects the death of a traced thread, of which its parent cannot learn until we
 * have. This has a thread of its own, because a process's first thread is not
 * reported until all the others have died. An exec may give that id to another
 * thread, whose stop must be left for wait_for_stop().
 */
static void *reap(void *thread)
{
	siginfo_t info;

	if (!waitid(P_PID, (long)thread, &info, WEXITED | WNOWAIT | __WALL) &&
	    info.si_code != CLD_TRAPPED)
		waitpid((long)thread, NULL, __WALL | WNOHANG);
	return NULL;
}

static int reap_in_background(pid_t thread)
{
	start_thread(reap, (void *)(long)thread, "reaper");
	return -ESRCH;
}

/*
 * Waits briefly for SIGCHLD, which every thread blocks, and returns whether it
 * came. The wait has a limit because another heap's collector may take the signal.
 */
static bool wait_for_sigchld(void)
{
	static const struct timespec nap = { .tv_nsec = NAP_NS };
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGCHLD);
	return sigtimedwait(&set, NULL, &nap) > 0;
}

/*
 * This polls, since a blocking wait for a first thread that has died could last as
 * long as its process. It does not yield: on a busy CPU that would keep the thread
 * stopped for a whole time slice.
 */
static int wait_for_stop(pid_t thread, int *signal)
{
	u64 start = gc_host_now();
	int status;
	pid_t got;

	while (!(got = waitpid(thread, &status,
			       __WALL | __WNOTHREAD | WNOHANG))) {
		if (gc_host_now() < start + SPIN_NS || wait_for_sigchld())
			continue;
		if (is_dying(thread))
			return reap_in_background(thread);
	}
	if (got < 0)
		return -ECHILD;
	if (!WIFSTOPPED(status))
		return -ESRCH;
	/* A thread that stopped for a signal must still get that signal. */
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
		return reap_in_background(thread);
	ptrace(PTRACE_INTERRUPT, thread, NULL, NULL);
	err = wait_for_stop(thread, signal);
	if (err != -ECHILD)
		return err;
	/*
	 * An exec has given the thread the id of its process. If it was seized too
	 * late for the exec to stop it, it must be stopped now so that it can be
	 * detached.
	 */
	ptrace(PTRACE_INTERRUPT, process, NULL, NULL);
	if (!wait_for_stop(process, signal))
		trace_resume(process, *signal);
	return -ESRCH;
}

void trace_resume(pid_t thread, int signal)
{
	/*
	 * Detaching fails if the thread was killed, and then we must collect its
	 * death.
	 */
	if (ptrace(PTRACE_DETACH, thread, NULL, (long)signal))
		reap_in_background(thread);
}
