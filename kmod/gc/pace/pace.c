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
/* Alarms are at least so many eighths of a budget apart, which is more than the margin. */
#define LEAST_INTERVAL_EIGHTHS 5
/* Epochs are lengthened until the collector is busy for only one part in so many. */
#define IDLE_RATIO 4
/* But an epoch may cost only so many hundredths of the old generation's size. */
#define GROWTH_PERCENT 40
/* A byte of log counts for so many hundredths of a byte of objects: see log_cost(). */
#define LOG_PERCENT 33
/* The cost of the roots may lengthen an epoch to so many budgets, and one for each CPU. */
#define MOST_ROOT_BUDGETS 2
/* A scan counts for at most this much of the time of a full collection. */
#define MAX_SCAN_NS (250 * NSEC_PER_MSEC)
/* A collection is brief if its view and its jobs take less time than this. */
#define BRIEF_NS NSEC_PER_MSEC
#define SLICE_BYTES (256 << 10) /* the least that a slice scans */
#define SCAN_PER_PROMOTED_BYTE 2
/* The free pages that are kept fall by at most this share in each collection. */
#define KEEP_DECAY 64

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
 * Returns what this epoch's log counts for, towards the trigger. A log stops growing once it
 * has every card that is being written, and a new epoch makes writers log them all again. So
 * it pays to let the log grow larger than the young objects.
 */
static u64 log_cost(struct gc_heap *heap)
{
	u64 bytes = gc_log_bytes(heap, READ_ONCE(heap->epoch) & 1);

	return bytes / 100 * LOG_PERCENT;
}

static u64 spent(struct gc_heap *heap)
{
	return READ_ONCE(heap->space.granted_bytes) + log_cost(heap);
}

/* Says whether this epoch has granted and logged at least @bytes. */
static bool has_spent(struct gc_heap *heap, u64 bytes)
{
	return !gc_is_filling(heap) && spent(heap) >= bytes;
}

/* Returns the least that processes take from the supply between two alarms. */
static u64 least_interval(struct gc_heap *heap)
{
	return heap->pacer.budget * LEAST_INTERVAL_EIGHTHS / 8;
}

/*
 * An alarm may go off just short of the trigger. The next one would then come only after
 * allocation had been throttled, so the collection is due at this one.
 */
bool gc_collection_is_due(struct gc_heap *heap)
{
	u64 trigger = READ_ONCE(heap->pacer.trigger);

	if (READ_ONCE(heap->pacer.wants_stock))
		trigger -= least_interval(heap) - gc_pace_margin(heap);
	return has_spent(heap, trigger);
}

u64 gc_pace_room(struct gc_heap *heap)
{
	u64 lead = gc_pace_lead(heap);

	if (gc_is_filling(heap))
		return lead;
	return lead - min(lead, READ_ONCE(heap->space.granted_bytes));
}

/*
 * Slots that are left in regions were taken but never allocated. The interval makes up for
 * them, so that the requests for each byte allocated do not grow with types or CPUs.
 */
u64 gc_pace_interval(struct gc_heap *heap)
{
	const struct gc_pacer *pacer = &heap->pacer;
	u64 least = least_interval(heap), left = pacer->trigger;
	u64 usual = least + least * min(2 * pacer->usual_unused, left) / left;
	u64 used = spent(heap);

	if (used < left)
		left -= used;
	return left < least ? least : left / (left / usual ?: 1);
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
	heap->pacer.reads_all = true;
}

/*
 * Returns the least trigger that makes up for what any collection costs, however little
 * survives. Each class wastes the end of a span on each CPU, and each thread's stack must
 * be scanned, during which @in_view bytes were spent.
 */
static u64 least_trigger(struct gc_heap *heap, u64 in_view)
{
	const struct gc_pacer *pacer = &heap->pacer;
	u64 roots = min(IDLE_RATIO * in_view,
			(MOST_ROOT_BUDGETS + gc_host_cpus()) * pacer->budget);
	u64 least = max(pacer->budget, roots) + 2 * pacer->unused;

	return max(min(least,
		       (heap->layout.max_bytes - heap->space.old_bytes) / 4),
		   pacer->budget);
}

/*
 * The free pages are to serve two epochs, which outgrow the lead if the collector gets too
 * little CPU time. That may happen every few collections, so the amount falls slowly.
 * Otherwise the same pages would be given back and committed again each time.
 */
