/* SPDX-License-Identifier: GPL-2.0 */
/* Refilling a CPU's region, or allocating one large object. */
#ifndef SHMGC_GC_ALLOC_REFILL_H
#define SHMGC_GC_ALLOC_REFILL_H

#include "gc/alloc/grant.h"
#include "gc/base/state.h"
#include "gc/gc.h"

/* One SHMGC_IOC_ALLOC. The caller sets @args, @temp and @most, and zeroes the rest. */
struct gc_refill {
	struct shmgc_alloc_args *args;
	struct gc_temp_root *temp; /* keeps the object that is returned */
	u64 most; /* once so many bytes are granted, no further span is added */
	struct gc_grant grant;
	struct list_head spans; /* granted so far */
	u64 bytes, slots; /* that were free in them */
};

/*
 * Grants one zeroed object, and for a small class some runs of free slots, from the space
 * that is free now. It never waits for a collection.
 */
int gc_refill(struct gc_heap *heap, struct gc_refill *refill);

#endif
