// SPDX-License-Identifier: MIT
/* The library's one lock, and the list of open handles that it protects. */
#include <pthread.h>

#include "base/handle.h"
#include "base/lock.h"

struct heap *shmgc_impl_handles;
static pthread_mutex_t handles_lock = PTHREAD_MUTEX_INITIALIZER;
static int cancel_state; /* the holder's, to be restored; under handles_lock */

/*
 * Cancellation is disabled because open() and close(), which are cancellation
 * points, are called under the lock.
 */
void shmgc_impl_lock(void)
{
	int state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	pthread_mutex_lock(&handles_lock);
	cancel_state = state;
}

void shmgc_impl_unlock(void)
{
	int state = cancel_state;

	pthread_mutex_unlock(&handles_lock);
	pthread_setcancelstate(state, NULL);
}
