/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How counting keeps a cycle detector informed. A detector runs in slices, while
 * collections go on changing the counts, and these hooks tell it of each change. The
 * caller of each has the object's span locked.
 */
#ifndef SHMGC_GC_RC_HOOKS_H
#define SHMGC_GC_RC_HOOKS_H

#include "gc/base/state.h"
#include "gc/rc/count.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

/*
 * Out-of-line forms of gc_make_grey() and gc_acquit(), which keep counting's loops
 * short.
 */
void gc_mscd_make_grey(struct gc_worker *worker, struct gc_object object);
void gc_trial_acquit(struct gc_worker *worker, struct gc_object object);

static inline bool gc_is_tracing(const struct gc_heap *heap)
{
	return heap->cycles.phase == GC_TRACING;
}

/* Says whether the delta test applies: an object on trial is acquitted if it changes. */
static inline bool gc_is_delta_testing(const struct gc_heap *heap)
{
	return heap->cycles.phase >= GC_SIGMA_PREPARATION;
}

/*
 * A C pointer can point at any type, so only a type without pointers is known to
 * be acyclic. Even such an object needs a trace if its count is stuck.
 */
static inline bool gc_is_acyclic(struct gc_object object)
{
	return !object.span->has_pointers &&
	       READ_ONCE(*gc_count(object)) < GC_STUCK;
}

/* Marks an object for MSCD or the backup trace, and queues it to be scanned. */
static __always_inline void gc_make_grey(struct gc_worker *worker,
					 struct gc_object object)
{
	if (gc_is_acyclic(object) &&
	    worker->heap->cycles.detector != GC_BACKUP_TRACE)
		return;
	if (!gc_try_mark(worker, object))
		return;
	gc_set_remove(worker, GC_CANDIDATES, object);
	if (object.span->has_pointers)
		gc_push(worker, GC_GREY, object);
}

/*
 * Takes an object off trial, and queues it so that all that it reaches is acquitted
 * too.
 */
static __always_inline void gc_acquit(struct gc_worker *worker,
				      struct gc_object object)
{
	if (!gc_test(object, GC_MARKED))
		return;
	gc_lock_span(worker, object.span);
	if (__test_and_clear_bit(object.slot,
				 gc_bitmap(object.span, GC_MARKED)))
		gc_push(worker, GC_GREY, object);
}

/* Is called after a reference to @object was counted, or was taken out of its count. */
static __always_inline void gc_cycles_changed(struct gc_worker *worker,
					      struct gc_object object)
{
	if (unlikely(*gc_count(object) >= GC_STUCK) &&
	    gc_is_tracing(worker->heap))
		*gc_count(object) = GC_RECOUNT_FAILED;
	if (unlikely(gc_is_delta_testing(worker->heap)))
		gc_trial_acquit(worker, object);
}

/* Is called when @object has a reference that the detector may not have seen. */
static inline void gc_cycles_referenced(struct gc_worker *worker,
					struct gc_object object)
{
	if (gc_is_tracing(worker->heap))
		gc_mscd_make_grey(worker, object);
	if (gc_is_delta_testing(worker->heap))
		gc_trial_acquit(worker, object);
}

/*
 * Says whether gc_cycles_survived() might do anything with @object in this collection. A
 * detector that is to sweep the whole heap anyway needs no candidates.
 */
static __always_inline bool gc_cycles_care(struct gc_worker *worker,
					   struct gc_object object)
{
	const struct gc_cycles *cycles = &worker->heap->cycles;

	return cycles->phase != GC_IDLE ||
	       (!READ_ONCE(cycles->unlisted) && !gc_is_acyclic(object));
}

/*
 * Is called for a suspect that is still referenced. Returns true if it became a
 * candidate.
 */
static inline bool gc_cycles_survived(struct gc_worker *worker,
				      struct gc_object object)
{
	struct gc_cycles *cycles = &worker->heap->cycles;

	gc_cycles_referenced(worker, object);
	/* A root need not be a candidate, as it is suspected when it stops being one. */
	if (gc_is_acyclic(object) || gc_is_root(object) ||
	    READ_ONCE(cycles->unlisted))
		return false;
	if (cycles->detector == GC_BACKUP_TRACE) {
		WRITE_ONCE(cycles->unlisted, true);
		return false;
	}
	gc_set_add(worker, GC_CANDIDATES, object);
	return true;
}

#endif
