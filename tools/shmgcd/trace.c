// SPDX-License-Identifier: GPL-2.0
/*
 * Holding one thread still with ptrace, for only as long as it is read. That
 * needs no signal handler, and works on a thread that is stopped or blocks signals.
 */
#include <elf.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>

#include "scan.h"

#define SPIN_NS 30000
#define NAP_NS 200000
#define STAT_STATE 3 /* its place in /proc/PID/stat */

static bool is_dead(pid_t thread)
{
	char state[2];

	read_stat_field(thread, STAT_STATE, state, sizeof(state));
	return state[0] == 'Z' || state[0] == 'X';
}

/*
 * A first thread that dies is not reported until all the others have. Until we
 * have heard of it, its parent cannot.
 */
static void *reap(void *thread)
{
	waitpid((long)thread, NULL, __WALL);
	return NULL;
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
		if (is_dead(thread)) {
			start_thread(reap, (void *)(long)thread, "reaper");
			return -ESRCH;
		}
	}
	if (got < 0)
		return -ECHILD;
	if (!WIFSTOPPED(status))
		return -ESRCH;
	/* If it stopped for a signal of its own, that has to be passed on. */
	*signal = status >> 16 ? 0 : WSTOPSIG(status);
	return 0;
}

/* ESRCH if the thread has gone, and EPERM while somebody else is tracing it. */
int trace_stop(pid_t process, pid_t thread, int *signal)
{
	int err;

	if (tgkill(process, thread, 0) && errno == ESRCH)
		return -ESRCH;
	/* An exec may give the thread a new id before it has been interrupted. */
	if (ptrace(PTRACE_SEIZE, thread, NULL, PTRACE_O_TRACEEXEC))
		return errno == ESRCH || is_dead(thread) ? -ESRCH : -EPERM;
	ptrace(PTRACE_INTERRUPT, thread, NULL, NULL);
	err = wait_for_stop(thread, signal);
	if (err != -ECHILD)
		return err;
	if (!wait_for_stop(process, signal))
		trace_resume(process, *signal);
	return -ESRCH;
}

void trace_resume(pid_t thread, int signal)
{
	/* It was killed, then, and its death is ours to hear of first. */
	if (ptrace(PTRACE_DETACH, thread, NULL, (long)signal))
		start_thread(reap, (void *)(long)thread, "reaper");
}

static size_t keep_callee_saved(const struct user_regs_struct *regs,
				unsigned long *to)
{
	const unsigned long saved[] = { regs->rbx, regs->rbp, regs->r12,
					regs->r13, regs->r14, regs->r15 };

	memcpy(to, saved, sizeof(saved));
	return ARRAY_SIZE(saved);
}

/* Puts a stopped thread's registers in the buffer, and returns how many words. */
ssize_t trace_registers(pid_t thread, struct gc_scan *scan)
{
	struct user_regs_struct regs;
	struct iovec vectors = { (char *)scan->buffer + sizeof(regs),
				 sizeof(scan->buffer) - sizeof(regs) };

	if (ptrace(PTRACE_GETREGS, thread, NULL, &regs))
		return -ESRCH;
	scan->sp = regs.rsp;
	scan->below = 0;
	scan->thread_pointer = regs.fs_base;
	if (regs.orig_rax == SYS_recvmsg && regs.r10 == SHMGCD_WAITING)
		return keep_callee_saved(&regs, scan->buffer);

	scan->below = GC_RED_ZONE;
	memcpy(scan->buffer, &regs, sizeof(regs));
	if (ptrace(PTRACE_GETREGSET, thread, NT_X86_XSTATE, &vectors) &&
	    ptrace(PTRACE_GETREGSET, thread, NT_PRFPREG, &vectors))
		return errno == ESRCH ? -ESRCH : -EAGAIN;
	return (sizeof(regs) + vectors.iov_len) / sizeof(long);
}