static void set_bytes_to_keep(struct gc_heap *heap)
{
	u64 taken = READ_ONCE(heap->space.granted_bytes) +
		    READ_ONCE(heap->supply.stock);
	u64 wanted = max(2 * max(gc_pace_lead(heap), taken),
			 heap->space.old_bytes / 8);
	u64 last = heap->pacer.bytes_to_keep;

	heap->pacer.bytes_to_keep = max(wanted, last - last / KEEP_DECAY);
}

void gc_pace_begin_collection(struct gc_heap *heap)
{
	heap->pacer.collecting = true;
}

bool gc_collection_ends_soon(struct gc_heap *heap)
{
	return heap->pacer.since_brief < 2 &&
	       (heap->pacer.collecting || gc_collection_is_due(heap));
}

/* Returns the share of @bytes that @part_ns is of @ns. */
static u64 part_of(u64 bytes, u64 part_ns, u64 ns)
{
	return bytes * (min(part_ns, ns) * 256 / (ns ?: 1)) / 256;
}

/*
 * What was spent while the collection ran measures its length against the writers' pace, be
 * it long for its survivors, for its log or for its roots, or be the writers many. Only the
 * time of the view and of the jobs counts. The rest goes on pages and spans, and a longer
 * epoch would just need more of those.
 */
void gc_pace_end_collection(struct gc_heap *heap, u64 ns, u64 job_ns)
{
	struct gc_pacer *pacer = &heap->pacer;
	u64 during = spent(heap), old = heap->space.old_bytes;
	u64 least = least_trigger(heap, part_of(during, pacer->view_ns, ns));
	u64 wanted = IDLE_RATIO * part_of(during, pacer->view_ns + job_ns, ns);
	u64 most = min(old / 100 * GROWTH_PERCENT,
		       (heap->layout.max_bytes - old) / 4);
	u64 trigger = max(min(wanted, most), least);

	if (pacer->reads_all)
		trigger = max(trigger, headroom(heap, old, 2));
	else if (trigger < pacer->trigger)
		trigger += (pacer->trigger - trigger) / 2;
	WRITE_ONCE(pacer->trigger, trigger);
	pacer->since_brief = pacer->view_ns + job_ns < BRIEF_NS ?
				     0 :
				     pacer->since_brief + 1;
	pacer->collecting = false;
	pacer->usual_unused = max(pacer->unused,
				  (pacer->usual_unused + pacer->unused) / 2);
	pacer->unused = 0;
	set_bytes_to_keep(heap);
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
	return gc_collection_is_due(heap) || READ_ONCE(heap->pacer.nr_saves) ||
	       READ_ONCE(heap->pacer.stopping);
}

static bool is_awaited(struct gc_heap *heap)
{
	enum gc_goal goal;

	for (goal = 0; goal < GC_NR_GOALS; goal++)
		if (gc_is_awaited(heap, goal))
			return true;
	return false;
}

bool gc_is_behind(struct gc_heap *heap)
{
	return is_awaited(heap) ||
	       has_spent(heap, READ_ONCE(heap->pacer.trigger));
}

unsigned int gc_spare_cpus(struct gc_heap *heap)
{
	unsigned int busy = READ_ONCE(heap->pacer.writing_cpus) + 1;

	if (is_awaited(heap))
		return gc_host_cpus();
	return gc_host_cpus() - min_t(unsigned int, busy, gc_host_cpus());
}

void gc_pace_begin_full(struct gc_heap *heap, u64 ticket)
{
	heap->pacer.full_ticket = ticket;
	heap->pacer.full_start = gc_host_now();
}

/*
 * All free pages have been given back, so a long epoch would have to commit its own. The length
 * of a full collection says nothing about the next ordinary one.
 */
void gc_pace_end_full(struct gc_heap *heap)
{
	if (!heap->pacer.reads_all)
		WRITE_ONCE(heap->pacer.trigger, heap->pacer.budget);
	heap->pacer.bytes_to_keep = 0;
	heap->pacer.since_brief = 0;
	WRITE_ONCE(heap->pacer.full_ns, gc_host_now() - heap->pacer.full_start);
}

/*
 * Idle collections are spaced by what a full collection costs. A scan that took long
 * was waiting for some thread, which is no such cost, so the excess is left out.
 */
void gc_pace_note_scan(struct gc_heap *heap, u64 ns)
{
	heap->pacer.view_ns = ns;
	if (ns > MAX_SCAN_NS)
		heap->pacer.full_start += ns - MAX_SCAN_NS;
}
