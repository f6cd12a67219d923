/* SPDX-License-Identifier: MIT */
/* The library's one lock, and the list of open handles that it protects. */
#ifndef SHMGC_BASE_LOCK_H
#define SHMGC_BASE_LOCK_H

#include "base/handle.h"

extern struct heap *shmgc_impl_handles;

/*
 * The thread cannot be cancelled while it holds the lock. host/host.c also takes the
 * lock around every fork.
 */
void shmgc_impl_lock(void);
void shmgc_impl_unlock(void);

#endif
