// SPDX-License-Identifier: GPL-2.0
/*
 * Throttling allocation that outruns the collector, and collecting before giving up
 * with ENOMEM.
 */
#include "gc/alloc/refill.h"
#include "gc/alloc/throttle.h"
#include "gc/base/counters.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/pace/await.h"
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"

#define ALLOC_FLAGS \
	(SHMGC_ALLOC_FLEX | SHMGC_ALLOC_OFFERS | SHMGC_ALLOC_UNZEROED)
#define MIN_HARD_LEAD (64 << 20) /* see may_allocate() */
/* The longest delay of a throttled refill. */
#define THROTTLE_NS (200 * NSEC_PER_USEC)
/* A throttled refill grants half as much after each such part of the lead. */
#define HALVINGS_PER_LEAD 16

static bool is_scanning(struct gc_heap *heap)
{
	return READ_ONCE(heap->roots.snooping) ||
	       READ_ONCE(heap->stacks.polling);
}

/*
 * Says whether this epoch has granted less than @lead bytes, or is not being paced.
 */
static bool is_within(struct gc_heap *heap, u64 lead)
{
	return READ_ONCE(heap->space.granted_bytes) < lead ||
	       gc_is_filling(heap);
}

/*
 * Says whether the collector is keeping up. While it is not, each refill is delayed a
 * little. That is not done during a scan, which most often ends long before may_allocate()
 * has to step in.
 */
static bool is_keeping_up(struct gc_heap *heap)
{
	return is_scanning(heap) || gc_pace_room(heap);
}

/*
 * Many threads together can outrun the collector even when throttled, and a scan of many
 * threads takes long. So refills stop altogether once this epoch has granted as much as is
 * live, or MIN_HARD_LEAD, or a quarter more than the lead, whichever is most. They go on if
 * one thread is holding up the scan, which may last without end. They also stop for the
 * sake of one in refill_first().
 */
static bool may_allocate(struct gc_heap *heap)
{
	u64 lead = max_t(u64, MIN_HARD_LEAD, READ_ONCE(heap->stats.live_bytes));

	lead = max(lead, gc_pace_lead(heap) + gc_pace_lead(heap) / 4);
	return !atomic_read(&heap->throttle.starving) &&
	       (is_within(heap, lead) || gc_is_held_up(heap));
}

static bool may_go_on(struct gc_heap *heap, void *unused)
{
	return may_allocate(heap) || gc_is_stuck(heap);
}

/* Delays a refill, and has its CPU do the collector's work meanwhile. */
static void delay(struct gc_heap *heap)
{
	u64 end = gc_host_now() + THROTTLE_NS, now;

	gc_host_lend_cpu(end);
	now = gc_host_now();
	if (now < end)
		gc_host_wait_briefly(heap->pacer.progress, is_keeping_up(heap),
				     end - now);
}

/*
 * Returns how much a refill may grant. The further ahead allocation is, the less that is,
 * unless the collector is held up, and so cannot catch up.
 */
static u64 most_to_grant(struct gc_heap *heap)
{
	u64 granted = READ_ONCE(heap->space.granted_bytes);
	u64 lead = gc_pace_lead(heap), most = heap->pacer.budget / 8;

	if (is_within(heap, lead) || gc_is_stuck(heap) || gc_is_held_up(heap))
		return most;
	return most >> min(2 + (granted - min(granted, lead)) *
					   HALVINGS_PER_LEAD / lead,
			   20ULL);
}

/* A collector that is stuck will not catch up, so the room that is left is granted. */
static int refill_throttled(struct gc_heap *heap, struct gc_refill *refill)
{
	int err;

	if (!is_keeping_up(heap) && !gc_is_stuck(heap))
		delay(heap);
	err = gc_await(heap, may_go_on, NULL, GC_PATIENT);
	refill->most = most_to_grant(heap);
	return err && err != -EBUSY ? err : gc_refill(heap, refill);
}

/*
 * Says whether a refill that failed after a full collection may still succeed after
 * another. Other threads may have been granted what that collection freed, or garbage
 * that it had to keep. @before is space.ever_granted from before the collection.
 */
static bool was_overtaken(struct gc_heap *heap, const struct gc_refill *refill,
			  u64 before)
{
	u64 since = READ_ONCE(heap->space.ever_granted) - before;
	u64 live = READ_ONCE(heap->stats.live_bytes);

	return since &&
	       live + refill->args->size <= heap->layout.max_bytes + since;
}

/*
 * Collects and refills while all other refills wait. It is for a caller that still has
 * no room because other threads took what the last full collection freed.
 *
 * Several threads may be here at once, and can overtake each other. Each that does
 * leaves, and cannot return until all have, so the loop ends.
 */
static int refill_first(struct gc_heap *heap, struct gc_refill *refill)
{
	u64 before;
	int err;

	atomic_inc(&heap->throttle.starving);
	do {
		before = READ_ONCE(heap->space.ever_granted);
		err = gc_collect(heap, GC_FULL) ?: gc_refill(heap, refill);
	} while (err == -ENOMEM && was_overtaken(heap, refill, before));
	atomic_dec(&heap->throttle.starving);
	wake_up_all(&heap->pacer.progress);
	return err;
}

/* Tries again after a young collection, and then after a full one. */
static int make_room(struct gc_heap *heap, struct gc_refill *refill)
{
	u64 before;
	int err;

	err = gc_collect(heap, GC_YOUNG) ?: refill_throttled(heap, refill);
	if (err != -ENOMEM)
		return err;

	before = READ_ONCE(heap->space.ever_granted);
	err = gc_collect(heap, GC_FULL) ?: refill_throttled(heap, refill);
	if (err != -ENOMEM || !was_overtaken(heap, refill, before))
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

	if (args->flags & ~ALLOC_FLAGS)
		return -EINVAL;
	err = refill_throttled(heap, &refill);
	if (err == -ENOMEM) {
		waits = true;
		gc_pace_begin_shortage(heap);
		err = make_room(heap, &refill);
		gc_pace_end_shortage(heap);
	}
	/*
	 * The side tables may have grown for nothing, and a full collection shrinks
	 * them.
	 */
	if (err == -ENOMEM || err == -EINTR || err == -EBUSY)
		gc_schedule_idle_collection(heap);
	if (err == -ENOMEM && !refill.grant.is_full)
		args->flags |= SHMGC_ALLOC_SHORTAGE;
	if (waits)
		gc_note_wait(heap, gc_host_now() - start);
	return err;
}
