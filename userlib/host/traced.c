// SPDX-License-Identifier: MIT
/*
 * The signal handler by which shmgcd scans a process that has another tracer. The kernel
 * puts all of a thread's registers in the signal frame, and the handler sleeps while shmgcd
 * reads the stack. A process that is never traced never gets the handler.
 *
 * It takes SIGURG unless the program handles that, and shares SHMGCD_RESERVED_SIGNAL with
 * the C library. sigaction() refuses the second, so this uses the system call.
 */
#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/arch/x86/wait.h"
#include "base/shared.h"
#include "host/arch/x86/signals.h"
#include "host/resume.h"
#include "host/traced.h"
#include "shmgcd_traced.h"

static_assert(sizeof(struct shmgcd_signal) <= sizeof(siginfo_t), "it must fit");

union signal_info {
	siginfo_t any;
	struct shmgcd_signal ours;
};

/* The C library's handler of the reserved signal, once it has one. It is atomic. */
static signal_handler *libc_handler;
/* Atomic: shmgcd has said that the process is traced, but no copy could stay loaded. */
static bool wanted;

static unsigned int install_handlers(void);

static bool is_from_shmgcd(const union signal_info *info)
{
	return info->ours.code == SI_TIMER &&
	       (info->ours.order == SHMGCD_SIGNAL_HOLD ||
		info->ours.order == SHMGCD_SIGNAL_GO);
}

static void pass_on(int signal, union signal_info *info, void *context)
{
	signal_handler *handler = __atomic_load_n(&libc_handler,
						  __ATOMIC_RELAXED);

	if (handler && signal == SHMGCD_RESERVED_SIGNAL)
		handler(signal, &info->any, context);
}

/* Takes @signal, in a saved wait of at most @seconds. Returns whether it came. */
static bool await_signal(int signal, time_t seconds, void *context)
{
	struct timespec limit = { .tv_sec = seconds };
	uint64_t set = 1ULL << (signal - 1);
	union signal_info info = {};

	if (saved_wait(SYS_rt_sigtimedwait, (long)&set, (long)&info,
		       (long)&limit, KERNEL_SIGSET_BYTES) < 0)
		return false;
	if (!is_from_shmgcd(&info))
		pass_on(signal, &info, context);
	return true;
}

/*
 * shmgcd notices if the wait ends before it has read the thread. A debugger's stop ends it
 * too, and SHMGCD_SIGNAL_GO may come during the stop. That is taken here, or it would
 * interrupt the call that is about to be resumed.
 */
static void hold(int signal, void *context)
{
	if (!await_signal(signal, 1, context))
		await_signal(signal, 0, context);
}

static void on_signal(int signal, siginfo_t *any, void *context)
{
	union signal_info *info = (void *)any;
	int saved = errno;

	if (is_from_shmgcd(info)) {
		/* A process that makes no requests may have started its first thread. */
		install_handlers();
		if (info->ours.order == SHMGCD_SIGNAL_HOLD)
			hold(signal, context);
		shmgc_impl_resume_call(&info->ours, context);
	} else {
		pass_on(signal, info, context);
	}
	errno = saved;
}

static bool swap_action(int signal, const struct kernel_sigaction *new,
			struct kernel_sigaction *old)
{
	return !syscall(SYS_rt_sigaction, signal, new, old,
			KERNEL_SIGSET_BYTES);
}

static bool is_anothers(const struct kernel_sigaction *action)
{
	uintptr_t handler = (uintptr_t)action->handler;

	return handler != (uintptr_t)SIG_DFL && handler != (uintptr_t)SIG_IGN &&
	       action->handler != on_signal;
}

/* Debuggers know a signal frame by the C library's restorer, so this borrows that. */
static bool install(int signal, const struct kernel_sigaction *urgent,
		    struct kernel_sigaction *old)
{
	struct kernel_sigaction action = {
		.handler = on_signal,
		.flags = SA_SIGINFO | SA_RESTART | SA_ONSTACK |
			 KERNEL_SA_RESTORER,
		.restorer = urgent->restorer,
		.mask = ~0ULL,
	};

	return action.restorer && swap_action(signal, &action, old);
}

/* Puts SIGURG's action, which then has a restorer, in @action. */
static bool take_urgent(struct kernel_sigaction *action)
{
	struct sigaction none = { .sa_handler = SIG_DFL }, theirs;
	struct kernel_sigaction old;

	if (!swap_action(SIGURG, NULL, action) || is_anothers(action))
		return false;
	if (action->handler == on_signal)
		return true;
	/* Another thread may install a handler at any moment, and that is put back. */
	if (!action->restorer && !sigaction(SIGURG, &none, &theirs)) {
		if (theirs.sa_handler != SIG_DFL)
			sigaction(SIGURG, &theirs, NULL);
		swap_action(SIGURG, NULL, action);
	}
	if (!install(SIGURG, action, &old))
		return false;
	if (is_anothers(&old))
		swap_action(SIGURG, &old, NULL);
	return !is_anothers(&old);
}

/*
 * Notes the handler that is being replaced. Only one is ever accepted, as the C library
 * installs its own only once. Two handlers that each called the other would never return.
 */
static bool may_replace(const struct kernel_sigaction *action)
{
	signal_handler *known = NULL;

	return !is_anothers(action) ||
	       __atomic_compare_exchange_n(&libc_handler, &known,
					   action->handler, false,
					   __ATOMIC_SEQ_CST,
					   __ATOMIC_SEQ_CST) ||
	       known == action->handler;
}

/* glibc installs its handler, over any other, as the process starts its first thread. */
static bool take_reserved(const struct kernel_sigaction *urgent)
{
	struct kernel_sigaction old;

	if (!swap_action(SHMGCD_RESERVED_SIGNAL, NULL, &old))
		return false;
	return old.handler == on_signal ||
	       (may_replace(&old) &&
		install(SHMGCD_RESERVED_SIGNAL, urgent, &old) &&
		may_replace(&old));
}

static unsigned int install_handlers(void)
{
	struct kernel_sigaction urgent = {};
	unsigned int flags = take_urgent(&urgent) ? SHMGCD_HANDLES_URGENT : 0;

	return flags | (take_reserved(&urgent) ? SHMGCD_HANDLES_RESERVED : 0);
}

/* The first copy to offer its handler serves them all. It must never be unloaded. */
static void offer_handler(void)
{
	unsigned int (*none)(void) = NULL;

	__atomic_compare_exchange_n(&shmgc_impl_shared()->install_handlers,
				    &none, install_handlers, false,
				    __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
}

static void __attribute__((constructor(101))) offer_if_permanent(void)
{
	if (!shmgc_impl_this_copy()->object)
		offer_handler();
}

unsigned int shmgc_impl_handle_signals(void)
{
	unsigned int (*installer)(void);

	installer = __atomic_load_n(&shmgc_impl_shared()->install_handlers,
				    __ATOMIC_SEQ_CST);
	__atomic_store_n(&wanted, !installer, __ATOMIC_RELAXED);
	return installer ? installer() : 0;
}

/* A thread may sleep in the handler for ever, so no destructor could take it away. */
bool shmgc_impl_stay_if_traced(void)
{
	const char *object = shmgc_impl_this_copy()->object;

	if (!__atomic_load_n(&wanted, __ATOMIC_RELAXED) ||
	    (object && !shmgc_impl_hold_object(object)))
		return false;
	offer_handler();
	return true;
}
