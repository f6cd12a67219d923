// SPDX-License-Identifier: GPL-2.0
/*
 * Counting only the young. Their references come from logged cards and from each other,
 * and the counts last for one collection. A count that reaches the limit sticks. Its
 * object is promoted, as are dead cycles, and left to a trace.
 */
#include "gc/base/state.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/trace/vcgc.h"
#include "gc/trace/young.h"
#include "gc/view/card.h"
#include "gc/view/edge.h"
#include "gc/view/log.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

static __always_inline bool increment(struct gc_worker *worker,
				      struct gc_object target)
{
	u8 *count = gc_count(target);

	if (!gc_is_young(target))
		return gc_test(target, GC_OLD);
	gc_lock_span(worker, target.span);
	*count += *count < worker->heap->young.count_limit;
	return true;
}

/*
 * Counts a pointer that was stored in this view. Under mcgc, an old target is made
 * grey, since the field may be in an object that the marker has already scanned.
 */
static __always_inline bool count_new_value(struct gc_worker *worker,
					    struct gc_object target)
{
	if (worker->heap->policy->colours && gc_test(target, GC_OLD))
		return gc_vcgc_make_grey(worker, target);
	return increment(worker, target);
}

/*
 * Counts a logged card's pointers to the young. An unchanged one can be such a pointer
 * only if it was a stray, which pointed at a free slot that has since been allocated.
 */
static void count_card(struct gc_worker *worker, struct gc_record *record)
{
	struct gc_span *span;
	unsigned int fields = gc_open_record(worker, record, &span), changed;
	u64 now[SHMGC_CARD_WORDS];

	if (!fields)
		return;
	gc_view_read(worker, record->node.key, now);
	changed = fields & gc_changed_words(record, now);
	if (READ_ONCE(span->strays))
		gc_visit_values(worker, span, fields & ~changed, now,
				increment);
	gc_visit_values(worker, span, changed, now, count_new_value);
}

static __always_inline void count_object(struct gc_worker *worker,
					 struct gc_object object)
{
	gc_visit_fields(worker, object, count_new_value);
}

static void count_span(struct gc_worker *worker, struct gc_span *span)
{
	if (span->has_pointers)
		gc_visit_slots(worker, span, GC_NEW, count_object);
}

void gc_count_young(struct gc_heap *heap, u8 limit)
{
	heap->young.count_limit = limit;
	gc_log_use(heap, &(struct gc_log_user){ .visit = count_card });
	gc_run_on_young(heap, count_span);
}

/*
 * Frees a young object that nothing refers to, by taking it out of GC_NEW, and queues
 * it so that its children are decremented.
 */
static __always_inline void free_if_unreferenced(struct gc_worker *worker,
						 struct gc_object object)
{
	gc_lock_span(worker, object.span);
	if (gc_is_referenced(object) ||
	    !__test_and_clear_bit(object.slot, gc_bitmap(object.span, GC_NEW)))
		return;
	if (object.span->has_pointers)
		gc_push(worker, GC_WORK, object);
}

static __always_inline bool decrement(struct gc_worker *worker,
				      struct gc_object target)
{
	u8 *count = gc_count(target);

	if (!gc_is_young(target))
		return true;
	gc_lock_span(worker, target.span);
	if (*count && *count < worker->heap->young.count_limit && !--*count)
		free_if_unreferenced(worker, target);
	return true;
}

static __always_inline void release(struct gc_worker *worker,
				    struct gc_object object)
{
	gc_visit_fields(worker, object, decrement);
}

static void free_unreferenced(struct gc_worker *worker)
{
	gc_release_young(worker, free_if_unreferenced, release);
}

void gc_free_young(struct gc_heap *heap)
{
	gc_run_young_release(heap, free_unreferenced);
}

static __always_inline void promote(struct gc_worker *worker,
				    struct gc_object object)
{
	__set_bit(object.slot, gc_bitmap(object.span, GC_OLD));
	*gc_count(object) = worker->heap->young.colour;
}

static void promote_span(struct gc_worker *worker, struct gc_span *span)
{
	gc_visit_slots(worker, span, GC_NEW, promote);
}

void gc_promote_young(struct gc_heap *heap, u8 colour)
{
	heap->young.colour = colour;
	gc_run_on_young(heap, promote_span);
}
