// SPDX-License-Identifier: GPL-2.0
/*
 * A refill: granting a process all the free slots of some spans, zeroed. The first slot
 * is the object that it asked for. The others are returned as a chain of runs, which it
 * adds to its CPU's region and allocates from with no further request.
 */
#include "gc/alloc/refill.h"
#include "gc/base/counters.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/roots/temp.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "gc/space/type.h"

/*
 * Records in GC_NEW the slots that are free now. One that is freed later waits for the
 * next grant.
 */
static void take_free_slots(struct gc_span *span)
{
	const unsigned long *old = gc_bitmap(span, GC_OLD);
	unsigned long *new = gc_bitmap(span, GC_NEW);
	u32 word;

	for (word = 0; word < span->nr_words; word++)
		/* Pairs with gc_free_word(). */
		new[word] = ~smp_load_acquire(&old[word]);
	new[span->nr_words - 1] &= BITMAP_LAST_WORD_MASK(span->nr_slots);
}

/* Finds the next row of slots in GC_NEW, at or after *@end. */
static bool next_run(struct gc_span *span, u32 *first, u32 *end)
{
	const unsigned long *new = gc_bitmap(span, GC_NEW);

	*first = find_next_bit(new, span->nr_slots, *end);
	*end = find_next_zero_bit(new, span->nr_slots, *first);
	return *first < span->nr_slots;
}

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
			      count * refill->shape.size, 0);
	refill->slots += count;
	refill->bytes += count * refill->shape.size;
	if (!args->object) {
		args->object = gc_address(heap, start);
		start += refill->shape.size;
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

/* Grants the first span of one of the class's lists, zeroing its free slots. */
static int reuse_span(struct gc_heap *heap, struct gc_refill *refill,
		      struct list_head *spans)
{
	u64 size = refill->shape.size;
	struct gc_span *span;
	u32 first, end = 0;

	mutex_lock(&heap->space.lock);
	span = list_first_entry_or_null(spans, struct gc_span, link);
	if (span) {
		span->granted = true;
		list_move_tail(&span->link, &refill->spans);
	}
	mutex_unlock(&heap->space.lock);
	if (!span)
		return -ENOMEM;

	take_free_slots(span);
	while (next_run(span, &first, &end)) {
		u64 start = span->start + first * size;

		gc_fill_bytes(heap, heap->layout.objects + start,
			      (end - first) * size, 0);
		add_run(heap, refill, start, end - first);
	}
	return 0;
}

static int find_pages(struct gc_heap *heap, struct gc_refill *refill,
		      struct gc_span *span)
{
	int err;

	mutex_lock(&heap->space.lock);
	err = gc_pages_take(heap, span->nr_pages, span->shape.type->align,
			    &span->start, &refill->is_full);
	mutex_unlock(&heap->space.lock);
	return err ?: gc_pages_commit(heap, span->start, span->nr_pages, true);
}

/* Grants a new span. */
static int make_span(struct gc_heap *heap, struct gc_refill *refill)
{
	struct gc_span *span = gc_span_new(heap, &refill->shape, refill->class);
	int err;

	if (!span)
		return -ENOMEM;
	err = find_pages(heap, refill, span);
	if (err) {
		gc_span_free(heap, span);
		return err;
	}
	list_add_tail(&span->link, &refill->spans);
	take_free_slots(span);
	add_run(heap, refill, span->start, span->nr_slots);
	return 0;
}

/*
 * Grants one more span. A nearly full one yields few slots for the cost of sweeping it,
 * so it is used only when no new one can be made.
 */
static int add_span(struct gc_heap *heap, struct gc_refill *refill)
{
	struct gc_class *class = refill->class;
	int err;

	if (class && !reuse_span(heap, refill, &class->roomy))
		return 0;
	err = make_span(heap, refill);
	if (err == -ENOMEM && class)
		err = reuse_span(heap, refill, &class->tight);
	return err;
}

/*
 * Returns the bytes that a refill should grant. An epoch's first gets all that the
 * class used in the last epoch, and later ones a quarter of that, or of what this epoch
 * has had. What is granted and not used is wasted until the next collection.
 */
static u64 refill_size(struct gc_heap *heap, struct gc_class *class)
{
	u64 epoch = READ_ONCE(heap->epoch), used = 0, granted;

	if (!class)
		return 0;
	granted = READ_ONCE(class->granted_bytes[epoch & 1]);
	if (epoch - READ_ONCE(class->retired_epoch) <= 1)
		used = READ_ONCE(class->used_bytes);
	return max(max(used, granted) / 4, used - min(used, granted));
}

/*
 * Sets the dirty bytes of the granted slots, so that the barrier does not log them. New
 * objects need no record, as none of their fields is counted. A card that they share
 * with an old object is left for the barrier to log.
 */
static void set_dirty_bytes(struct gc_heap *heap, struct gc_span *span)
{
	u32 first, end = 0;

	while (next_run(span, &first, &end)) {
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
		if (!span->granted)
			gc_pages_add_span(heap, span);
		span->granted = true;
		if (span->has_pointers)
			set_dirty_bytes(heap, span);
	}
	gc_spans_add_granted(heap, &refill->spans, refill->bytes,
			     refill->slots);
	if (refill->class)
		gc_stat_add(&refill->class->granted_bytes[heap->epoch & 1],
			    refill->bytes);
	refill->args->epoch = heap->epoch;
	mutex_unlock(&space->lock);
}

int gc_refill(struct gc_heap *heap, struct gc_refill *refill)
{
	struct shmgc_alloc_args *args = refill->args;
	u64 want;
	int err;

	refill->is_full = false;
	err = gc_shape_find(heap, args, &refill->shape, &refill->class);
	if (err)
		return err;
	if (args->size > heap->layout.max_bytes)
		return -EFBIG;
	args->object = 0;
	args->first_run = 0;
	args->last_run = 0;
	args->regions = refill->class ? refill->class->regions : 0;
	INIT_LIST_HEAD(&refill->spans);

	want = min(refill_size(heap, refill->class), refill->most);
	do {
		err = add_span(heap, refill);
	} while (!err && refill->bytes < want);
	if (!args->object)
		return err;

	gc_temp_root_add(heap, refill->temp, args->object);
	enter_epoch(heap, refill);
	gc_pace(heap);
	return 0;
}
