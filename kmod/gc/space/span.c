// SPDX-License-Identifier: GPL-2.0
/* Making, freeing and finding spans. */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/host.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "gc/space/type.h"

static size_t span_size(u32 nr_slots)
{
	return sizeof(struct gc_span) + BITS_TO_LONGS(nr_slots) * sizeof(long);
}

static size_t bitmaps_size(const struct gc_heap *heap,
			   const struct gc_span *span)
{
	return sizeof(long) * span->nr_words *
	       (gc_is_checked(heap) ? GC_NR_CHECKED_BITMAPS : GC_NR_BITMAPS);
}

static size_t counted_size(const struct gc_span *span)
{
	return (size_t)span->nr_made_pages << (PAGE_SHIFT - SHMGC_CARD_SHIFT);
}

void gc_span_free(struct gc_heap *heap, struct gc_span *span)
{
	if (span->class)
		atomic_dec(&span->class->nr_spans);
	gc_host_free(&heap->host, span->inner, span->nr_slots);
	gc_host_free(&heap->host, span->counted, counted_size(span));
	gc_host_free(&heap->host, span->bitmaps,
		     bitmaps_size(heap, span) + span->nr_slots);
	gc_host_free(&heap->host, span, span_size(span->nr_slots));
}

struct gc_span *gc_span_new(struct gc_heap *heap, const struct gc_shape *shape,
			    struct gc_class *class, u32 nr_pages)
{
	u32 nr_slots = class ? nr_pages * PAGE_SIZE / shape->size : 1;
	struct gc_span *span = gc_host_alloc(&heap->host, span_size(nr_slots));
	bool counts = heap->policy->counts && shape->type->nr_fields;

	if (!span)
		return NULL;
	span->shape = *shape;
	span->class = class;
	span->nr_pages = nr_pages;
	span->nr_made_pages = nr_pages;
	if (class) {
		atomic_inc(&class->nr_spans);
		span->short_fields = class->short_fields;
		span->inverse = DIV_ROUND_UP(BIT_ULL(32), shape->size);
	}
	span->nr_slots = nr_slots;
	span->used = span->nr_slots * shape->size;
	span->nr_words = BITS_TO_LONGS(span->nr_slots);
	span->has_pointers = shape->type->nr_fields;
	spin_lock_init(&span->lock);

	span->bitmaps = gc_host_alloc(&heap->host, bitmaps_size(heap, span) +
							   span->nr_slots);
	if (counts)
		span->counted = gc_host_alloc(&heap->host, counted_size(span));
	if (!span->bitmaps || (counts && !span->counted)) {
		gc_span_free(heap, span);
		return NULL;
	}
	span->counts = (u8 *)span->bitmaps + bitmaps_size(heap, span);
	return span;
}

struct gc_span *gc_span_next(struct gc_heap *heap, u64 *offset)
{
	while (*offset < gc_extent(heap)) {
		struct gc_span *span = gc_span_at(heap, *offset);

		gc_step(heap);
		if (span) {
			*offset = span->start + gc_span_bytes(span);
			return span;
		}
		*offset += PAGE_SIZE;
	}
	return NULL;
}

s64 gc_span_recount(struct gc_heap *heap, struct gc_span *span)
{
	u32 nr_old = bitmap_weight(gc_bitmap(span, GC_OLD), span->nr_slots);
	s64 more = (s64)nr_old - span->nr_old;

	span->nr_old = nr_old;
	heap->space.old_objects += more;
	heap->space.old_bytes += more * span->shape.size;
	return more * (s64)span->shape.size;
}

void gc_spans_add_granted(struct gc_heap *heap, struct list_head *spans,
			  u64 bytes, u64 slots)
{
	struct gc_space *space = &heap->space;

	lockdep_assert_held(&space->lock);
	list_splice_tail(spans, &space->granted);
	WRITE_ONCE(space->granted_bytes, space->granted_bytes + bytes);
	WRITE_ONCE(space->ever_granted, space->ever_granted + bytes);
	space->granted_slots += slots;
}

void gc_spans_note_offered(struct gc_heap *heap, u64 bytes)
{
	lockdep_assert_held(&heap->space.lock);
	WRITE_ONCE(heap->space.ever_granted, heap->space.ever_granted + bytes);
}

void gc_spans_note_claimed(struct gc_heap *heap, u64 bytes)
{
	lockdep_assert_held(&heap->space.lock);
	WRITE_ONCE(heap->space.granted_bytes,
		   heap->space.granted_bytes + bytes);
}

u64 gc_spans_take_granted(struct gc_heap *heap, struct list_head *to)
{
	struct gc_space *space = &heap->space;
	u64 slots = space->granted_slots;

	lockdep_assert_held(&space->lock);
	list_splice_init(&space->granted, to);
	space->granted_slots = 0;
	WRITE_ONCE(space->granted_bytes, 0);
	return slots;
}
