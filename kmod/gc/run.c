// SPDX-License-Identifier: GPL-2.0
/*
 * The collector's main loop. What one collection does is up to the policy: see
 * policy/generational.c for the default.
 */
#include "gc/alloc/restock.h"
#include "gc/alloc/shelf.h"
#include "gc/base/counters.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/idle.h"
#include "gc/pace/activity.h"
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"
#include "gc/pace/watch.h"
#include "gc/save/census.h"
#include "gc/save/save.h"
#include "gc/save/snapshot.h"
#include "gc/space/pages.h"
#include "gc/verify.h"
#include "gc/view/ring.h"
#include "gc/weak/entry.h"
#include "gc/work/job.h"

/* Tells the watches and the threads that wait for @ticket that its goal is reached. */
static void meet(struct gc_heap *heap, enum gc_goal goal, u64 ticket)
{
	gc_watches_collected(heap, goal == GC_FULL, ticket);
	gc_ticket_meet(heap, goal, ticket);
}

/* Writes the snapshot or the census that this collection was run for, if any. */
static void finish_save(struct gc_heap *heap)
{
	struct gc_save *save = heap->saves.serving;

	if (!save)
		return;
	if (save->is_census)
		gc_census(heap, save);
	else
		gc_snapshot(heap, save);
	gc_save_end(heap);
}

/*
 * A full collection gives back all free space, and an allocation that is short of room needs
 * it. A census reads the free slots of granted spans, so none may be on offer, unzeroed.
 */
static void withdraw_offers(struct gc_heap *heap, bool full)
{
	bool census = heap->saves.serving && heap->saves.serving->is_census;

	gc_supply_suspend(heap, census);
	gc_supply_withdraw(heap,
			   full || census ||
				   atomic_read(&heap->pacer.short_of_room));
	gc_restock_for_epoch(heap);
}

/*
 * Runs one collection if anything needs it, and says whether it did. While a trace is
 * under way, the collector is @busy, and no full collection begins.
 */
static bool collect(struct gc_heap *heap, bool busy)
{
	u64 young = gc_last_ticket(heap, GC_YOUNG);
	u64 full = gc_last_ticket(heap, GC_FULL);
	u64 verify = gc_last_ticket(heap, GC_VERIFY);
	bool begin_full = !busy && full > heap->pacer.full_ticket;
	/* cycle_ns is subtracted, so that young_ns leaves out cycle detection. */
	u64 start = gc_host_now() - heap->stats.cycle_ns;

	if (!gc_save_begin(heap) && !begin_full &&
	    !gc_collection_is_due(heap) &&
	    gc_ticket_is_met(heap, GC_YOUNG, young) &&
	    gc_ticket_is_met(heap, GC_VERIFY, verify))
		return false;
	if (begin_full) {
		gc_pace_begin_full(heap, full);
		gc_idle_begin_full(heap);
	}
	gc_pace_begin_collection(heap);
	withdraw_offers(heap, begin_full);
	heap->policy->collect(heap, (gc_weak_needs_processing(heap) && !busy) ||
					    begin_full);
	if (begin_full)
		gc_idle_end_full(heap);
	gc_stat_add(&heap->stats.young_ns,
		    gc_host_now() - heap->stats.cycle_ns - start);
	/* In a checked heap, each collection's audit reads every object. */
	if (gc_is_checked(heap))
		gc_pace_by_size(heap);
	gc_supply_update(heap);
	gc_pace_end_collection(heap, gc_host_now() - heap->stats.epoch_since,
			       heap->work.job_ns);
	gc_note_phase(heap, "collect");
	gc_note_epoch_end(heap);
	meet(heap, GC_YOUNG, young);

	if (!gc_ticket_is_met(heap, GC_VERIFY, verify)) {
		gc_verify_heap(heap);
		gc_note_phase(heap, "verify");
		meet(heap, GC_VERIFY, verify);
	}
	finish_save(heap);
	gc_supply_suspend(heap, false);
	gc_pages_trim(heap, heap->pacer.bytes_to_keep);
	gc_note_phase(heap, "trim");
	return true;
}

/* Ends a full collection, once its trace is over, by giving back all free pages. */
static void finish_full(struct gc_heap *heap)
{
	gc_note_phase_begin(heap);
	gc_pages_trim(heap, 0);
	gc_pages_shrink(heap);
	gc_supply_shrink(heap);
	gc_rings_trim(heap);
	gc_note_phase(heap, "trim");
	gc_pace_end_full(heap);
	meet(heap, GC_FULL, heap->pacer.full_ticket);
}

/* Each turn runs at most one collection, and then one slice of any trace under way. */
void gc_run(struct gc_heap *heap)
{
	const struct gc_pacer *pacer = &heap->pacer;
	u64 start = gc_host_now(), now;
	bool busy = false, more = true;

	while (more && !READ_ONCE(pacer->stopping)) {
		gc_idle_run(heap, busy);
		if (READ_ONCE(pacer->wants_stock))
			gc_supply_update(heap);
		more = collect(heap, busy) || busy;
		gc_restock(heap);
		busy = more && heap->policy->resume &&
		       heap->policy->resume(heap);
		if (!busy &&
		    !gc_ticket_is_met(heap, GC_FULL, pacer->full_ticket))
			finish_full(heap);
		if (more)
			gc_note_activity(heap);
		now = gc_host_now();
		gc_stat_add(&heap->stats.collector_ns, now - start);
		gc_stat_add(&heap->stats.serial_ns,
			    now - start - gc_take_job_time(heap));
		start = now;
		gc_host_yield();
	}
	if (!READ_ONCE(pacer->stopping))
		gc_rearm_deadlines(heap);
}
