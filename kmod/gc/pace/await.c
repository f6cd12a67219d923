// SPDX-License-Identifier: GPL-2.0
/*
 * Waiting for the collector. The collector never gives up on a thread, so each waiter
 * decides for itself when to. It looks at the blocker ten times a second, and the
 * collector is stuck once one obstacle has lasted for that obstacle's grace period.
 *
 * Only the time at which an obstacle began is remembered. That it is still there is
 * checked afresh for each failure, so a later waiter fails at once, and none fails after
 * the obstacle has gone.
 */
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/host.h"
#include "gc/pace/await.h"
#include "gc/pace/blocker.h"

#define LOOK_INTERVAL_NS (100 * NSEC_PER_MSEC)
/* An obstacle that has lasted so long is holding the scan up: see gc_is_held_up(). */
#define HELD_UP_NS (200 * NSEC_PER_MSEC)
/* The grace periods of an obstacle that stays until someone removes it. */
#define HASTY_GRACE_NS (1ULL * NSEC_PER_SEC)
#define PATIENT_GRACE_NS (3ULL * NSEC_PER_SEC)
/* The grace period of one that usually passes by itself, but may be slow to. */
#define PASSING_GRACE_NS (10ULL * NSEC_PER_SEC)
/* A try that has taken so long is blocked itself, and no other will follow soon. */
#define MAX_RETRY_NS (1ULL * NSEC_PER_SEC)

static u64 grace_period(enum gc_obstacle obstacle, enum gc_patience patience)
{
	switch (obstacle) {
	case GC_TRACED:
	case GC_UNTRACEABLE:
	case GC_FROZEN:
	case GC_STOPPED_IN_FORK:
		return patience == GC_HASTY ? HASTY_GRACE_NS : PATIENT_GRACE_NS;
	default:
		return PASSING_GRACE_NS;
	}
}

/*
 * Returns when @blocker's obstacle began. If the collector has not met it itself, that
 * is when a waiter first saw it, with the thread where it is now.
 */
static u64 obstacle_since(struct gc_heap *heap,
			  const struct gc_blocker *blocker)
{
	struct gc_blockage *blockage = &heap->blockage;
	u64 since;

	mutex_lock(&blockage->lock);
	if (blockage->seen_scan != blocker->scan_since ||
	    blockage->seen != blocker->obstacle ||
	    blockage->seen_progress != blocker->progress) {
		blockage->seen_scan = blocker->scan_since;
		blockage->seen = blocker->obstacle;
		blockage->seen_progress = blocker->progress;
		blockage->seen_since = gc_host_now();
	}
	since = blocker->since ?: blockage->seen_since;
	mutex_unlock(&blockage->lock);
	return since;
}

/* It also notes a scan that is held up. */
static bool has_outlasted_grace(struct gc_heap *heap,
				const struct gc_blocker *blocker,
				enum gc_patience patience)
{
	u64 since = obstacle_since(heap, blocker);
	u64 lasted = gc_host_now() - since;

	if (!blocker->obstacle)
		return false;
	if (lasted >= HELD_UP_NS)
		WRITE_ONCE(heap->blockage.held_up_scan, blocker->scan_since);
	return lasted >= grace_period(blocker->obstacle, patience);
}

/*
 * Says whether a try has failed since @start, or whether none can be expected to, as the
 * collector is waiting inside one.
 */
static bool has_been_retried(struct gc_heap *heap, u64 start)
{
	return READ_ONCE(heap->blockage.failed_at) >= start ||
	       gc_host_now() - start > MAX_RETRY_NS;
}

/*
 * A caller that is stopped, as at a breakpoint, would read the failure only when it is
 * continued, and that may be just what removes the obstacle. A debugger continues threads
 * one by one, so the caller's own process gets a whole grace period from *@running_since.
 *
 * *@is_noted says that the obstacle is known from the collector's last try, and not from
 * this look at the thread.
 */
