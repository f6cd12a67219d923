// SPDX-License-Identifier: MIT
/*
 * Finishing a sleep that a signal from shmgcd has interrupted. SA_RESTART does that for
 * most system calls, but not for sleep(), poll(), pause() and their kind.
 *
 * The handler sleeps in their place, in a saved wait, so one signal serves for the rest of
 * the sleep. One of the program's own signals must still end it, even if that came while
 * the handler had it blocked.
 */
#include <errno.h>
#include <stdbool.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "base/arch/x86/wait.h"
#include "host/arch/x86/signals.h"
#include "host/resume.h"

/* The last argument of pselect6 points to this. */
struct select_mask {
	const sigset_t *mask;
	size_t bytes;
};

static void unblock(const sigset_t *mask)
{
	syscall(SYS_rt_sigprocmask, SIG_SETMASK, mask, NULL,
		KERNEL_SIGSET_BYTES);
}

/*
 * For a sleep with a deadline, the kernel keeps what it needs to go on until a handler
 * returns. If one of the program's runs first, restart_syscall therefore fails with EINTR.
 */
static long restart(const sigset_t *mask)
{
	unblock(mask);
	return saved_wait(SYS_restart_syscall, 0);
}

/* For a call that takes no mask. The ppoll fails if it lets a handler run. */
static long repeat(const struct system_call *call, const sigset_t *mask)
{
	struct timespec no_time = {};

	if (syscall(SYS_ppoll, NULL, 0, &no_time, mask, KERNEL_SIGSET_BYTES))
		return -EINTR;
	unblock(mask);
	return shmgc_impl_saved_wait(call);
}

/*
 * For a call whose argument @index is a mask to sleep with. A caller that has passed one
 * relies on seeing each of its signals, and the EINTR could be from one whose handler has
 * just returned. Such a caller expects EINTR, so it gets that.
 */
static long repeat_with_mask(struct system_call *call, int index,
			     const sigset_t *mask)
{
	if (call->args[index])
		return -EINTR;
	call->args[index] = (long)mask;
	call->args[index + 1] = KERNEL_SIGSET_BYTES;
	return shmgc_impl_saved_wait(call);
}

/* The kernel has left the remaining time in the caller's timeout, as it does for ppoll. */
static long repeat_select(struct system_call call, const sigset_t *mask)
{
	const struct select_mask *theirs = (void *)call.args[5];
	struct select_mask ours = { mask, KERNEL_SIGSET_BYTES };

	if (theirs && theirs->mask)
		return -EINTR;
	call.args[5] = (long)&ours;
	return shmgc_impl_saved_wait(&call);
}

static long finish(struct system_call *call, const sigset_t *mask)
{
	switch (call->number) {
	case SYS_clock_nanosleep:
		return call->args[1] & TIMER_ABSTIME ? repeat(call, mask) :
						       restart(mask);
	case SYS_nanosleep:
	case SYS_poll:
	case SYS_futex:
	case SYS_restart_syscall:
		return restart(mask);
	case SYS_pause:
		*call = (struct system_call){ .number = SYS_ppoll };
		return repeat_with_mask(call, 3, mask);
	case SYS_ppoll:
		return repeat_with_mask(call, 3, mask);
	case SYS_pselect6:
		return repeat_select(*call, mask);
	/* Nothing says how long these have slept, so their timeouts begin again. */
	case SYS_epoll_wait:
		call->number = SYS_epoll_pwait;
		call->args[4] = 0;
		return repeat_with_mask(call, 4, mask);
	case SYS_epoll_pwait:
	case SYS_epoll_pwait2:
		return repeat_with_mask(call, 4, mask);
	case SYS_select:
	case SYS_msgrcv:
	case SYS_msgsnd:
	case SYS_semop:
		return repeat(call, mask);
	default:
		return -EINTR;
	}
}

/*
 * During the sleep the program's handlers run below this one. On an alternate stack, that
 * includes those which were not written for it.
 */
static bool has_room_for_handlers(const ucontext_t *context)
{
	size_t room = (uintptr_t)context - (uintptr_t)context->uc_stack.ss_sp;

	return room >= context->uc_stack.ss_size ||
	       room >= (size_t)sysconf(_SC_SIGSTKSZ);
}

void shmgc_impl_resume_call(const struct shmgcd_signal *signal,
			    ucontext_t *context)
{
	struct system_call call = interrupted_call(context, signal->call);

	/* The thread may have gone on to another call since shmgcd saw it. */
	if (*interrupted_result(context) == -EINTR &&
	    interrupted_pc(context) == signal->pc &&
	    interrupted_sp(context) == signal->sp &&
	    shmgcd_hash_args(call.args) == signal->args_hash &&
	    has_room_for_handlers(context))
		*interrupted_result(context) = finish(&call,
						      &context->uc_sigmask);
}
