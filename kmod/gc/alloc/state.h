/* SPDX-License-Identifier: GPL-2.0 */
/* The part of struct gc_heap that alloc/ writes. */
#ifndef SHMGC_GC_ALLOC_STATE_H
#define SHMGC_GC_ALLOC_STATE_H

#include "gc/gc.h"

struct gc_throttle {
	/* How many allocations are in refill_first(). All other refills wait for them. */
	atomic_t starving;
};

#endif
