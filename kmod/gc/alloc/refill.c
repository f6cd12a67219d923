// SPDX-License-Identifier: GPL-2.0
/*
 * A refill: granting a process all the free slots of some spans, zeroed. The first slot
 * is the object that it asked for. The others are returned as a chain of runs, which it
 * adds to its CPU's region and allocates from with no further request.
 */
#include "gc/alloc/grant.h"
#include "gc/alloc/refill.h"
#include "gc/alloc/restock.h"
#include "gc/base/counters.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/roots/temp.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "gc/space/type.h"

/*
 * Adds @count free slots at @start to the refill. The very first becomes the caller's
 * object. Each run is linked to the next through its first word.
 */
static void add_run(struct gc_heap *heap, struct gc_refill *refill, u64 start,
		    u32 count)
{
	struct shmgc_alloc_args *args = refill->args;
	u64 run;

	if (gc_is_checked(heap))
		gc_fill_bytes(heap, heap->layout.shadow + start,
			      count * refill->grant.shape.size, 0);
	refill->slots += count;
	refill->bytes += count * refill->grant.shape.size;
	if (!args->object) {
		args->object = gc_address(heap, start);
		start += refill->grant.shape.size;
		if (!--count)
			return;
	}
	run = gc_address(heap, start) << SHMGC_RUN_SHIFT | count;
	if (args->last_run) {
		u64 last = gc_offset(heap, args->last_run >> SHMGC_RUN_SHIFT);

		WRITE_ONCE(*gc_word(heap, last), run);
	} else {
		args->first_run = run;
	}
	args->last_run = run;
}

/* Grants one more span. */
static int add_span(struct gc_heap *heap, struct gc_refill *refill)
{
	int err = gc_grant_span(heap, &refill->grant, &refill->spans);
	struct gc_span *span;
	u32 first, end = 0;

	if (err)
		return err;
	span = list_last_entry(&refill->spans, struct gc_span, link);
	while (gc_next_run(span, &first, &end))
		add_run(heap, refill, span->start + first * span->shape.size,
			end - first);
	return 0;
}

/*
 * Returns the bytes that a refill should grant. A CPU's first in an epoch gets its share of
 * what the class used in the last epoch, and later ones a quarter of its share of that, or
 * of what this epoch has had. What is granted and not used is wasted until the next
 * collection.
 */
static u64 refill_size(struct gc_heap *heap, struct gc_class *class)
{
	u64 epoch = READ_ONCE(heap->epoch), used = 0, granted;

	if (!class)
		return 0;
	granted = READ_ONCE(class->granted_bytes[epoch & 1]);
	if (gc_class_was_used(class, epoch))
		used = READ_ONCE(class->used_bytes);
	return max(max(used, granted) / 4, used - min(used, granted)) /
	       (READ_ONCE(class->nr_cpus) ?: 1);
}

/*
 * Sets the dirty bytes of the granted slots, so that the barrier does not log them. New
 * objects need no record, as none of their fields is counted. A card that they share
 * with an old object is left for the barrier to log.
 */
static void set_dirty_bytes(struct gc_heap *heap, struct gc_span *span)
{
	u32 first, end = 0;

	while (gc_next_run(span, &first, &end)) {
		u64 from = first * span->shape.size;
		u64 to = end < span->nr_slots ? end * span->shape.size :
						gc_span_bytes(span);

		from = DIV_ROUND_UP(span->start + from, GC_CARD_BYTES);
		to = (span->start + to) / GC_CARD_BYTES;
		if (from < to)
			gc_fill_bytes(heap, SHMGC_MARKS_OFFSET + from,
				      to - from, SHMGC_DIRTY(heap->epoch));
	}
}

/*
 * Makes the granted spans part of the current epoch. Until then they belong to none,
 * and no collection frees or promotes their new slots.
 */
static void enter_epoch(struct gc_heap *heap, struct gc_refill *refill)
{
	struct gc_space *space = &heap->space;
	struct gc_span *span;

	mutex_lock(&space->lock);
	list_for_each_entry(span, &refill->spans, link) {
		gc_grant_enter(heap, span);
		if (span->has_pointers)
			set_dirty_bytes(heap, span);
	}
	gc_spans_add_granted(heap, &refill->spans, refill->bytes,
			     refill->slots);
	if (refill->grant.class)
		gc_stat_add(
			&refill->grant.class->granted_bytes[heap->epoch & 1],
			refill->bytes);
	refill->args->epoch = heap->epoch;
	mutex_unlock(&space->lock);
}

/* Small slots go to a region, from which any kind of allocation may take them. */
static bool may_skip_zeroing(struct gc_heap *heap,
			     const struct gc_refill *refill)
{
	return refill->args->flags & SHMGC_ALLOC_UNZEROED &&
	       !refill->grant.class && !refill->grant.shape.type->nr_fields &&
	       !gc_is_checked(heap);
}

int gc_refill(struct gc_heap *heap, struct gc_refill *refill)
{
	struct shmgc_alloc_args *args = refill->args;
	u64 want = 0;
	int err;

	refill->grant.is_full = false;
	err = gc_shape_find(heap, args, &refill->grant.shape,
			    &refill->grant.class);
	if (err)
		return err;
	if (args->size > heap->layout.max_bytes)
		return -EFBIG;
	args->object = 0;
	args->first_run = 0;
	args->last_run = 0;
	args->regions = refill->grant.class ? refill->grant.class->regions : 0;
	INIT_LIST_HEAD(&refill->spans);
	refill->grant.zero = !may_skip_zeroing(heap, refill);

	err = add_span(heap, refill);
	if (err)
		return err;
	if (!gc_may_offer(heap, refill) || !gc_restock_for(heap, refill))
		want = min(refill_size(heap, refill->grant.class),
			   refill->most);
	while (refill->bytes < want && !add_span(heap, refill))
		;

	gc_temp_root_add(heap, refill->temp, args->object);
	enter_epoch(heap, refill);
	gc_pace(heap);
	return 0;
}
