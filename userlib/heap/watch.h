/* SPDX-License-Identifier: MIT */
/* Watches, for the files that have events of their own to arm them for. */
#ifndef SHMGC_HEAP_WATCH_H
#define SHMGC_HEAP_WATCH_H

#include "base/error.h"
#include "base/handle.h"

struct shmgc_watch {
	struct heap *heap;
	int fd;
};

static inline int validate_watch(const struct shmgc_watch *watch)
{
	if (watch)
		return 0;
	shmgc_impl_fail(
		EINVAL,
		"the watch is NULL; check the result of shmgc_watch_open");
	return -1;
}

/* Arms @watch for one of the SHMGC_EVENT_ values. Returns 0 or -1. */
int shmgc_impl_arm_watch(struct shmgc_watch *watch, uint32_t event,
			 uint64_t value);

#endif
