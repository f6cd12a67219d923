/* SPDX-License-Identifier: GPL-2.0 */
/* The end of the allocation of one epoch. */
#ifndef SHMGC_GC_ALLOC_RETIRE_H
#define SHMGC_GC_ALLOC_RETIRE_H

#include "gc/base/state.h"

/*
 * Makes the ended epoch's slots young, and empties the regions that they were allocated
 * from. A wavefront must have passed since the epoch changed.
 */
void gc_regions_retire(struct gc_heap *heap);

#endif
