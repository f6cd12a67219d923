/* SPDX-License-Identifier: GPL-2.0 */
/* Scheduling the work that gives memory back when a heap goes idle. */
#ifndef SHMGC_GC_PACE_ACTIVITY_H
#define SHMGC_GC_PACE_ACTIVITY_H

#include "gc/base/state.h"

#define GC_IDLE_TICK_NS ((u64)NSEC_PER_SEC)
/* Idle collections are spaced by so many times their cost, to take 5% of a CPU. */
#define GC_IDLE_COST_RATIO 20

/*
 * Makes sure that an idle tick is due soon. It follows anything that may leave garbage,
 * free pages or an open ring.
 */
void gc_note_activity(struct gc_heap *heap);
/* Records that a root has gone, whose garbage can wait until the heap is quiet. */
void gc_note_root_dropped(struct gc_heap *heap);
void gc_schedule_idle_tick(struct gc_heap *heap, u64 delay_ns);
void gc_set_collect_when_idle(struct gc_heap *heap, bool on);

/* Says whether an idle collection is due by @now, and if so unschedules it. */
bool gc_take_idle_collection(struct gc_heap *heap, u64 now);
/*
 * Says whether an idle tick is due by @now, and if so unschedules it. It says no for a
 * heap that is small, is being filled, or has collect_when_idle off.
 */
bool gc_take_idle_tick(struct gc_heap *heap, u64 now);
/* The host keeps only its earliest timer, so gc_run() ends by setting them again. */
void gc_rearm_deadlines(struct gc_heap *heap);

#endif
