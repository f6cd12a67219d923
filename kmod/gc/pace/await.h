/* SPDX-License-Identifier: GPL-2.0 */
/* Waiting for the collector, and giving up if it is stuck at a thread. */
#ifndef SHMGC_GC_PACE_AWAIT_H
#define SHMGC_GC_PACE_AWAIT_H

#include "gc/base/state.h"

/* How long a wait goes on while some thread cannot be scanned. */
enum gc_patience {
	GC_HASTY, /* for a caller that loses nothing by failing, such as a save */
	GC_PATIENT,
	GC_TIRELESS, /* the wait never gives up */
};

typedef bool gc_condition_fn(struct gc_heap *heap, void *arg);

/*
 * Sleeps on pacer.progress until @is_met returns true. It fails with EBUSY if the
 * collector is stuck, and otherwise as gc_host_wait() does.
 */
int gc_await(struct gc_heap *heap, gc_condition_fn *is_met, void *arg,
	     enum gc_patience patience);

/* Any other wait for a collection is between these, for gc_is_waited_for(). */
void gc_begin_waiting(struct gc_heap *heap);
void gc_end_waiting(struct gc_heap *heap);
/* Records that a watch waits for @ticket of GC_FULL. Needs watches.lock. */
void gc_note_watched(struct gc_heap *heap, u64 ticket);

/*
 * Says whether the scan that is under way is being held up by one thread, and is not
 * merely long. That is known well before any wait gives up. It takes no lock.
 */
bool gc_is_held_up(struct gc_heap *heap);
/* Says whether some wait has given up on the scan that is under way. It takes no lock. */
bool gc_is_stuck(struct gc_heap *heap);
/* Fills in the reply to SHMGC_IOC_BLOCKER. */
void gc_report_blocker(struct gc_heap *heap, struct shmgc_blocker_args *args);

#endif
