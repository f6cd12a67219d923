// SPDX-License-Identifier: GPL-2.0
/* When an allocation waits, and when it gives up. */
#include "view.h"

#define MIN_LEAD (64 << 20)

/*
 * Allocation may run well ahead of the collector, but not without bound. It
 * never waits for a view, which a thread's stack can hold open indefinitely.
 */
static bool may_allocate(struct gc_heap *heap)
{
	u64 lead = max_t(u64, MIN_LEAD, READ_ONCE(heap->stats.live_bytes));

	return !atomic_read(&heap->pacer.starving) &&
	       (READ_ONCE(heap->space.granted_bytes) < lead ||
		READ_ONCE(heap->roots.snooping));
}

static int grant_in_turn(struct gc_heap *heap, struct gc_grant *grant)
{
	return gc_host_wait(heap->pacer.progress, may_allocate(heap)) ?:
		       gc_grant(heap, grant);
}

/* Others took what a full collection freed. Let none of them do so again. */
static int grant_first(struct gc_heap *heap, struct gc_grant *grant)
{
	int err;

	atomic_inc(&heap->pacer.starving);
	err = gc_collect(heap, GC_FULL) ?: gc_grant(heap, grant);
	atomic_dec(&heap->pacer.starving);
	wake_up_all(&heap->pacer.progress);
	return err;
}

static int make_room(struct gc_heap *heap, struct gc_grant *grant)
{
	u64 grants, live;
	int err;

	err = gc_collect(heap, GC_YOUNG) ?: grant_in_turn(heap, grant);
	if (err != -ENOMEM)
		return err;

	grants = READ_ONCE(heap->space.nr_grants);
	err = gc_collect(heap, GC_FULL) ?: grant_in_turn(heap, grant);
	live = READ_ONCE(heap->stats.live_bytes);
	if (err != -ENOMEM || grants == READ_ONCE(heap->space.nr_grants) ||
	    live + grant->args->size > heap->layout.max_bytes)
		return err;
	return grant_first(heap, grant);
}

int gc_alloc(struct gc_heap *heap, struct shmgc_alloc_args *args,
	     struct gc_hold *hold)
{
	struct gc_grant grant = { .args = args, .hold = hold };
	bool waits = !may_allocate(heap);
	u64 start = gc_host_now();
	int err;

	if (args->flags & ~SHMGC_ALLOC_FLEX)
		return -EINVAL;
	err = grant_in_turn(heap, &grant);
	if (err == -ENOMEM) {
		waits = true;
		err = make_room(heap, &grant);
	}
	/* The side tables may have grown for nothing. */
	if (err == -ENOMEM || err == -EINTR)
		gc_settle(heap);
	if (waits)
		gc_note_max(&heap->stats.max_wait_ns, gc_host_now() - start);
	return err;
}
