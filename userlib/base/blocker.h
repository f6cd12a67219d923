/* SPDX-License-Identifier: MIT */
/* Making a request that fails if some thread keeps the heap from being collected. */
#ifndef SHMGC_BASE_BLOCKER_H
#define SHMGC_BASE_BLOCKER_H

#include "base/handle.h"

/*
 * Follows a request that has failed with EBUSY. It sets the last error, which says "cannot
 * @what" and names the thread. If the collector has moved on, as it may have while the
 * caller was stopped, it returns false instead, and the request should be made again.
 */
bool shmgc_impl_fail_if_stuck(struct heap *heap, const char *what);

/*
 * Makes a request that may wait for a collection, and returns 0 or an errno. If that is
 * EBUSY, it has also set the last error by shmgc_impl_fail_if_stuck().
 */
int shmgc_impl_request_collecting(struct heap *heap, unsigned long request,
				  void *arg, const char *what);

#endif
