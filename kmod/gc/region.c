// SPDX-License-Identifier: GPL-2.0
/* Granting free slots to processes, and retiring them when the epoch ends. */
#include "view.h"

#define MAX_GRANT (256 << 10)

/* Finds the next row of slots that are not old, at or after *@end. */
static bool next_run(struct gc_span *span, u32 *first, u32 *end)
{
	const unsigned long *old = gc_bitmap(span, GC_OLD);

	*first = find_next_zero_bit(old, span->nr_slots, *end);
	*end = find_next_bit(old, span->nr_slots, *first);
	/* Pairs with gc_object_free(): the collector is done with the slots. */
	smp_mb();
	return *first < span->nr_slots;
}

static void fill(struct gc_heap *heap, u64 offset, u64 size, u8 byte)
{
	while (size) {
		u64 part = min_t(u64, size, PAGE_SIZE - offset % PAGE_SIZE);

		memset(gc_host_address(&heap->host, offset), byte, part);
		offset += part;
		size -= part;
		if (size)
			gc_host_yield();
	}
}

/* The first slot is the caller's object. The rest are chained for its region. */
static void add_run(struct gc_heap *heap, struct gc_grant *grant, u64 start,
		    u32 count)
{
	struct shmgc_alloc_args *args = grant->args;
	u64 run;

	grant->slots += count;
	grant->bytes += count * grant->shape.size;
	if (!args->object) {
		args->object = gc_address(heap, start);
		start += grant->shape.size;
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

static int reuse_span(struct gc_heap *heap, struct gc_grant *grant,
		      struct list_head *spans)
{
	u64 size = grant->shape.size;
	struct gc_span *span;
	u32 first, end = 0;

	mutex_lock(&heap->space.lock);
	span = list_first_entry_or_null(spans, struct gc_span, link);
	if (span) {
		span->granted = true;
		list_move_tail(&span->link, &grant->spans);
	}
	mutex_unlock(&heap->space.lock);
	if (!span)
		return -ENOMEM;

	while (next_run(span, &first, &end)) {
		u64 start = span->start + first * size;

		fill(heap, heap->layout.objects + start, (end - first) * size,
		     0);
		add_run(heap, grant, start, end - first);
	}
	return 0;
}

static int find_pages(struct gc_heap *heap, struct gc_span *span)
{
	int err;

	mutex_lock(&heap->space.lock);
	err = gc_pages_take(heap, span->nr_pages, span->shape.type->align,
			    &span->start);
	mutex_unlock(&heap->space.lock);
	if (err)
		return err;

	err = gc_host_commit(&heap->host, heap->layout.objects + span->start,
			     gc_span_bytes(span), true);
	if (err) {
		/* Memory is short, so keep none of what was got. */
		gc_host_decommit(&heap->host,
				 heap->layout.objects + span->start,
				 gc_span_bytes(span));
		mutex_lock(&heap->space.lock);
		gc_pages_return(heap, span->start, span->nr_pages);
		mutex_unlock(&heap->space.lock);
	}
	return err;
}

static int make_span(struct gc_heap *heap, struct gc_grant *grant)
{
	struct gc_span *span = gc_span_new(heap, &grant->shape, grant->class);
	int err;

	if (!span)
		return -ENOMEM;
	err = find_pages(heap, span);
	if (err) {
		gc_span_free(heap, span);
		return err;
	}
	list_add_tail(&span->link, &grant->spans);
	add_run(heap, grant, span->start, span->nr_slots);
	return 0;
}

/* Nearly full spans cost much for little, so they are the last resort. */
static int add_span(struct gc_heap *heap, struct gc_grant *grant)
{
	struct gc_class *class = grant->class;
	int err;

	if (class && !reuse_span(heap, grant, &class->roomy))
		return 0;
	err = make_span(heap, grant);
	if (err == -ENOMEM && class)
		err = reuse_span(heap, grant, &class->tight);
	return err;
}

/* A class that is busy gets more at once. One that is not wastes little. */
static u64 appetite(struct gc_heap *heap, struct gc_class *class)
{
	if (!class)
		return 0;
	return min3(READ_ONCE(class->granted_bytes) / 2, heap->pacer.budget / 8,
		    (u64)MAX_GRANT);
}

/*
 * New objects need no record, as none of their fields is counted. A card that
 * they share with an old object is left for the barrier to log.
 */
static void mark_dirty(struct gc_heap *heap, struct gc_span *span)
{
	u32 first, end = 0;

	while (next_run(span, &first, &end)) {
		u64 from = first * span->shape.size;
		u64 to = end < span->nr_slots ? end * span->shape.size :
						gc_span_bytes(span);

		from = DIV_ROUND_UP(span->start + from, GC_CARD_BYTES);
		to = (span->start + to) / GC_CARD_BYTES;
		if (from < to)
			fill(heap, heap->layout.marks + from, to - from,
			     SHMGC_DIRTY(heap->epoch));
	}
}

static void feed_class(struct gc_heap *heap, struct gc_class *class, u64 bytes)
{
	u64 recent = class->granted_bytes >>
		     min_t(u64, heap->epoch - class->granted_epoch, 63);

	WRITE_ONCE(class->granted_bytes, recent + bytes);
	class->granted_epoch = heap->epoch;
}

/* Until this, the slots belong to no epoch and no collection looks at them. */
static void enter_epoch(struct gc_heap *heap, struct gc_grant *grant)
{
	struct gc_space *space = &heap->space;
	struct gc_span *span;

	mutex_lock(&space->lock);
	list_for_each_entry(span, &grant->spans, link) {
		if (!span->granted)
			gc_pages_add_span(heap, span);
		span->granted = true;
		if (span->counted)
			mark_dirty(heap, span);
	}
	list_splice_tail(&grant->spans, &space->granted);
	WRITE_ONCE(space->granted_bytes, space->granted_bytes + grant->bytes);
	WRITE_ONCE(space->nr_grants, space->nr_grants + 1);
	space->granted_slots += grant->slots;
	if (grant->class)
		feed_class(heap, grant->class, grant->bytes);
	grant->args->epoch = heap->epoch;
	mutex_unlock(&space->lock);
}

/* Grants one object and perhaps some runs, from the space that is free now. */
int gc_grant(struct gc_heap *heap, struct gc_grant *grant)
{
	struct shmgc_alloc_args *args = grant->args;
	u64 want;
	int err;

	err = gc_shape_find(heap, args, &grant->shape, &grant->class);
	if (err)
		return err;
	if (args->size > heap->layout.max_bytes)
		return -EFBIG;
	args->object = 0;
	args->first_run = 0;
	args->last_run = 0;
	args->regions = grant->class ? grant->class->regions : 0;
	INIT_LIST_HEAD(&grant->spans);

	want = appetite(heap, grant->class);
	do {
		err = add_span(heap, grant);
	} while (!err && grant->bytes < want);
	if (!args->object)
		return err;

	gc_hold_begin(heap, grant->hold, args->object);
	enter_epoch(heap, grant);
	gc_pace(heap);
	return 0;
}

static void discount(struct gc_view *view, u64 run)
{
	view->young_objects -= min(view->young_objects,
				   run % BIT(SHMGC_RUN_SHIFT));
}

/* The chain is the process's word, so it serves only the statistics. */
static void retire_region(struct gc_heap *heap, struct shmgc_region *region)
{
	u64 run = READ_ONCE(region->next);
	struct gc_object first;

	discount(&heap->view, READ_ONCE(region->run));
	while (heap->view.young_objects && run % BIT(SHMGC_RUN_SHIFT) &&
	       gc_resolve(heap, run >> SHMGC_RUN_SHIFT, &first)) {
		discount(&heap->view, run);
		run = READ_ONCE(*gc_word(heap, gc_start(first)));
		gc_step(heap);
	}
	WRITE_ONCE(region->run, 0);
	WRITE_ONCE(region->next, 0);
}

static void retire_class(struct gc_heap *heap, struct gc_class *class)
{
	u64 bank;

	for (bank = ~heap->epoch & 1; bank < gc_host_cpus() * 2; bank += 2) {
		u64 offset = class->regions + (bank << SHMGC_BANK_SHIFT);

		retire_region(heap, gc_host_address(&heap->host, offset));
	}
	class->retired_epoch = heap->epoch;
}

/* Makes the last epoch's slots young, and empties the bank that they were in. */
void gc_regions_retire(struct gc_heap *heap)
{
	struct gc_span *span;

	list_for_each_entry(span, &heap->view.young, link) {
		span->young = true;
		if (span->class && span->class->retired_epoch != heap->epoch)
			retire_class(heap, span->class);
		gc_step(heap);
	}
}
