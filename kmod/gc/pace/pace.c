// SPDX-License-Identifier: GPL-2.0
/* When the collector runs, and who is waiting for it. */
#include "gc/save/save.h"
#include "gc/pace/watch.h"
#include "gc/weak/entry.h"
#include "gc/view/card.h"

#define MAX_SCAN_NS (250 * NSEC_PER_MSEC)
#define MAX_LOG_ALLOWANCES 8
#define SLICE_BYTES (256 << 10)
#define SCAN_PER_PROMOTED_BYTE 2

/* Each epoch makes writers log their cards anew, so a large heap logs for longer. */
static u64 log_cost(struct gc_heap *heap)
{
	u64 budgets = READ_ONCE(heap->stats.live_bytes) / heap->pacer.budget;

	return gc_log_bytes(heap) /
	       min_t(u64, budgets ?: 1, MAX_LOG_ALLOWANCES);
}

static bool has_spent(struct gc_heap *heap, u64 bytes)
{
	return !gc_is_filling(heap) &&
	       READ_ONCE(heap->space.granted_bytes) + log_cost(heap) >= bytes;
}

static bool is_due(struct gc_heap *heap)
{
	return has_spent(heap, READ_ONCE(heap->pacer.allowance));
}

/* Called after allocating or logging. */
void gc_pace(struct gc_heap *heap)
{
	if (is_due(heap))
		gc_host_wake(&heap->host);
	gc_note_activity(heap);
}

/* A @share of the old generation, within half of the room that it leaves. */
static u64 headroom(struct gc_heap *heap, u64 old, unsigned int share)
{
	return min(max(old / share, heap->pacer.budget),
		   (heap->layout.max_bytes - old) / 2);
}

/* For a policy whose every collection costs as much as there is old. */
void gc_pace_by_size(struct gc_heap *heap)
{
	WRITE_ONCE(heap->pacer.allowance,
		   max(headroom(heap, heap->old_bytes, 2), heap->pacer.budget));
}

/* By a @share of itself, or by twice that if the work last freed little. */
bool gc_has_grown(struct gc_heap *heap, struct gc_growth *growth,
		  unsigned int share)
{
	growth->floor = min(growth->floor, heap->old_bytes);
	return heap->old_bytes - growth->floor >
	       headroom(heap, growth->floor, share >> growth->futile);
}

void gc_note_shrunk(struct gc_heap *heap, struct gc_growth *growth, u64 before)
{
	growth->floor = heap->old_bytes;
	growth->futile = heap->old_bytes > before - before / 16;
}

/* The bytes that a trace should scan before it gives way to a collection. */
u64 gc_slice(struct gc_heap *heap)
{
	u64 promoted = heap->promoted;

	heap->promoted = 0;
	return SLICE_BYTES + SCAN_PER_PROMOTED_BYTE * promoted;
}

/* Leaves the first epoch unpaced, since collecting would find no garbage. */
int gc_fill(struct gc_heap *heap, u64 on)
{
	if (on > 1)
		return -EINVAL;
	WRITE_ONCE(heap->pacer.filling, on);
	gc_pace(heap);
	return 0;
}

/* Asks for work that starts after this call, and returns its ticket. */
u64 gc_schedule_collection(struct gc_heap *heap, enum gc_goal goal)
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

static void meet(struct gc_heap *heap, enum gc_goal goal, u64 ticket)
{
	gc_watches_collected(heap, goal == GC_FULL, ticket);
	/* Pairs with is_met(): the waiter sees what was freed and counted. */
	smp_store_release(&heap->pacer.done[goal], ticket);
	wake_up_all(&heap->pacer.progress);
}

int gc_collect(struct gc_heap *heap, enum gc_goal goal)
{
	struct gc_pacer *pacer = &heap->pacer;
	u64 ticket = gc_schedule_collection(heap, goal);

	return gc_host_wait(pacer->progress, is_met(pacer, goal, ticket));
}

static bool is_awaited(struct gc_pacer *pacer, enum gc_goal goal)
{
	return !is_met(pacer, goal, atomic64_read(&pacer->asked[goal]));
}

/* Whether there is something to do other than a slice of a trace. */
bool gc_should_end_slice(struct gc_heap *heap)
{
	enum gc_goal goal;

	for (goal = 0; goal < GC_NR_GOALS; goal++)
		if (goal != GC_FULL && is_awaited(&heap->pacer, goal))
			return true;
	return is_due(heap) || READ_ONCE(heap->space.ran_low) ||
	       gc_save_is_awaited(heap) || READ_ONCE(heap->pacer.stopping);
}

