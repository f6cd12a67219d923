// SPDX-License-Identifier: GPL-2.0
/*
 * The full collections that nobody asks for, which give memory back once processes have
 * gone quiet.
 *
 * While a heap is in use, the collector has an idle tick each second. When a tick finds
 * no activity since the one before, it schedules a full collection. After that the heap
 * goes dormant: its rings are closed and its regions retired, so the next store or
 * allocation makes a request, which starts the ticks again.
 *
 * A thread that drops a local makes no request. So for a minute the collector also
 * polls the stacks of a dormant heap, and collects again if they change.
 * docs/design/idle.md has the timings.
 */
#include "gc/base/state.h"
#include "gc/host.h"
#include "gc/idle.h"
#include "gc/pace/activity.h"
#include "gc/pace/ticket.h"
#include "gc/roots/hold.h"
#include "gc/roots/poll.h"
#include "gc/view/ring.h"

#define MAX_POLL_INTERVAL_NS (4 * GC_IDLE_TICK_NS)
/* Polling ends once the stacks have been unchanged for so long. */
#define POLLING_NS (60 * GC_IDLE_TICK_NS)

/* So many idle collections may come in a row before the rate limit spaces them. */
#define BURST 3

/*
 * A heap is in light use if it is never quiet for a whole tick, but does too little to
 * trigger collections. It gets a full one at most every five seconds, and in at most 1%
 * of a CPU.
 */
#define LIGHT_USE_MIN_NS (5 * GC_IDLE_TICK_NS)
#define LIGHT_USE_COST_RATIO 100

/*
 * A program that names or pins so many more objects in one tick is setting up its data, even
 * if it allocates nothing. The limits on names and pins keep that from lasting.
 */
#define BUSY_HOLDS 1024

/* Returns a number that changes with each refill, logged card and dropped root. */
static u64 activity(struct gc_heap *heap)
{
	return gc_rings_written(heap) + READ_ONCE(heap->space.ever_granted) +
	       atomic64_read(&heap->activity.roots_dropped);
}

void gc_idle_begin_full(struct gc_heap *heap)
{
	/* This collection does the work of any idle one that is scheduled. */
	gc_take_idle_collection(heap, U64_MAX);
	heap->idle.activity_at_full = activity(heap);
	gc_reset_stack_digest(heap);
}

void gc_idle_end_full(struct gc_heap *heap)
{
	heap->idle.digest_at_full = atomic64_read(&heap->stacks.digest);
	heap->idle.digest_at_poll = atomic64_read(&heap->stacks.digest);
	heap->idle.changed_at = gc_host_now();
}

static void collect_within_rate_limit(struct gc_heap *heap, u64 now,
				      bool light_use)
{
	u64 ratio = light_use ? LIGHT_USE_COST_RATIO : GC_IDLE_COST_RATIO;
	u64 *limit = &heap->idle.rate_limit_ns[light_use];
	u64 spacing = ratio * heap->pacer.full_ns;

	if (*limit > now + (BURST - 1) * spacing)
		return;
	*limit = max(*limit, now) + spacing;
	gc_schedule_collection(heap, GC_FULL);
}

/*
 * Collects once the stacks differ from what the last full collection saw, and are the
 * same in two polls running. The polls get rarer as that collection recedes. If it found
 * no pointer in any stack, there is none to be dropped.
 */
static void poll_stacks(struct gc_heap *heap, u64 now)
{
	struct gc_idle *idle = &heap->idle;
	u64 last = idle->digest_at_poll, delay;

	if (!idle->digest_at_full || now > idle->changed_at + POLLING_NS)
		return;
	idle->digest_at_poll = gc_poll_stacks(heap);
	if (idle->digest_at_poll != idle->digest_at_full) {
		idle->changed_at = now;
		if (idle->digest_at_poll == last)
			collect_within_rate_limit(heap, now, false);
	}
	delay = max((now - heap->pacer.full_start) / 4, GC_IDLE_TICK_NS);
	gc_schedule_idle_tick(heap, min(delay, MAX_POLL_INTERVAL_NS));
}

/* Closes the rings. Returns false if a card was logged before that took effect. */
static bool go_dormant(struct gc_heap *heap)
{
	/* A barrier that read a ring's old limit may be about to log. */
	if (gc_rings_close(heap))
		gc_host_wavefront(&heap->host);
	return activity(heap) == heap->idle.activity_at_full;
}

static void idle_tick(struct gc_heap *heap, u64 now)
{
	struct gc_idle *idle = &heap->idle;
	bool overdue = now - heap->pacer.full_start > LIGHT_USE_MIN_NS;
	bool collected = heap->epoch != idle->epoch_at_tick;
	u64 seen = activity(heap);
	bool quiet = seen == idle->activity_at_tick;
	size_t holds = gc_holds_count(heap);
	bool setting_up = holds >= idle->holds_at_tick + BUSY_HOLDS;

	idle->epoch_at_tick = heap->epoch;
	idle->activity_at_tick = seen;
	idle->holds_at_tick = holds;
	if (seen == idle->activity_at_full && go_dormant(heap)) {
		poll_stacks(heap, now);
		return;
	}
	if (seen != idle->activity_at_full && !setting_up &&
	    (quiet || (!collected && overdue)))
		collect_within_rate_limit(heap, now, !quiet);
	gc_note_activity(heap);
}

void gc_idle_run(struct gc_heap *heap, bool busy)
{
	u64 now = gc_host_now();

	if (gc_take_idle_collection(heap, now))
		gc_schedule_collection(heap, GC_FULL);
	else if (!busy && gc_take_idle_tick(heap, now))
		idle_tick(heap, now);
}
