/* SPDX-License-Identifier: GPL-2.0 */
/* What an administrator allows each user and each heap: see docs/user/limits.md. */
#ifndef SHMGC_GC_LIMIT_H
#define SHMGC_GC_LIMIT_H

#include "gc/gc.h"

#define GC_MIN_BYTES (256 << 10) /* of a heap */

/* Serves SHMGC_IOC_LIMIT. */
int gc_limit_get(struct shmgc_limit_args *args);

static inline u64 gc_limit(enum gc_limit_index index)
{
	return READ_ONCE(gc_limits[index].value);
}

#endif
