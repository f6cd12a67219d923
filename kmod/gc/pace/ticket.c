// SPDX-License-Identifier: GPL-2.0
/*
 * Tickets. Threads that need the same kind of collection at about the same time each
 * take one, and a single collection meets them all.
 */
#include "gc/base/state.h"
#include "gc/host.h"
#include "gc/pace/await.h"
#include "gc/pace/ticket.h"

u64 gc_schedule_collection(struct gc_heap *heap, enum gc_goal goal)
{
	u64 ticket = atomic64_inc_return(&heap->tickets.issued[goal]);

	gc_host_wake(&heap->host);
	return ticket;
}

void gc_ticket_meet(struct gc_heap *heap, enum gc_goal goal, u64 ticket)
{
	/* Pairs with gc_ticket_is_met(): the waiter sees what was freed and counted. */
	smp_store_release(&heap->tickets.met[goal], ticket);
	wake_up_all(&heap->pacer.progress);
}

struct awaited {
	enum gc_goal goal;
	u64 ticket;
};

static bool is_met(struct gc_heap *heap, void *arg)
{
	const struct awaited *awaited = arg;

	return gc_ticket_is_met(heap, awaited->goal, awaited->ticket);
}

int gc_collect_with(struct gc_heap *heap, enum gc_goal goal,
		    enum gc_patience patience)
{
	struct awaited awaited = { goal, gc_schedule_collection(heap, goal) };

	return gc_await(heap, is_met, &awaited, patience);
}
