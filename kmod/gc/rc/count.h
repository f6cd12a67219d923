/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of the policies that keep a reference count for each old object. */
#ifndef SHMGC_GC_RC_COUNT_H
#define SHMGC_GC_RC_COUNT_H

#include "gc/base/state.h"
#include "gc/work/job.h"

/*
 * A count is one byte, and is exact below GC_STUCK. Once it has stuck, a trace counts
 * the references anew in its low bits. That recount fails if it overflows, or if the
 * references change during the trace.
 */
#define GC_STUCK 0x80
#define GC_RECOUNT_FAILED 0xff

void gc_counts_init(struct gc_heap *heap);
/* Gives the deferred records back to the rings, so it precedes gc_rings_destroy(). */
void gc_counts_destroy(struct gc_heap *heap);

/*
 * Takes the view's roots, and promotes the young among them. The last view's roots become
 * suspects, since they may have been all that kept an object.
 */
void gc_count_roots(struct gc_heap *heap);
/*
 * For each changed field of a logged card, increments the new target and decrements the
 * old.
 */
void gc_count_updates(struct gc_heap *heap);
/*
 * Counts the fields of the promoted objects, which promotes all the young that they
 * reach.
 */
void gc_trace_young(struct gc_heap *heap);

/* Makes every young slot an old object, dead or alive, with a count of zero. */
void gc_adopt_young(struct gc_heap *heap);
/* Counts the fields of the adopted objects, and makes them all suspects. */
void gc_count_adopted(struct gc_heap *heap);
/* Counts their fields but makes them roots, so that they are suspects one epoch later. */
void gc_root_adopted(struct gc_heap *heap);

/* Does the increments of gc_count_updates(), and leaves the decrements in the records. */
void gc_count_increments(struct gc_heap *heap);
/* Keeps those records for the next gc_count_decrements(). */
void gc_defer_decrements(struct gc_heap *heap);
void gc_count_decrements(struct gc_heap *heap);
/* Calls @fn on the target of each decrement that is deferred. */
void gc_visit_deferred(struct gc_heap *heap, gc_object_fn *fn);

#endif
