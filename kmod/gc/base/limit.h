/* SPDX-License-Identifier: GPL-2.0 */
/* What an administrator allows each user and each heap: see docs/user/limits.md. */
#ifndef SHMGC_GC_LIMIT_H
#define SHMGC_GC_LIMIT_H

#include "gc/host.h"

#define GC_MIN_BYTES (256 << 10) /* of a heap */

enum gc_limit_index {
	GC_MAX_USER_HEAPS,
	GC_MAX_USER_BYTES,
	GC_MAX_HEAP_BYTES,
	GC_MAX_TYPES,
	GC_MAX_NAMES,
	GC_MAX_PINS,
	GC_MAX_READER_PINS,
	GC_NR_LIMITS
};

struct gc_limit {
	const char *name;
	u64 value; /* may change at any time, even to less than is in use */
	u64 least, most;
};

extern struct gc_limit gc_limits[GC_NR_LIMITS];

int gc_limit_set(struct gc_limit *limit, u64 value);
int gc_limit_get(struct shmgc_limit_args *args);

static inline u64 gc_limit(enum gc_limit_index index)
{
	return READ_ONCE(gc_limits[index].value);
}

#endif
