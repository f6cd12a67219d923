/* SPDX-License-Identifier: MIT */
/* The library's lock, and the list of open handles that it protects. */
#ifndef SHMGC_BASE_LOCK_H
#define SHMGC_BASE_LOCK_H

#include "base/handle.h"
#include "base/shared.h"

/* Visits the handles that any copy of the library has opened. */
#define for_each_handle(heap)                               \
	for ((heap) = shmgc_impl_shared()->handles; (heap); \
	     (heap) = (heap)->next)

/*
 * The thread cannot be cancelled while it holds the lock. host/host.c also takes the
 * lock around every fork.
 */
void shmgc_impl_lock(void);
/* Returns false, at once, if any thread holds the lock. */
bool shmgc_impl_try_lock(void);
void shmgc_impl_unlock(void);

/*
 * A destructor asks this first. False means that a signal handler has called exit()
 * while this thread holds the lock, and then nothing needs cleaning up.
 */
bool shmgc_impl_destructor_may_lock(void);

#endif
