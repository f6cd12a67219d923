// SPDX-License-Identifier: GPL-2.0
/*
 * The library's signal handler in a traced process. shmgcd cannot read a process's signal
 * actions, so each reply says what it believes, and the library corrects that.
 */
#include <signal.h>
#include <sys/syscall.h>

#include "base/status.h"
#include "scan/handler.h"
#include "scan/space.h"
#include "shmgcd_traced.h"

/* A tracer's id is that of a thread. */
bool has_other_tracer(const struct task_status *status)
{
	return status->tracer && tgkill(getpid(), status->tracer, 0);
}

void handler_want(struct space *space)
{
	WRITE_ONCE(space->is_traced, true);
}

u32 handler_want_if_traced(pid_t pid)
{
	struct task_status status;
	struct space *space;
	u32 flags;

	if (read_status(pid, &status) || !has_other_tracer(&status))
		return 0;
	space = space_get(pid, false);
	if (!space)
		return 0;
	handler_want(space);
	flags = handler_flags(space);
	space_put(space);
	return flags;
}

u32 handler_flags(struct space *space)
{
	if (!READ_ONCE(space->is_traced))
		return 0;
	WRITE_ONCE(space->is_told, true);
	return SHMGCD_TRACED | READ_ONCE(space->handles);
}

static __thread const struct space *interruptible;

/* The first release's library would not repeat a request. It sends no SHMGC_IOC_THREADS. */
void handler_allow_interrupt(const struct process *process)
{
	interruptible = process && process->threads.tls_bytes ? process->space :
								NULL;
}

/*
 * A tracer may attach while every request of the process is waiting for a collection. That
 * needs the handler, which in turn needs a reply.
 */
bool must_reply_now(void)
{
	return interruptible && READ_ONCE(interruptible->is_traced) &&
	       !READ_ONCE(interruptible->is_told);
}

int handler_confirm(pid_t pid, u64 flags)
{
	struct space *space;

	if (flags & ~(u64)SHMGCD_HANDLES_ANY)
		return -EINVAL;
	space = space_get(pid, false);
	if (!space)
		return -ENOMEM;
	WRITE_ONCE(space->handles, flags);
	space_put(space);
	return 0;
}

void handler_doubt_urgent(struct space *space)
{
	__atomic_and_fetch(&space->handles, ~SHMGCD_HANDLES_URGENT,
			   __ATOMIC_RELAXED);
}

static bool has_signal(u64 set, int signal)
{
	return set & BIT_ULL(signal - 1);
}

static bool would_run_handler(const struct sighting *seen, int signal)
{
	return has_signal(seen->status.caught, signal) &&
	       !has_signal(seen->status.blocked, signal);
}

/* sigwait() unblocks the signals that it waits for, and would return ours to the program. */
int handler_signal(const struct space *space, const struct sighting *seen)
{
	u32 handles = READ_ONCE(space->handles);

	if ((handles & SHMGCD_HANDLES_URGENT) &&
	    would_run_handler(seen, SIGURG) &&
	    seen->call != SYS_rt_sigtimedwait)
		return SIGURG;
	if ((handles & SHMGCD_HANDLES_RESERVED) &&
	    would_run_handler(seen, SHMGCD_RESERVED_SIGNAL))
		return SHMGCD_RESERVED_SIGNAL;
	return 0;
}

bool is_signal_pending(const struct sighting *seen, int signal)
{
	return has_signal(seen->status.pending, signal);
}

int handler_send(const struct process *process, const struct sighting *seen,
		 int signal, u32 order)
{
	union {
		siginfo_t any;
		struct shmgcd_signal ours;
	} info = {};

	info.ours = (struct shmgcd_signal){
		.signo = signal,
		.code = SI_TIMER,
		.order = order,
		.call = seen->call,
		.pc = seen->pc,
		.sp = seen->sp,
		.args_hash = shmgcd_hash_args(seen->args),
	};
	if (syscall(SYS_rt_tgsigqueueinfo, process->pid, seen->thread, signal,
		    &info))
		return -errno;
	return 0;
}
