// SPDX-License-Identifier: GPL-2.0
/*
 * Noticing that a heap is in use, and keeping the two deadlines that idle.c acts on:
 * the next idle tick, and the next idle collection.
 *
 * Any thread may call these functions, and none takes a lock of the collector's.
 */
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/pace/activity.h"
#include "gc/pace/pace.h"
#include "gc/space/pages.h"

/* A heap this small has too little to give back. */
#define SMALL_BYTES (1 << 20)
#define MIN_DELAY_NS (100 * NSEC_PER_MSEC) /* of an idle collection */

/* Sets a deadline to @delay from now, unless it is already set to an earlier time. */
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

/*
 * Says whether a deadline has passed, and if so clears it. The caller then sees all
 * that was done before the deadline was set.
 */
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

void gc_rearm_deadlines(struct gc_heap *heap)
{
	rearm(heap, &heap->activity.collect_at);
	rearm(heap, &heap->activity.tick_at);
}

static bool is_worth_watching(struct gc_heap *heap)
{
	/* An estimate is enough. */
	u64 used = (u64)data_race(heap->space.nr_used) << PAGE_SHIFT;

	return used + gc_cached_bytes(heap) > SMALL_BYTES &&
	       !READ_ONCE(heap->activity.disabled) && !gc_is_filling(heap);
}

void gc_note_activity(struct gc_heap *heap)
{
	/*
	 * Pairs with gc_take_idle_tick(). Either the tick sees what the caller has
	 * done, or the caller sees that no tick is due, and schedules one.
	 */
	smp_mb();
	if (READ_ONCE(heap->activity.ticking) || !is_worth_watching(heap))
		return;
	WRITE_ONCE(heap->activity.ticking, true);
	gc_schedule_idle_tick(heap, GC_IDLE_TICK_NS);
}

void gc_note_root_dropped(struct gc_heap *heap)
{
	atomic64_inc(&heap->activity.roots_dropped);
	gc_note_activity(heap);
}

void gc_schedule_idle_collection(struct gc_heap *heap)
{
	gc_note_root_dropped(heap);
	set_deadline(heap, &heap->activity.collect_at,
		     max_t(u64, MIN_DELAY_NS,
			   GC_IDLE_COST_RATIO *
				   READ_ONCE(heap->pacer.full_ns)));
}

bool gc_take_idle_collection(struct gc_heap *heap, u64 now)
{
	return take_deadline(&heap->activity.collect_at, now);
}

void gc_schedule_idle_tick(struct gc_heap *heap, u64 delay_ns)
{
	set_deadline(heap, &heap->activity.tick_at, delay_ns);
}

bool gc_take_idle_tick(struct gc_heap *heap, u64 now)
{
	if (!take_deadline(&heap->activity.tick_at, now))
		return false;
	WRITE_ONCE(heap->activity.ticking, false);
	/* Pairs with gc_note_activity(). */
	smp_mb();
	return is_worth_watching(heap);
}

void gc_set_collect_when_idle(struct gc_heap *heap, bool on)
{
	WRITE_ONCE(heap->activity.disabled, !on);
	gc_note_activity(heap);
}
