// SPDX-License-Identifier: GPL-2.0
/* Choosing the span whose free slots a process gets next, or making one. */
#include "gc/alloc/grant.h"
#include "gc/base/state.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "gc/space/type.h"

#define SMALL_SPANS 4 /* for each CPU: see is_little_used() */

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
	span->nr_new = bitmap_weight(new, span->nr_slots);
}

static void zero_free_slots(struct gc_heap *heap, struct gc_span *span)
{
	u64 start = heap->layout.objects + span->start, size = span->shape.size;
	u32 first, end = 0;

	while (gc_next_run(span, &first, &end))
		gc_fill_bytes(heap, start + first * size, (end - first) * size,
			      0);
}

/* Grants the first span of the class's list @from. */
static int reuse_span(struct gc_heap *heap, struct gc_grant *grant,
		      struct list_head *from, struct list_head *spans)
{
	struct gc_span *span;

	mutex_lock(&heap->space.lock);
	span = list_first_entry_or_null(from, struct gc_span, link);
	if (span) {
		span->granted = true;
		list_move_tail(&span->link, spans);
	}
	mutex_unlock(&heap->space.lock);
	if (!span)
		return -ENOMEM;

	take_free_slots(span);
	if (grant->zero)
		zero_free_slots(heap, span);
	return 0;
}

/*
 * Gives a span committed pages. With @whole_chunk they may be the start of a huge page,
 * and *@whole_chunk then stays true.
 */
static int try_pages(struct gc_heap *heap, struct gc_grant *grant,
		     struct gc_span *span, bool *whole_chunk)
{
	size_t rest = 0;
	int err;

	mutex_lock(&heap->space.lock);
	err = gc_pages_take(heap, span->nr_pages, span->shape.type->align,
			    grant->cached_only, &span->start, &grant->is_full);
	if (!err && *whole_chunk)
		rest = gc_pages_take_rest(heap, span->start, span->nr_pages);
	mutex_unlock(&heap->space.lock);
	*whole_chunk = rest;
	err = err   ?:
		      gc_pages_commit(heap, span->start, span->nr_pages + rest,
				      grant->zero);
	if (err || !rest)
		return err;
	mutex_lock(&heap->space.lock);
	gc_pages_return(heap, span->start + gc_span_bytes(span), rest);
	mutex_unlock(&heap->space.lock);
	return 0;
}

/*
 * No other allocation can use a chunk while it is being committed, so none is taken whole
 * while an allocation is short of room. The host may also have memory for less.
 */
static int take_pages(struct gc_heap *heap, struct gc_grant *grant,
		      struct gc_span *span)
{
	bool whole_chunk = !grant->cached_only &&
			   !atomic_read(&heap->pacer.short_of_room);
	int err = try_pages(heap, grant, span, &whole_chunk);

	if (!err || !whole_chunk)
		return err;
	whole_chunk = false;
	return try_pages(heap, grant, span, &whole_chunk);
}

/*
 * When the cached pages run out, small spans take turns. Otherwise each of many threads would
 * commit a chunk, where the first one's would serve them all.
 */
static int find_pages(struct gc_heap *heap, struct gc_grant *grant,
		      struct gc_span *span)
{
	u64 bytes = gc_span_bytes(span);
	int err;

	if (!GC_HOST_HUGE_PAGES || bytes >= GC_CHUNK_BYTES ||
	    gc_cached_bytes(heap) >= bytes || grant->cached_only)
		return take_pages(heap, grant, span);
	mutex_lock(&heap->space.growth_lock);
	err = take_pages(heap, grant, span);
	mutex_unlock(&heap->space.growth_lock);
	return err;
}

static int make_span(struct gc_heap *heap, struct gc_grant *grant, u32 nr_pages,
		     struct list_head *spans)
{
	struct gc_span *span = gc_span_new(heap, &grant->shape, grant->class,
					   nr_pages);
	int err;

	grant->is_full = false;
	if (!span)
		return -ENOMEM;
	err = find_pages(heap, grant, span);
	if (err) {
		gc_span_free(heap, span);
		return err;
	}
	list_add_tail(&span->link, spans);
	take_free_slots(span);
	return 0;
}

/*
 * Each CPU that allocates from a class takes a span for itself in each epoch. So while a
 * class is little used, its spans are as small as they can be.
 */
static bool is_little_used(struct gc_class *class)
{
	u32 nr_cpus = READ_ONCE(class->nr_cpus) ?: 1;

	return (u32)atomic_read(&class->nr_spans) < SMALL_SPANS * nr_cpus &&
	       READ_ONCE(class->used_bytes) / nr_cpus < GC_SPAN_BYTES / 2;
}

/* Returns the pages of a span that has just one slot. */
static u32 least_pages(const struct gc_shape *shape)
{
	return DIV_ROUND_UP(shape->size, PAGE_SIZE);
}

u32 gc_next_span_pages(struct gc_class *class)
{
	return is_little_used(class) ? least_pages(&class->shape) :
				       class->nr_pages;
}

/*
 * A nearly full span yields few slots for the cost of sweeping it, so it is used only
 * when no new one can be made.
 */
int gc_grant_span(struct gc_heap *heap, struct gc_grant *grant,
		  struct list_head *spans)
{
	u32 least = least_pages(&grant->shape);
	struct gc_class *class = grant->class;
	u32 nr_pages;
	int err;

	if (!class)
		return make_span(heap, grant, least, spans);
	if (!reuse_span(heap, grant, &class->roomy, spans))
		return 0;
	nr_pages = gc_next_span_pages(class);
	err = make_span(heap, grant, nr_pages, spans);
	/* The host's last few pages are left, for a process that shares its cgroup. */
	if (err == -ENOMEM && grant->is_full && nr_pages > least)
		err = make_span(heap, grant, least, spans);
	if (err == -ENOMEM)
		err = reuse_span(heap, grant, &class->tight, spans);
	return err;
}

void gc_grant_enter(struct gc_heap *heap, struct gc_span *span)
{
	if (!span->granted)
		gc_pages_add_span(heap, span);
	span->granted = true;
}
