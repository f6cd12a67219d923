/* SPDX-License-Identifier: MIT */
/* Making a request of a heap's host, whichever that is. */
#ifndef SHMGC_BASE_REQUEST_H
#define SHMGC_BASE_REQUEST_H

#include "base/handle.h"

/* Makes one of the SHMGC_IOC_ requests. Returns 0 or an errno, and preserves errno. */
int shmgc_impl_request(struct heap *heap, unsigned long request, void *arg);
/* The same, for a request that puts a new descriptor in *@fd, which is within @arg. */
int shmgc_impl_request_fd(struct heap *heap, unsigned long request, void *arg,
			  int *fd);

/*
 * After an open with @flags has failed, removes the name of a heap that it is sure to have
 * created, or a retry would fail with EEXIST. The caller holds the library's lock.
 */
void shmgc_impl_undo_create(struct heap *heap, const char *name, int flags);

/* Fails with ENOSPC, naming the host's @limit and the value that it has now. */
int shmgc_impl_fail_limit(struct heap *heap, const char *what,
			  const char *limit, const char *remedy);

/*
 * Returns the address in a request's argument struct, and zeroes it there. Stacks are
 * scanned conservatively, so a copy left in a dead frame could keep the object alive.
 */
static inline void *take_address(__u64 *result)
{
	return (void *)(uintptr_t)__atomic_exchange_n(result, 0,
						      __ATOMIC_RELAXED);
}

#endif
