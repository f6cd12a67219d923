// SPDX-License-Identifier: GPL-2.0
/* When the collector runs, and who is waiting for it. */
#include "count.h"

/* Collections that nobody asked for take at most a twentieth of a CPU. */
#define SETTLE_MIN_NS (100 * NSEC_PER_MSEC)
#define SETTLE_RATIO 20

static bool budget_spent(struct gc_heap *heap)
{
	return READ_ONCE(heap->space.granted_bytes) + gc_log_bytes(heap) >=
	       heap->pacer.budget;
}

/* Called after allocating or logging. */
void gc_pace(struct gc_heap *heap)
{
	if (budget_spent(heap))
		gc_host_wake(&heap->host);
}

void gc_settle(struct gc_heap *heap)
{
	gc_host_collect_later(&heap->host,
			      max_t(u64, SETTLE_MIN_NS,
				    SETTLE_RATIO *
					    READ_ONCE(heap->pacer.full_ns)));
}

/* Asks for work that starts after this call, and returns its ticket. */
u64 gc_request(struct gc_heap *heap, enum gc_goal goal)
{
	u64 ticket = atomic64_inc_return(&heap->pacer.asked[goal]);

	gc_host_wake(&heap->host);
	return ticket;
}

static bool is_met(struct gc_pacer *pacer, enum gc_goal goal, u64 ticket)
{
	/* Pairs with meet(). */
	return smp_load_acquire(&pacer->done[goal]) >= ticket;
}

static void meet(struct gc_pacer *pacer, enum gc_goal goal, u64 ticket)
{
	/* Pairs with is_met(): the waiter sees what was freed and counted. */
	smp_store_release(&pacer->done[goal], ticket);
	wake_up_all(&pacer->progress);
}

int gc_collect(struct gc_heap *heap, enum gc_goal goal)
{
	struct gc_pacer *pacer = &heap->pacer;
	u64 ticket = gc_request(heap, goal);

	return gc_host_wait(pacer->progress, is_met(pacer, goal, ticket));
}

/* Runs one collection if anyone needs it. A full one waits while @busy. */
static bool collect(struct gc_heap *heap, bool busy)
{
	struct gc_pacer *pacer = &heap->pacer;
	u64 young = atomic64_read_acquire(&pacer->asked[GC_YOUNG]);
	u64 full = atomic64_read_acquire(&pacer->asked[GC_FULL]);
	u64 verify = atomic64_read_acquire(&pacer->asked[GC_VERIFY]);
	bool begin_full = !busy && full > pacer->full_begun;
	u64 start = gc_host_now();

	if (!begin_full && !budget_spent(heap) &&
	    is_met(pacer, GC_YOUNG, young) && is_met(pacer, GC_VERIFY, verify))
		return false;
	if (begin_full) {
		pacer->full_begun = full;
		pacer->full_start = start;
	}
	heap->policy->collect(heap, begin_full);
	gc_stat_add(&heap->stats.young_ns, gc_host_now() - start);
	WRITE_ONCE(heap->stats.epochs, heap->epoch);
	meet(pacer, GC_YOUNG, young);

	if (!is_met(pacer, GC_VERIFY, verify)) {
		gc_check(heap);
		meet(pacer, GC_VERIFY, verify);
	}
	gc_pages_trim(heap, max(4 * pacer->budget, heap->old_bytes / 8));
	return true;
}

static void finish_full(struct gc_heap *heap)
{
	struct gc_pacer *pacer = &heap->pacer;

	WRITE_ONCE(heap->space.ran_low, false);
	gc_pages_trim(heap, 0);
	gc_pages_shrink(heap);
	WRITE_ONCE(pacer->full_ns, gc_host_now() - pacer->full_start);
	meet(pacer, GC_FULL, pacer->full_begun);
}

/* Collects until there is nothing left to do. */
void gc_run(struct gc_heap *heap)
{
	struct gc_pacer *pacer = &heap->pacer;
	u64 start = gc_host_now(), now;
	bool busy = false, more = true;

	while (more && !READ_ONCE(pacer->stopping)) {
		gc_pages_stock(heap);
		more = collect(heap, busy) || busy;
		busy = more && heap->policy->resume(heap);
		if (!busy && !is_met(pacer, GC_FULL, pacer->full_begun))
			finish_full(heap);
		now = gc_host_now();
		gc_stat_add(&heap->stats.collector_ns, now - start);
		start = now;
		gc_host_yield();
	}
}

void gc_stop(struct gc_heap *heap)
{
	WRITE_ONCE(heap->pacer.stopping, true);
}
