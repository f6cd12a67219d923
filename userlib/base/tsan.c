// SPDX-License-Identifier: MIT
/* The calls into ThreadSanitizer's runtime that are too long to be inline. */
#include <errno.h>
#include <linux/futex.h>
#include <signal.h>
#include <sys/syscall.h>

#include "base/arch/x86/wait.h"
#include "base/extents.h"
#include "base/shared.h"
#include "base/tsan.h"

#define WORD sizeof(void *)
#define NSEC_PER_SEC 1000000000
#define SIGNAL_DELAY_NS 20000000

/* TSan's interface for a collected heap is named for Java. It takes one range, once. */
void shmgc_impl_tsan_init(void)
{
	struct shared *shared = shmgc_impl_shared();

	if (!shared->has_told_tsan)
		__tsan_java_init(SHMGC_PREFERRED_START, SHMGC_PREFERRED_BYTES);
	shared->has_told_tsan = true;
}

/* To ignore reads is to ignore writes too. */
void shmgc_impl_tsan_hide(void)
{
	AnnotateIgnoreReadsBegin(__FILE__, __LINE__);
	AnnotateIgnoreSyncBegin(__FILE__, __LINE__);
}

void shmgc_impl_tsan_show(void)
{
	AnnotateIgnoreSyncEnd(__FILE__, __LINE__);
	AnnotateIgnoreReadsEnd(__FILE__, __LINE__);
}

/*
 * Makes TSan forget the accesses to a heap's objects, but not their mutexes and atomics.
 * Allocating a block does that. TSan's record of a block belongs to its first word, and
 * has no lock. So each call starts at a different word before the objects, and frees
 * that word alone.
 */
static void forget_accesses(uintptr_t base, uintptr_t end)
{
	static uint16_t turn;
	uintptr_t start = base + SHMGC_MARKS_OFFSET +
			  WORD * __atomic_fetch_add(&turn, 1, __ATOMIC_RELAXED);

	__tsan_java_alloc(start, end - start);
	__tsan_java_free(start, WORD);
}

/*
 * Another process may have put the object at @address where an earlier one was, which
 * some thread used until a view showed it dead. So the accesses must have been forgotten
 * since the last view ended.
 */
void shmgc_impl_tsan_reached(const volatile void *address)
{
	const struct shmgc_reuse *reuse;
	struct extent *extent = NULL;
	uintptr_t base, end;
	uint64_t viewed;

	if (has_tsan())
		extent = shmgc_impl_find_extent((uintptr_t)address, &base,
						&end);
	if (!extent)
		return;
	reuse = (const void *)(base + SHMGC_REUSE_OFFSET);
	/* Pairs with gc_view_take(). */
	viewed = __atomic_load_n(&reuse->viewed, __ATOMIC_ACQUIRE);
	if (!__atomic_load_n(&reuse->is_shared, __ATOMIC_RELAXED) ||
	    viewed == __atomic_load_n(&extent->tsan_viewed, __ATOMIC_ACQUIRE))
		return;
	forget_accesses(base, end);
	__atomic_store_n(&extent->tsan_viewed, viewed, __ATOMIC_RELEASE);
}

void shmgc_impl_tsan_allocated(void *object, size_t bytes)
{
	/* Freeing drops the earlier objects' blocks, mutexes and atomics. */
	__tsan_java_free((uintptr_t)object, bytes);
	__tsan_java_alloc((uintptr_t)object, bytes);
}

/* Whether the program has a signal handler that would end a wait with no deadline. */
static bool has_interrupting_handler(void)
{
	struct sigaction action;

	for (int number = 1; number < NSIG; number++)
		if (!sigaction(number, NULL, &action) &&
		    action.sa_handler != SIG_DFL &&
		    action.sa_handler != SIG_IGN &&
		    !(action.sa_flags & SA_RESTART))
			return true;
	return false;
}

static bool is_before(const struct timespec *a, const struct timespec *b)
{
	return a->tv_sec != b->tv_sec ? a->tv_sec < b->tv_sec :
					a->tv_nsec < b->tv_nsec;
}

/*
 * TSan puts a signal handler off until the thread next calls a function that it
 * intercepts, such as clock_gettime(). So this waits only briefly, and the caller tries
 * again. The kernel restarts no wait that has a deadline, and does not say which signal
 * ended it.
 */
int shmgc_impl_tsan_wait(uint32_t *futex, uint32_t value,
			 const struct timespec *deadline)
{
	struct timespec soon;
	bool is_last;
	int error;

	clock_gettime(CLOCK_MONOTONIC, &soon);
	soon.tv_nsec += SIGNAL_DELAY_NS;
	soon.tv_sec += soon.tv_nsec / NSEC_PER_SEC;
	soon.tv_nsec %= NSEC_PER_SEC;
	is_last = deadline && is_before(deadline, &soon);
	error = -saved_wait(SYS_futex, (long)futex, FUTEX_WAIT_BITSET, value,
			    (long)(is_last ? deadline : &soon), 0,
			    FUTEX_BITSET_MATCH_ANY);
	clock_gettime(CLOCK_MONOTONIC, &soon);
	if (error == EINTR && !deadline && !has_interrupting_handler())
		return 0;
	return error == ETIMEDOUT && !is_last ? 0 : error;
}
