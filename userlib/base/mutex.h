/* SPDX-License-Identifier: MIT */
/* A mutex that can tell a signal handler whether its own thread holds it. */
#ifndef SHMGC_BASE_MUTEX_H
#define SHMGC_BASE_MUTEX_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

/* All zeros is unlocked. It is part of struct shared, so its protocol is ABI. */
struct mutex {
	/*
	 * The holder, or 0. One instruction both locks the mutex and records this. Unlike
	 * a thread's id, it is the same in the child of a fork.
	 */
	pthread_t owner;

	/* A futex word: 1 if a thread may be asleep on it. */
	uint32_t contended;
};

/* None of these changes errno. */
void shmgc_impl_mutex_lock(struct mutex *mutex);
bool shmgc_impl_mutex_try_lock(struct mutex *mutex);
void shmgc_impl_mutex_unlock(struct mutex *mutex);
/* Makes up for any wake-up that the code which a signal has interrupted still owes. */
void shmgc_impl_mutex_wake_all(struct mutex *mutex);

static inline bool holds_mutex(const struct mutex *mutex)
{
	return pthread_equal(pthread_self(),
			     __atomic_load_n(&mutex->owner, __ATOMIC_RELAXED));
}

#endif
