/* SPDX-License-Identifier: GPL-2.0 */
/* Committing huge pages before allocations need them. */
#ifndef SHMGC_GC_PACE_PRECOMMIT_H
#define SHMGC_GC_PACE_PRECOMMIT_H

#include "gc/base/state.h"

/* Says whether a heap that is worth huge pages has less than a budget of them cached. */
bool gc_pages_low(struct gc_heap *heap);
/* Wakes the collector to precommit. A refill calls it when the pages are low. */
void gc_precommit_schedule(struct gc_heap *heap);
void gc_precommit_cancel(struct gc_heap *heap);
/* Precommits, if that has been scheduled. The collector calls it between collections. */
void gc_precommit(struct gc_heap *heap);
/* Does the same during a long job, unless writers have used up the epoch's trigger. */
void gc_precommit_in_job(struct gc_heap *heap);

#endif
