/* SPDX-License-Identifier: GPL-2.0 */
/* When the collector should work, and what other folders tell it for deciding that. */
#ifndef SHMGC_GC_PACE_PACE_H
#define SHMGC_GC_PACE_PACE_H

#include "gc/base/state.h"

void gc_pace_init(struct gc_heap *heap);
/* Sizes the budget and the first trigger, once the heap has been laid out. */
void gc_pace_set_budget(struct gc_heap *heap);

/* Wakes the collector if a collection is due. It follows each refill and drain. */
void gc_pace(struct gc_heap *heap);
/* Says whether enough has been granted and logged in this epoch to end it. */
bool gc_collection_is_due(struct gc_heap *heap);
/* Returns how much more this epoch may grant before allocation is throttled. */
u64 gc_pace_room(struct gc_heap *heap);
/* Returns how much processes may take from the supply before they wake the collector. */
u64 gc_pace_interval(struct gc_heap *heap);
/* Has each trigger follow the old generation's size, for collections that read it all. */
void gc_pace_by_size(struct gc_heap *heap);
/*
 * Tells the collector whether a collection is due or under way that should be brief, as one
 * of the last two was. A single long one may only have been preempted.
 */
bool gc_collection_ends_soon(struct gc_heap *heap);
void gc_pace_begin_collection(struct gc_heap *heap);
/* Sets the next trigger, after a collection that took @ns, of which @job_ns in jobs. */
void gc_pace_end_collection(struct gc_heap *heap, u64 ns, u64 job_ns);
/*
 * Says whether some thread is waiting for the collector, or the next collection is
 * due already. Otherwise, more workers would only take CPUs from the writers.
 */
bool gc_is_behind(struct gc_heap *heap);
/*
 * Returns how many helpers could work without taking a CPU from a writer. That is all of
 * them while some thread is waiting for a collection.
 */
unsigned int gc_spare_cpus(struct gc_heap *heap);

/*
 * Says whether the old generation has grown by 1/@share of itself since @growth's work
 * was last done, or by twice that if the work freed little.
 */
bool gc_has_grown(struct gc_heap *heap, struct gc_growth *growth,
		  unsigned int share);
/* Records that @growth's work is done, and began with @before old bytes. */
void gc_note_shrunk(struct gc_heap *heap, struct gc_growth *growth, u64 before);

/* Returns the bytes that a trace should scan before it gives way to other work. */
u64 gc_slice(struct gc_heap *heap);
/* Says whether the collector has such other work. */
bool gc_should_end_slice(struct gc_heap *heap);

/* These time a full collection. @ticket is the one that it will meet. */
void gc_pace_begin_full(struct gc_heap *heap, u64 ticket);
void gc_pace_end_full(struct gc_heap *heap);
/* Records that scanning all threads for a view took @ns. */
void gc_pace_note_scan(struct gc_heap *heap, u64 ns);

/* Serves SHMGC_IOC_FILL. */
int gc_fill(struct gc_heap *heap, u64 on);

/* Records that the log of the epoch with this @parity has grown by @bytes. */
static inline void gc_pace_note_log(struct gc_heap *heap, unsigned int parity,
				    u64 bytes)
{
	if (bytes)
		atomic64_add(bytes, &heap->pacer.log_bytes[parity]);
}

static inline u64 gc_log_bytes(struct gc_heap *heap, unsigned int parity)
{
	return atomic64_read(&heap->pacer.log_bytes[parity]);
}

/* Records that the log of the epoch that has ended is closed. */
static inline void gc_pace_end_log(struct gc_heap *heap)
{
	atomic64_set(&heap->pacer.log_bytes[~heap->epoch & 1], 0);
}

/* Under roots.lock, records that a save has joined the queue (1) or left it (-1). */
static inline void gc_pace_note_saves(struct gc_heap *heap, int change)
{
	WRITE_ONCE(heap->pacer.nr_saves, heap->pacer.nr_saves + change);
}

static inline void gc_pace_want_stock(struct gc_heap *heap, bool wanted)
{
	WRITE_ONCE(heap->pacer.wants_stock, wanted);
}

/* Records on how many CPUs the ended epoch's writers ran, as far as the regions show. */
static inline void gc_pace_note_cpus(struct gc_heap *heap, unsigned int count)
{
	WRITE_ONCE(heap->pacer.writing_cpus, count);
}

/* Records @bytes that the ended epoch was granted, and left in its regions. */
static inline void gc_pace_note_unused(struct gc_heap *heap, u64 bytes)
{
	heap->pacer.unused += bytes;
}

/* An allocation that has found no room calls these around its wait for collections. */
static inline void gc_pace_begin_shortage(struct gc_heap *heap)
{
	atomic_inc(&heap->pacer.short_of_room);
}

static inline void gc_pace_end_shortage(struct gc_heap *heap)
{
	atomic_dec(&heap->pacer.short_of_room);
}

/*
 * A trace's next slice grows with what is promoted, so that it outruns the heap's
 * growth.
 */
static inline void gc_pace_note_promoted(struct gc_heap *heap, u64 bytes)
{
	heap->pacer.promoted += bytes;
}

/* What was promoted before a trace began does not lengthen its first slice. */
static inline void gc_pace_begin_trace(struct gc_heap *heap)
{
	heap->pacer.promoted = 0;
}

static inline void gc_pace_stop(struct gc_heap *heap)
{
	WRITE_ONCE(heap->pacer.stopping, true);
}

/* Returns how far writers may go beyond the trigger while the collection starts. */
static inline u64 gc_pace_margin(struct gc_heap *heap)
{
	return heap->pacer.budget / 2;
}

/*
 * Returns how far writers may get ahead before they are throttled, and helpers are
 * called.
 */
static inline u64 gc_pace_lead(struct gc_heap *heap)
{
	return READ_ONCE(heap->pacer.trigger) + gc_pace_margin(heap);
}

/* Says whether SHMGC_IOC_FILL is keeping the first epoch from being paced. */
static inline bool gc_is_filling(struct gc_heap *heap)
{
	return READ_ONCE(heap->pacer.filling) && !READ_ONCE(heap->epoch);
}

#endif
