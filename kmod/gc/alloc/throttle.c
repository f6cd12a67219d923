// SPDX-License-Identifier: GPL-2.0
/* When an allocation waits, and when it gives up. */
#include "gc/alloc/refill.h"
#include "gc/alloc/throttle.h"
#include "gc/base/counters.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/pace/pace.h"
#include "gc/pace/precommit.h"
#include "gc/pace/ticket.h"
#include "gc/space/pages.h"

#define MIN_LEAD (64 << 20)
#define THROTTLE_NS (500 * NSEC_PER_USEC)

/* Nobody waits for a scan, which a thread's stack can temp up indefinitely. */
static bool is_scanning(struct gc_heap *heap)
{
	return READ_ONCE(heap->roots.snooping) ||
	       READ_ONCE(heap->stacks.polling);
}

static bool is_within(struct gc_heap *heap, u64 lead)
{
	return READ_ONCE(heap->space.granted_bytes) < lead ||
	       is_scanning(heap) || gc_is_filling(heap);
}

/* If not, each grant is small and a little late. */
static bool is_keeping_up(struct gc_heap *heap)
{
	return is_within(heap, gc_pace_lead(heap)) &&
	       (!gc_pages_low(heap) || is_scanning(heap));
}

/* Many threads can outrun even that, but not without bound. */
static bool may_allocate(struct gc_heap *heap)
{
	return !atomic_read(&heap->throttle.starving) &&
	       is_within(heap, max_t(u64, MIN_LEAD,
				     READ_ONCE(heap->stats.live_bytes)));
}

static int refill_throttled(struct gc_heap *heap, struct gc_refill *refill)
{
	refill->most = heap->pacer.budget / 8;
	if (gc_pages_low(heap)) {
		refill->most = gc_cached_bytes(heap) / 8;
		gc_precommit_schedule(heap);
	}
	if (!is_keeping_up(heap)) {
		gc_host_wait_briefly(heap->pacer.progress, is_keeping_up(heap),
				     THROTTLE_NS);
		refill->most /= 4;
	}
	return gc_host_wait(heap->pacer.progress, may_allocate(heap)) ?:
		       gc_refill(heap, refill);
}

/* Others took what a full collection freed. Let none of them do so again. */
static int refill_first(struct gc_heap *heap, struct gc_refill *refill)
{
	int err;

	atomic_inc(&heap->throttle.starving);
	err = gc_collect(heap, GC_FULL) ?: gc_refill(heap, refill);
	atomic_dec(&heap->throttle.starving);
	wake_up_all(&heap->pacer.progress);
	return err;
}

static int make_room(struct gc_heap *heap, struct gc_refill *refill)
{
	u64 before, since, live;
	int err;

	err = gc_collect(heap, GC_YOUNG) ?: refill_throttled(heap, refill);
	if (err != -ENOMEM)
		return err;

	before = READ_ONCE(heap->space.ever_granted);
	err = gc_collect(heap, GC_FULL) ?: refill_throttled(heap, refill);
	/* What was granted during that collection may be garbage that it kept. */
	since = READ_ONCE(heap->space.ever_granted) - before;
	live = READ_ONCE(heap->stats.live_bytes);
	if (err != -ENOMEM || !since ||
	    live + refill->args->size > heap->layout.max_bytes + since)
		return err;
	return refill_first(heap, refill);
}

int gc_alloc(struct gc_heap *heap, struct shmgc_alloc_args *args,
	     struct gc_temp_root *temp)
{
	struct gc_refill refill = { .args = args, .temp = temp };
	bool waits = !is_keeping_up(heap) || !may_allocate(heap);
	u64 start = gc_host_now();
	int err;

	if (args->flags & ~SHMGC_ALLOC_FLEX)
		return -EINVAL;
	err = refill_throttled(heap, &refill);
	if (err == -ENOMEM) {
		waits = true;
		gc_pace_begin_shortage(heap);
		err = make_room(heap, &refill);
		gc_pace_end_shortage(heap);
	}
	/* The side tables may have grown for nothing. */
	if (err == -ENOMEM || err == -EINTR)
		gc_schedule_idle_collection(heap);
	if (waits)
		gc_note_wait(heap, gc_host_now() - start);
	return err;
}
