/* SPDX-License-Identifier: GPL-2.0 */
/* Cycle detection, as a policy that counts sees it. */
#ifndef SHMGC_GC_RC_CYCLES_H
#define SHMGC_GC_RC_CYCLES_H

#include "gc/base/state.h"

/* Chooses the detector for the next run. Any thread may call it. */
static inline void gc_cycles_choose(struct gc_heap *heap,
				    enum gc_detector detector)
{
	WRITE_ONCE(heap->cycles.chosen, detector);
}

/* Puts the chosen detector in use. No run may be under way. */
static inline void gc_cycles_use_chosen(struct gc_heap *heap)
{
	heap->cycles.detector = READ_ONCE(heap->cycles.chosen);
}

/*
 * Starts a run if one is due, or if the collection is @full. It is the last step of a
 * collection that has left no suspects.
 */
void gc_cycles_collect(struct gc_heap *heap, bool full);
/* Does a slice of the run, if there is one, and says whether to do another. */
bool gc_cycles_resume(struct gc_heap *heap);

#endif
