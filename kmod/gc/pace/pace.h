/* SPDX-License-Identifier: GPL-2.0 */
/* What the rest of the collector asks of the pacer. */
#ifndef SHMGC_GC_PACE_H
#define SHMGC_GC_PACE_H

#include "gc/base/state.h"

void gc_pace(struct gc_heap *heap);
void gc_pace_note_scan(struct gc_heap *heap, u64 ns);
void gc_pace_by_size(struct gc_heap *heap);
void gc_precommit_in_job(struct gc_heap *heap);
bool gc_should_end_slice(struct gc_heap *heap);
bool gc_is_behind(struct gc_heap *heap);
u64 gc_slice(struct gc_heap *heap);
bool gc_has_grown(struct gc_heap *heap, struct gc_growth *growth,
		  unsigned int share);
void gc_note_shrunk(struct gc_heap *heap, struct gc_growth *growth, u64 before);

/* idle.c */
void gc_note_activity(struct gc_heap *heap);
/* Like gc_schedule_idle_collection(), for what can wait until the heap is quiet. */
void gc_note_root_dropped(struct gc_heap *heap);
u64 gc_poll_stacks(struct gc_heap *heap);
void gc_idle_run(struct gc_heap *heap, bool busy);
void gc_idle_rearm(struct gc_heap *heap);
void gc_idle_begin_full(struct gc_heap *heap);
void gc_idle_end_full(struct gc_heap *heap);

/* How far writers may get ahead before they are braked, and helpers are called. */
static inline u64 gc_pace_lead(struct gc_heap *heap)
{
	return READ_ONCE(heap->pacer.allowance) + heap->pacer.budget;
}

static inline bool gc_is_filling(struct gc_heap *heap)
{
	return READ_ONCE(heap->pacer.filling) && !READ_ONCE(heap->epoch);
}

#endif