/* If not, more workers would only take CPUs from the writers. */
bool gc_is_behind(struct gc_heap *heap)
{
	enum gc_goal goal;

	for (goal = 0; goal < GC_NR_GOALS; goal++)
		if (is_awaited(&heap->pacer, goal))
			return true;
	return has_spent(heap, gc_pace_lead(heap));
}

/* During a long job. Allocation that has used its allowance waits for the job. */
void gc_precommit_in_job(struct gc_heap *heap)
{
	if (READ_ONCE(heap->space.ran_low) && !is_due(heap))
		gc_precommit(heap);
}

/* A long scan was waiting for some thread, which is no cost of collecting. */
void gc_pace_note_scan(struct gc_heap *heap, u64 ns)
{
	if (ns > MAX_SCAN_NS)
		heap->pacer.full_start += ns - MAX_SCAN_NS;
}

/* Runs one collection if anyone needs it. A full one waits while @busy. */
static bool collect(struct gc_heap *heap, bool busy)
{
	struct gc_pacer *pacer = &heap->pacer;
	u64 young = atomic64_read_acquire(&pacer->asked[GC_YOUNG]);
	u64 full = atomic64_read_acquire(&pacer->asked[GC_FULL]);
	u64 verify = atomic64_read_acquire(&pacer->asked[GC_VERIFY]);
	bool begin_full = !busy && full > pacer->full_begun;
	u64 start = gc_host_now() - heap->stats.cycle_ns;

	if (!gc_save_begin(heap) && !begin_full && !is_due(heap) &&
	    is_met(pacer, GC_YOUNG, young) && is_met(pacer, GC_VERIFY, verify))
		return false;
	if (begin_full) {
		pacer->full_begun = full;
		pacer->full_start = gc_host_now();
		gc_idle_begin_full(heap);
	}
	heap->policy->collect(heap, (gc_weak_needs_processing(heap) && !busy) ||
					    begin_full);
	if (begin_full)
		gc_idle_end_full(heap);
	gc_stat_add(&heap->stats.young_ns,
		    gc_host_now() - heap->stats.cycle_ns - start);
	/* An audit reads every object. */
	if (gc_is_checked(heap))
		gc_pace_by_size(heap);
	gc_note_phase(heap, "collect");
	gc_note_epoch_end(heap);
	meet(heap, GC_YOUNG, young);

	if (!is_met(pacer, GC_VERIFY, verify)) {
		gc_verify_heap(heap);
		gc_note_phase(heap, "verify");
		meet(heap, GC_VERIFY, verify);
	}
	gc_save_finish(heap);
	gc_pages_trim(heap, max(2 * gc_pace_lead(heap), heap->old_bytes / 8));
	gc_note_phase(heap, "trim");
	return true;
}

static void finish_full(struct gc_heap *heap)
{
	struct gc_pacer *pacer = &heap->pacer;

	WRITE_ONCE(heap->space.ran_low, false);
	gc_note_phase_begin(heap);
	gc_pages_trim(heap, 0);
	gc_pages_shrink(heap);
	gc_note_phase(heap, "trim");
	WRITE_ONCE(pacer->full_ns, gc_host_now() - pacer->full_start);
	meet(heap, GC_FULL, pacer->full_begun);
}

/* Collects until there is nothing left to do. */
void gc_run(struct gc_heap *heap)
{
	struct gc_pacer *pacer = &heap->pacer;
	u64 start = gc_host_now(), now;
	bool busy = false, more = true;

	while (more && !READ_ONCE(pacer->stopping)) {
		gc_idle_run(heap, busy);
		gc_precommit(heap);
		more = collect(heap, busy) || busy;
		busy = more && heap->policy->resume &&
		       heap->policy->resume(heap);
		if (!busy && !is_met(pacer, GC_FULL, pacer->full_begun))
			finish_full(heap);
		if (more)
			gc_note_activity(heap);
		now = gc_host_now();
		gc_stat_add(&heap->stats.collector_ns, now - start);
		start = now;
		gc_host_yield();
	}
	if (!READ_ONCE(pacer->stopping))
		gc_idle_rearm(heap);
}
