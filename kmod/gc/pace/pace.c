// SPDX-License-Identifier: GPL-2.0
/*
 * Pacing: when a collection or a trace is due, and how much of a trace to do at a time.
 */
#include "gc/base/state.h"
#include "gc/host.h"
#include "gc/pace/activity.h"
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"

#define MAX_BUDGET (8 << 20)
/* A scan counts for at most this much of the time of a full collection. */
#define MAX_SCAN_NS (250 * NSEC_PER_MSEC)
#define MAX_LOG_DISCOUNT 8 /* see log_cost() */
#define SLICE_BYTES (256 << 10) /* the least that a slice scans */
#define SCAN_PER_PROMOTED_BYTE 2

void gc_pace_init(struct gc_heap *heap)
{
	init_waitqueue_head(&heap->pacer.progress);
}

void gc_pace_set_budget(struct gc_heap *heap)
{
	struct gc_pacer *pacer = &heap->pacer;

	pacer->budget = min_t(u64, heap->layout.max_bytes / 8, MAX_BUDGET);
	pacer->trigger = pacer->budget;
}

/*
 * Returns what this epoch's log counts for, towards the trigger. Each new epoch makes
 * writers log their cards again, so a heap with much live data lets its log grow
 * larger.
 */
static u64 log_cost(struct gc_heap *heap)
{
	u64 bytes = gc_log_bytes(heap, READ_ONCE(heap->epoch) & 1);
	u64 budgets = READ_ONCE(heap->stats.live_bytes) / heap->pacer.budget;

	return bytes / min_t(u64, budgets ?: 1, MAX_LOG_DISCOUNT);
}

/* Says whether this epoch has granted and logged at least @bytes. */
static bool has_spent(struct gc_heap *heap, u64 bytes)
{
	return !gc_is_filling(heap) &&
	       READ_ONCE(heap->space.granted_bytes) + log_cost(heap) >= bytes;
}

bool gc_collection_is_due(struct gc_heap *heap)
{
	return has_spent(heap, READ_ONCE(heap->pacer.trigger));
}

bool gc_is_within_lead(struct gc_heap *heap)
{
	return READ_ONCE(heap->space.granted_bytes) < gc_pace_lead(heap) ||
	       gc_is_filling(heap);
}

u64 gc_pace_interval(struct gc_heap *heap)
{
	u64 least = heap->pacer.budget * 5 / 8, left = heap->pacer.trigger;
	u64 spent = READ_ONCE(heap->space.granted_bytes) + log_cost(heap);

	if (spent < left)
		left -= spent;
	return left < least ? least : left / (left / least);
}

void gc_pace(struct gc_heap *heap)
{
	if (gc_collection_is_due(heap))
		gc_host_wake(&heap->host);
	gc_note_activity(heap);
}

/*
 * Returns how much an old generation of @old bytes may grow: by 1/@share of itself, or
 * by a budget if that is more, but by no more than half of the room that is left.
 */
static u64 headroom(struct gc_heap *heap, u64 old, unsigned int share)
{
	return min(max(old / share, heap->pacer.budget),
		   (heap->layout.max_bytes - old) / 2);
}

void gc_pace_by_size(struct gc_heap *heap)
{
	WRITE_ONCE(heap->pacer.trigger,
		   max(headroom(heap, heap->space.old_bytes, 2),
		       heap->pacer.budget));
}

bool gc_has_grown(struct gc_heap *heap, struct gc_growth *growth,
		  unsigned int share)
{
	growth->floor = min(growth->floor, heap->space.old_bytes);
	return heap->space.old_bytes - growth->floor >
	       headroom(heap, growth->floor, share >> growth->futile);
}

void gc_note_shrunk(struct gc_heap *heap, struct gc_growth *growth, u64 before)
{
	growth->floor = heap->space.old_bytes;
	growth->futile = heap->space.old_bytes > before - before / 16;
}

u64 gc_slice(struct gc_heap *heap)
{
	u64 promoted = heap->pacer.promoted;

	heap->pacer.promoted = 0;
	return SLICE_BYTES + SCAN_PER_PROMOTED_BYTE * promoted;
}

/*
 * While a new heap is being filled its first epoch is not paced, since a collection
 * would find no garbage.
 */
int gc_fill(struct gc_heap *heap, u64 on)
{
	if (on > 1)
		return -EINVAL;
	WRITE_ONCE(heap->pacer.filling, on);
	gc_pace(heap);
	return 0;
}

bool gc_should_end_slice(struct gc_heap *heap)
{
	enum gc_goal goal;

	for (goal = 0; goal < GC_NR_GOALS; goal++)
		if (goal != GC_FULL && gc_is_awaited(heap, goal))
			return true;
	return gc_collection_is_due(heap) ||
	       READ_ONCE(heap->pacer.nr_saves) ||
	       READ_ONCE(heap->pacer.stopping);
}

bool gc_is_behind(struct gc_heap *heap)
{
	enum gc_goal goal;

	for (goal = 0; goal < GC_NR_GOALS; goal++)
		if (gc_is_awaited(heap, goal))
			return true;
	return has_spent(heap, gc_pace_lead(heap));
}

void gc_pace_begin_full(struct gc_heap *heap, u64 ticket)
{
	heap->pacer.full_ticket = ticket;
	heap->pacer.full_start = gc_host_now();
}

void gc_pace_end_full(struct gc_heap *heap)
{
	WRITE_ONCE(heap->pacer.full_ns, gc_host_now() - heap->pacer.full_start);
}

/*
 * Idle collections are spaced by what a full collection costs. A scan that took long
 * was waiting for some thread, which is no such cost, so the excess is left out.
 */
void gc_pace_note_scan(struct gc_heap *heap, u64 ns)
{
	if (ns > MAX_SCAN_NS)
		heap->pacer.full_start += ns - MAX_SCAN_NS;
}
