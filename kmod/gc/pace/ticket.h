/* SPDX-License-Identifier: GPL-2.0 */
/* Scheduling a collection, and waiting for it. */
#ifndef SHMGC_GC_PACE_TICKET_H
#define SHMGC_GC_PACE_TICKET_H

#include "gc/base/state.h"
#include "gc/pace/await.h"

/* Schedules work towards @goal that starts after this call, and returns its ticket. */
u64 gc_schedule_collection(struct gc_heap *heap, enum gc_goal goal);
/* Schedules such work, and waits for it. It fails as gc_await() does. */
int gc_collect_with(struct gc_heap *heap, enum gc_goal goal,
		    enum gc_patience patience);
/* Tells all who wait for @ticket, or an earlier one, that their goal is reached. */
void gc_ticket_meet(struct gc_heap *heap, enum gc_goal goal, u64 ticket);

static inline int gc_collect(struct gc_heap *heap, enum gc_goal goal)
{
	return gc_collect_with(heap, goal, GC_PATIENT);
}

/* Returns the newest ticket for @goal. Work that starts afterwards will meet it. */
static inline u64 gc_last_ticket(struct gc_heap *heap, enum gc_goal goal)
{
	return atomic64_read_acquire(&heap->tickets.issued[goal]);
}

static inline bool gc_ticket_is_met(struct gc_heap *heap, enum gc_goal goal,
				    u64 ticket)
{
	/* Pairs with gc_ticket_meet(). */
	return smp_load_acquire(&heap->tickets.met[goal]) >= ticket;
}

/* Says whether any ticket for @goal has yet to be met. */
static inline bool gc_is_awaited(struct gc_heap *heap, enum gc_goal goal)
{
	return !gc_ticket_is_met(heap, goal, gc_last_ticket(heap, goal));
}

#endif
