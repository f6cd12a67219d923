// SPDX-License-Identifier: GPL-2.0
/* When an allocation waits, and when it gives up. */
#include "gc/view/card.h"

#define MIN_LEAD (64 << 20)
#define BRAKE_NS (500 * NSEC_PER_USEC)

/* Nobody waits for a scan, which a thread's stack can hold up indefinitely. */
static bool is_scanning(struct gc_heap *heap)
{
	return READ_ONCE(heap->roots.snooping) ||
	       READ_ONCE(heap->idle.glancing);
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
	return !atomic_read(&heap->pacer.starving) &&
	       is_within(heap, max_t(u64, MIN_LEAD,
				     READ_ONCE(heap->stats.live_bytes)));
}

static int grant_in_turn(struct gc_heap *heap, struct gc_refill *grant)
{
	grant->most = heap->pacer.budget / 8;
	if (gc_pages_low(heap)) {
		grant->most = gc_cached_bytes(heap) / 8;
		WRITE_ONCE(heap->space.ran_low, true);
		gc_host_wake(&heap->host);
	}
	if (!is_keeping_up(heap)) {
		gc_host_wait_briefly(heap->pacer.progress, is_keeping_up(heap),
				     BRAKE_NS);
		grant->most /= 4;
	}
	return gc_host_wait(heap->pacer.progress, may_allocate(heap)) ?:
		       gc_refill(heap, grant);
}

/* Others took what a full collection freed. Let none of them do so again. */
static int grant_first(struct gc_heap *heap, struct gc_refill *grant)
{
	int err;

	atomic_inc(&heap->pacer.starving);
	err = gc_collect(heap, GC_FULL) ?: gc_refill(heap, grant);
	atomic_dec(&heap->pacer.starving);
	wake_up_all(&heap->pacer.progress);
	return err;
}

static int make_room(struct gc_heap *heap, struct gc_refill *grant)
{
	u64 before, since, live;
	int err;

	err = gc_collect(heap, GC_YOUNG) ?: grant_in_turn(heap, grant);
	if (err != -ENOMEM)
		return err;

	before = READ_ONCE(heap->space.ever_granted);
	err = gc_collect(heap, GC_FULL) ?: grant_in_turn(heap, grant);
	/* What was granted during that collection may be garbage that it kept. */
	since = READ_ONCE(heap->space.ever_granted) - before;
	live = READ_ONCE(heap->stats.live_bytes);
	if (err != -ENOMEM || !since ||
	    live + grant->args->size > heap->layout.max_bytes + since)
		return err;
	return grant_first(heap, grant);
}

int gc_alloc(struct gc_heap *heap, struct shmgc_alloc_args *args,
	     struct gc_temp_root *hold)
{
	struct gc_refill grant = { .args = args, .hold = hold };
	bool waits = !is_keeping_up(heap) || !may_allocate(heap);
	u64 start = gc_host_now();
	int err;

	if (args->flags & ~SHMGC_ALLOC_FLEX)
		return -EINVAL;
	err = grant_in_turn(heap, &grant);
	if (err == -ENOMEM) {
		waits = true;
		atomic_inc(&heap->pacer.short_of_room);
		err = make_room(heap, &grant);
		atomic_dec(&heap->pacer.short_of_room);
	}
	/* The side tables may have grown for nothing. */
	if (err == -ENOMEM || err == -EINTR)
		gc_schedule_idle_collection(heap);
	if (waits)
		gc_note_wait(heap, gc_host_now() - start);
	return err;
}