static bool should_give_up(struct gc_heap *heap, enum gc_patience patience,
			   u64 *running_since, bool *is_noted)
{
	struct gc_blocker blocker;

	if (!gc_find_blocker(heap, &blocker) ||
	    !has_outlasted_grace(heap, &blocker, patience))
		return false;
	if (gc_host_caller_is_stopped()) {
		*running_since = gc_host_now();
		return false;
	}
	if (blocker.is_callers && blocker.obstacle == GC_TRACED &&
	    gc_host_now() - *running_since < grace_period(GC_TRACED, patience))
		return false;
	*is_noted = blocker.since;
	WRITE_ONCE(heap->blockage.stuck_scan, blocker.scan_since);
	return true;
}

/* A thread with no known obstacle may still never be read, as when it gets no CPU. */
bool gc_is_held_up(struct gc_heap *heap)
{
	u64 since;

	return gc_blocked_by(heap, &since) &&
	       (since == READ_ONCE(heap->blockage.held_up_scan) ||
		gc_host_now() - since >= PASSING_GRACE_NS);
}

bool gc_is_stuck(struct gc_heap *heap)
{
	u64 since;

	return gc_blocked_by(heap, &since) &&
	       since == READ_ONCE(heap->blockage.stuck_scan);
}

/* Ends gc_back_off(), so that the collector tries its thread again. Returns the time. */
static u64 ask_for_retry(struct gc_heap *heap)
{
	u64 now = gc_host_now();

	gc_note_max(&heap->blockage.asked_at, now);
	wake_up_all(&heap->blockage.retry);
	return now;
}

void gc_begin_waiting(struct gc_heap *heap)
{
	atomic_inc(&heap->blockage.waiters);
	ask_for_retry(heap);
}

void gc_end_waiting(struct gc_heap *heap)
{
	atomic_dec(&heap->blockage.waiters);
}

void gc_note_watched(struct gc_heap *heap, u64 ticket)
{
	lockdep_assert_held(&heap->watches.lock);
	WRITE_ONCE(heap->blockage.watched_ticket, ticket);
	ask_for_retry(heap);
}

bool gc_is_waited_for(struct gc_heap *heap)
{
	return atomic_read(&heap->blockage.waiters) ||
	       READ_ONCE(heap->tickets.met[GC_FULL]) <
		       READ_ONCE(heap->blockage.watched_ticket);
}

/*
 * What the collector has noted may be a second old. So a waiter that would give up asks
 * for another try, and looks once more when that has failed.
 */
static int await_unless_stuck(struct gc_heap *heap, gc_condition_fn *is_met,
			      void *arg, enum gc_patience patience)
{
	u64 asked_at = 0, running_since = gc_host_now();
	bool retried, is_noted;
	int err = 0;

	while (!err && !is_met(heap, arg)) {
		retried = asked_at && has_been_retried(heap, asked_at);
		if (!should_give_up(heap, patience, &running_since, &is_noted))
			asked_at = 0;
		else if (retried || !is_noted)
			return is_met(heap, arg) ? 0 : -EBUSY;
		else if (!asked_at)
			asked_at = ask_for_retry(heap);
		else
			ask_for_retry(heap);
		err = gc_host_wait_for(
			heap->pacer.progress,
			is_met(heap, arg) ||
				(asked_at && has_been_retried(heap, asked_at)),
			LOOK_INTERVAL_NS);
	}
	return err;
}

int gc_await(struct gc_heap *heap, gc_condition_fn *is_met, void *arg,
	     enum gc_patience patience)
{
	int err;

	if (is_met(heap, arg))
		return 0;
	gc_begin_waiting(heap);
	if (patience == GC_TIRELESS)
		err = gc_host_wait(heap->pacer.progress, is_met(heap, arg));
	else
		err = await_unless_stuck(heap, is_met, arg, patience);
	gc_end_waiting(heap);
	return err;
}

void gc_report_blocker(struct gc_heap *heap, struct shmgc_blocker_args *args)
{
	struct gc_blocker blocker;

	memset(args->text, 0, sizeof(args->text));
	if (gc_is_stuck(heap) && gc_find_blocker(heap, &blocker) &&
	    has_outlasted_grace(heap, &blocker, GC_HASTY))
		gc_explain_blocker(&blocker, args->text);
}
