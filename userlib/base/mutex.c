// SPDX-License-Identifier: MIT
/*
 * The library's mutexes. The C library's record their owner only after they are locked,
 * and by its thread id, so a signal handler or a fork's child cannot rely on that.
 *
 * A waiter sets @contended and then tries @owner. The holder clears @owner and then reads
 * @contended. All four are sequentially consistent, so one of the two sees the other.
 */
#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>

#include "base/arch/x86/wait.h"
#include "base/mutex.h"

static void futex(struct mutex *mutex, int operation, int value)
{
	saved_wait(SYS_futex, (long)&mutex->contended, operation, value, 0);
}

bool shmgc_impl_mutex_try_lock(struct mutex *mutex)
{
	pthread_t none = 0;

	return __atomic_compare_exchange_n(&mutex->owner, &none, pthread_self(),
					   false, __ATOMIC_SEQ_CST,
					   __ATOMIC_SEQ_CST);
}

void shmgc_impl_mutex_lock(struct mutex *mutex)
{
	if (shmgc_impl_mutex_try_lock(mutex))
		return;
	/* A thread that is woken sets the word again, for those that still sleep. */
	for (;;) {
		__atomic_store_n(&mutex->contended, 1, __ATOMIC_SEQ_CST);
		if (shmgc_impl_mutex_try_lock(mutex))
			return;
		futex(mutex, FUTEX_WAIT_PRIVATE, 1);
	}
}

void shmgc_impl_mutex_unlock(struct mutex *mutex)
{
	__atomic_store_n(&mutex->owner, 0, __ATOMIC_SEQ_CST);
	if (__atomic_load_n(&mutex->contended, __ATOMIC_SEQ_CST) &&
	    __atomic_exchange_n(&mutex->contended, 0, __ATOMIC_SEQ_CST))
		futex(mutex, FUTEX_WAKE_PRIVATE, 1);
}

void shmgc_impl_mutex_wake_all(struct mutex *mutex)
{
	__atomic_store_n(&mutex->contended, 0, __ATOMIC_SEQ_CST);
	futex(mutex, FUTEX_WAKE_PRIVATE, INT_MAX);
}
