// SPDX-License-Identifier: GPL-2.0
/* The limits, their defaults and their bounds. docs/user/limits.md describes each. */
#include "gc/base/limit.h"
#include "gc/gc.h"

struct gc_limit gc_limits[GC_NR_LIMITS] = {
	[GC_MAX_USER_HEAPS] = { "max_user_heaps", 1024, 0, UINT_MAX },
	[GC_MAX_USER_BYTES] = { "max_user_bytes", SHMGC_WINDOW_BYTES / 4, 0,
				SHMGC_WINDOW_BYTES },
	[GC_MAX_HEAP_BYTES] = { "max_heap_bytes", SHMGC_BYTES_MAX, GC_MIN_BYTES,
				SHMGC_BYTES_MAX },
	[GC_MAX_TYPES] = { "max_types", SHMGC_TYPES_MAX, 0, SHMGC_TYPES_MAX },
	[GC_MAX_NAMES] = { "max_names", 1 << 20, 0, UINT_MAX },
	[GC_MAX_PINS] = { "max_pins", 1 << 22, 0, UINT_MAX },
	[GC_MAX_READER_PINS] = { "max_reader_pins", 1 << 17, 0, UINT_MAX },
};

int gc_limit_set(struct gc_limit *limit, u64 value)
{
	if (value < limit->least || value > limit->most)
		return -EINVAL;
	WRITE_ONCE(limit->value, value);
	return 0;
}

int gc_limit_get(struct shmgc_limit_args *args)
{
	enum gc_limit_index index;

	for (index = 0; index < GC_NR_LIMITS; index++) {
		if (!strncmp(args->name, gc_limits[index].name,
			     sizeof(args->name))) {
			args->value = gc_limit(index);
			return 0;
		}
	}
	return -EINVAL;
}
