// SPDX-License-Identifier: MIT
/* The library's lock, which all its copies in a process share. */
#include <pthread.h>

#include "base/lock.h"
#include "base/mutex.h"
#include "base/shared.h"
#include "base/tsan.h"

/*
 * Cancellation is disabled because open() and close(), which are cancellation
 * points, are called under the lock.
 */
void shmgc_impl_lock(void)
{
	struct shared *shared = shmgc_impl_shared();
	int state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	shmgc_impl_mutex_lock(&shared->lock);
	shared->cancel_state = state;
	/* TSan cannot see that this lock orders the calls that are made under it. */
	tsan_hide();
}

bool shmgc_impl_try_lock(void)
{
	struct shared *shared = shmgc_impl_shared();
	int state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	if (!shmgc_impl_mutex_try_lock(&shared->lock)) {
		pthread_setcancelstate(state, NULL);
		return false;
	}
	shared->cancel_state = state;
	tsan_hide();
	return true;
}

void shmgc_impl_unlock(void)
{
	struct shared *shared = shmgc_impl_shared();
	int state = shared->cancel_state;

	tsan_show();
	shmgc_impl_mutex_unlock(&shared->lock);
	pthread_setcancelstate(state, NULL);
}

bool shmgc_impl_destructor_may_lock(void)
{
	struct shared *shared = shmgc_impl_shared();

	if (holds_mutex(&shared->lock))
		return false;
	/* A thread that sleeps on one lock may have the other, or be waited for. */
	shmgc_impl_mutex_wake_all(&shared->lock);
	shmgc_impl_mutex_wake_all(&shared->fork_lock);
	return true;
}
