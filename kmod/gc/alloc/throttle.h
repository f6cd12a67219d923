/* SPDX-License-Identifier: GPL-2.0 */
/* Allocating, for a process that has run out of free slots. */
#ifndef SHMGC_GC_ALLOC_THROTTLE_H
#define SHMGC_GC_ALLOC_THROTTLE_H

#include "gc/base/state.h"
#include "gc/gc.h"

/*
 * Serves SHMGC_IOC_ALLOC: a refill, after waiting for the collector if need be. On
 * success, @temp keeps the new object.
 */
int gc_alloc(struct gc_heap *heap, struct shmgc_alloc_args *args,
	     struct gc_temp_root *temp);

#endif
