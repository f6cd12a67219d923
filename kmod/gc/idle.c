// SPDX-License-Identifier: GPL-2.0
/*
 * The full collections that nobody asks for, which give memory back once processes
 * have gone quiet.
 *
 * While a heap is in use, the collector looks at it once a tick. When that stops,
 * it collects, and then rests: with the rings closed and the regions retired, the
 * next store or allocation calls the host. Dropping a local calls nobody, so for a
 * while it also glances at the threads. docs/user/limits.md has the timings.
 */
#include "gc/view/card.h"

#define TICK_NS ((u64)NSEC_PER_SEC)
#define MAX_GLANCE_NS (4 * TICK_NS)
#define GLANCING_NS (60 * TICK_NS) /* since the locals last changed */
#define SMALL_BYTES (1 << 20) /* too little to wake up for */

/* These collections take at most a twentieth of a CPU, but for a few in a row. */
#define SETTLE_MIN_NS (100 * NSEC_PER_MSEC)
#define COST_RATIO 20
#define CREDIT 3

/* For a heap whose use never quite stops, and is too light to start collections. */
#define TRICKLE_MIN_NS (5 * TICK_NS)
#define TRICKLE_RATIO 100

/* Brings a deadline forward. One of 0 is not set. */
static void set_deadline(struct gc_heap *heap, atomic64_t *deadline, u64 delay)
{
	s64 old, time = gc_host_now() + delay;

	/* Pairs with take_deadline(), if this finds the deadline set already. */
	smp_mb();
	old = atomic64_read(deadline);
	while (!old || old > time) {
		if (atomic64_try_cmpxchg(deadline, &old, time)) {
			gc_host_wake_later(&heap->host, delay);
			return;
		}
	}
}

/* Clears it too. Whatever was done before it was set is seen after this. */
static bool take_deadline(atomic64_t *deadline, u64 now)
{
	s64 time = atomic64_read(deadline);

	while (time && (u64)time <= now)
		if (atomic64_try_cmpxchg(deadline, &time, 0))
			return true;
	return false;
}

static void rearm(struct gc_heap *heap, atomic64_t *deadline)
{
	u64 time = atomic64_read(deadline), now = gc_host_now();

	if (time)
		gc_host_wake_later(&heap->host, time - min(time, now));
}

/* As gc_run() ends. The host remembers only the earliest of these. */
void gc_idle_rearm(struct gc_heap *heap)
{
	rearm(heap, &heap->idle.settle_at);
	rearm(heap, &heap->idle.look_at);
}

static bool is_worth_watching(struct gc_heap *heap)
{
	/* An estimate is enough. */
	u64 used = (u64)data_race(heap->space.nr_used) << PAGE_SHIFT;

	return used + gc_cached_bytes(heap) > SMALL_BYTES &&
	       !READ_ONCE(heap->idle.disabled) && !gc_is_filling(heap);
}

/* After anything that may leave garbage, free pages or an open ring. */
void gc_note_activity(struct gc_heap *heap)
{
	/* Pairs with look(): it sees what was done, or this sees it resting. */
	smp_mb();
	if (READ_ONCE(heap->idle.awake) || !is_worth_watching(heap))
		return;
	WRITE_ONCE(heap->idle.awake, true);
	set_deadline(heap, &heap->idle.look_at, TICK_NS);
}

void gc_note_root_dropped(struct gc_heap *heap)
{
	atomic64_inc(&heap->idle.drops);
	gc_note_activity(heap);
}

void gc_schedule_idle_collection(struct gc_heap *heap)
{
	gc_note_root_dropped(heap);
	set_deadline(heap, &heap->idle.settle_at,
		     max_t(u64, SETTLE_MIN_NS,
			   COST_RATIO * READ_ONCE(heap->pacer.full_ns)));
}

