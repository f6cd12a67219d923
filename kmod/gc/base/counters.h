/* SPDX-License-Identifier: GPL-2.0 */
/* Updating the statistics. attrs.c shows them. */
#ifndef SHMGC_GC_BASE_COUNTERS_H
#define SHMGC_GC_BASE_COUNTERS_H

#include "gc/base/state.h"

void gc_note_epoch_begin(struct gc_heap *heap, bool full);
void gc_note_epoch_end(struct gc_heap *heap);
/* Starts timing a phase that does not follow directly on another. */
void gc_note_phase_begin(struct gc_heap *heap);
/* Reports that the phase called @name has ended, and starts timing the next. */
void gc_note_phase(struct gc_heap *heap, const char *name);
/* Records that a process's thread has waited @ns for the collector or for memory. */
void gc_note_wait(struct gc_heap *heap, u64 ns);

/* Sets a counter that has one writer at a time, and readers that take no lock. */
static inline void gc_stat_set(u64 *stat, u64 value)
{
	WRITE_ONCE(*stat, value);
}

static inline void gc_stat_add(u64 *stat, s64 amount)
{
	gc_stat_set(stat, *stat + amount);
}

static inline void gc_note_ring_overflow(struct gc_heap *heap)
{
	atomic64_inc(&heap->stats.ring_overflows);
}

static inline void gc_note_request(struct gc_heap *heap)
{
	atomic64_inc(&heap->stats.requests);
}

static inline void gc_note_count_repaired(struct gc_heap *heap)
{
	atomic64_inc(&heap->stats.counts_repaired);
}

#endif
