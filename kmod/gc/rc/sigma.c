// SPDX-License-Identifier: GPL-2.0
/*
 * The sigma test of trial deletion. A group of objects is dead if every reference to
 * its members comes from within it. So the test counts the references among the objects
 * on trial, and acquits each whose true count is larger, with all that it reaches.
 */
#include "gc/base/state.h"
#include "gc/rc/count.h"
#include "gc/rc/hooks.h"
#include "gc/rc/sigma.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/view/edge.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

void gc_scan_black(struct gc_worker *worker)
{
	struct gc_object object;

	while (gc_pop(worker, GC_GREY, &object)) {
		gc_visit_children(worker, object, false, gc_acquit);
		worker->scanned += object.span->shape.size;
	}
}

/*
 * Acquits an object that has a reference from outside the trial, which is when its
 * count differs from its inner count, or it is a root. The phase GC_SCAN makes the same
 * comparison as GC_SIGMA_TEST, with the inner counts that GC_MARK_GREY took.
 */
static __always_inline void test_object(struct gc_worker *worker,
					struct gc_object object)
{
	u8 count = *gc_count(object);

	if (count != object.span->inner[object.slot] || count >= GC_STUCK ||
	    gc_is_root(object))
		gc_acquit(worker, object);
}

/*
 * Tests a span's objects, and zeroes their inner counts for the next phase to take
 * anew.
 */
static void test_span(struct gc_worker *worker, struct gc_span *span)
{
	if (!span->inner)
		return;
	gc_visit_slots(worker, span, GC_MARKED, test_object);
	memset(span->inner, 0, span->nr_slots);
	worker->scanned += span->nr_slots;
}

void gc_sigma_test(struct gc_worker *worker)
{
	do {
		gc_scan_black(worker);
	} while (gc_walk_chunk(worker, test_span));
}

static __always_inline void count_if_on_trial(struct gc_worker *worker,
					      struct gc_object child)
{
	if (gc_test(child, GC_MARKED))
		gc_count_inner(worker, child);
}

/* Adds an object's references to the inner counts of its children that are on trial. */
static __always_inline void prepare_object(struct gc_worker *worker,
					   struct gc_object object)
{
	gc_visit_children(worker, object, false, count_if_on_trial);
	worker->scanned += object.span->shape.size;
}

static void prepare_span(struct gc_worker *worker, struct gc_span *span)
{
	if (!span->inner)
		return;
	gc_visit_slots(worker, span, GC_MARKED, prepare_object);
	atomic64_add(bitmap_weight(gc_bitmap(span, GC_MARKED), span->nr_slots),
		     &worker->heap->cycles.prepared);
}

void gc_sigma_prepare(struct gc_worker *worker)
{
	while (gc_walk_chunk(worker, prepare_span))
		;
}