/* A number that changes with each grant, record and dropped root. */
static u64 activity(struct gc_heap *heap)
{
	return gc_rings_written(heap) + READ_ONCE(heap->space.ever_granted) +
	       atomic64_read(&heap->idle.drops);
}

/* These two go around the collection that begins a full one. */
void gc_idle_begin_full(struct gc_heap *heap)
{
	take_deadline(&heap->idle.settle_at, U64_MAX);
	heap->idle.collected = activity(heap);
	heap->idle.locals = 0;
}

void gc_idle_end_full(struct gc_heap *heap)
{
	heap->idle.held = heap->idle.locals;
	heap->idle.glanced = heap->idle.locals;
	heap->idle.changed_at = gc_host_now();
}

static void collect_if_affordable(struct gc_heap *heap, u64 now, bool trickle)
{
	u64 cost = (trickle ? TRICKLE_RATIO : COST_RATIO) * heap->pacer.full_ns;
	u64 *paid_at = &heap->idle.paid_at[trickle];

	if (*paid_at > now + (CREDIT - 1) * cost)
		return;
	*paid_at = max(*paid_at, now) + cost;
	gc_schedule_collection(heap, GC_FULL);
}

/* A stack can hold this up as it can a view, so no allocation may wait for it. */
static void set_glancing(struct gc_heap *heap, bool on)
{
	WRITE_ONCE(heap->idle.glancing, on);
	wake_up_all(&heap->pacer.progress);
}

/* Scans the threads outside any view, and returns a digest of what they hold. */
u64 gc_poll_stacks(struct gc_heap *heap)
{
	heap->idle.locals = 0;
	set_glancing(heap, true);
	gc_host_scan_threads(&heap->host);
	set_glancing(heap, false);
	gc_snoop_discard(heap);
	return heap->idle.locals;
}

/* Collects once the locals have changed, and then stayed as they are. */
static void watch_locals(struct gc_heap *heap, u64 now)
{
	struct gc_idle *idle = &heap->idle;
	u64 last = idle->glanced, delay;

	if (!idle->held || now > idle->changed_at + GLANCING_NS)
		return;
	idle->glanced = gc_poll_stacks(heap);
	if (idle->glanced != idle->held) {
		idle->changed_at = now;
		if (idle->glanced == last)
			collect_if_affordable(heap, now, false);
	}
	delay = max((now - heap->pacer.full_start) / 4, TICK_NS);
	set_deadline(heap, &idle->look_at, min(delay, MAX_GLANCE_NS));
}

/* False if there has been a store meanwhile. */
static bool rest(struct gc_heap *heap)
{
	/* A barrier that read the old limit may be about to log. */
	if (gc_rings_close(heap))
		gc_host_wavefront(&heap->host);
	return activity(heap) == heap->idle.collected;
}

static void look(struct gc_heap *heap, u64 now)
{
	struct gc_idle *idle = &heap->idle;
	bool overdue = now - heap->pacer.full_start > TRICKLE_MIN_NS;
	bool paced = heap->epoch != idle->epoch;
	u64 last = idle->seen;

	WRITE_ONCE(idle->awake, false);
	/* Pairs with gc_note_activity(). */
	smp_mb();
	if (!is_worth_watching(heap))
		return;
	idle->epoch = heap->epoch;
	idle->seen = activity(heap);
	if (idle->seen == idle->collected && rest(heap)) {
		watch_locals(heap, now);
		return;
	}
	if (idle->seen != idle->collected &&
	    (idle->seen == last || (!paced && overdue)))
		collect_if_affordable(heap, now, idle->seen != last);
	gc_note_activity(heap);
}

/* Between collections. @busy says that a trace is under way. */
void gc_idle_run(struct gc_heap *heap, bool busy)
{
	u64 now = gc_host_now();

	if (take_deadline(&heap->idle.settle_at, now))
		gc_schedule_collection(heap, GC_FULL);
	else if (!busy && take_deadline(&heap->idle.look_at, now))
		look(heap, now);
}
