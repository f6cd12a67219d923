// SPDX-License-Identifier: GPL-2.0
/* Making, freeing and finding spans. */
#include "gc/space/span.h"

static size_t bitmaps_size(const struct gc_span *span)
{
	return sizeof(long) * GC_NR_BITMAPS * span->nr_words;
}

static size_t counted_size(const struct gc_span *span)
{
	return gc_span_bytes(span) >> SHMGC_CARD_SHIFT;
}

void gc_span_free(struct gc_heap *heap, struct gc_span *span)
{
	gc_host_free(&heap->host, span->inner, span->nr_slots);
	gc_host_free(&heap->host, span->counted, counted_size(span));
	gc_host_free(&heap->host, span->bitmaps,
		     bitmaps_size(span) + span->nr_slots);
	gc_host_free(&heap->host, span, sizeof(*span));
}

/* A span with no pages yet, and all the memory that collecting it will need. */
struct gc_span *gc_span_new(struct gc_heap *heap, const struct gc_shape *shape,
			    struct gc_class *class)
{
	struct gc_span *span = gc_host_alloc(&heap->host, sizeof(*span));
	bool counts = heap->policy->counts && shape->type->nr_fields;

	if (!span)
		return NULL;
	span->shape = *shape;
	span->class = class;
	if (class) {
		span->nr_pages = class->nr_pages;
		span->nr_slots = gc_span_bytes(span) / shape->size;
		span->inverse = DIV_ROUND_UP(BIT_ULL(32), shape->size);
	} else {
		span->nr_pages = DIV_ROUND_UP(shape->size, PAGE_SIZE);
		span->nr_slots = 1;
	}
	span->used = span->nr_slots * shape->size;
	span->nr_words = BITS_TO_LONGS(span->nr_slots);
	span->has_pointers = shape->type->nr_fields;
	spin_lock_init(&span->lock);

	span->bitmaps = gc_host_alloc(&heap->host,
				      bitmaps_size(span) + span->nr_slots);
	if (counts)
		span->counted = gc_host_alloc(&heap->host, counted_size(span));
	if (!span->bitmaps || (counts && !span->counted)) {
		gc_span_free(heap, span);
		return NULL;
	}
	span->counts = (u8 *)span->bitmaps + bitmaps_size(span);
	return span;
}

/* The collector's walk over all spans. @offset starts at 0. */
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

/* The type and address of the allocated object that @address is in, or NULL. */
const struct gc_type *gc_object_type(struct gc_heap *heap, u64 address,
				     u64 *start)
{
	const struct gc_type *type = NULL;
	struct gc_object object;

	mutex_lock(&heap->space.lock);
	if (gc_resolve(heap, address, &object) &&
	    (object.span->granted || gc_test(object, GC_OLD))) {
		*start = gc_address(heap, gc_start(object));
		type = object.span->shape.type;
	}
	mutex_unlock(&heap->space.lock);
	return type;
}

int gc_object_start(struct gc_heap *heap, u64 address, u64 *start)
{
	return gc_object_type(heap, address, start) ? 0 : -EINVAL;
}

/* The words of a card that are in old objects. */
u8 gc_old_words(struct gc_span *span, u64 card)
{
	u64 offset = card << SHMGC_CARD_SHIFT, end = offset + GC_CARD_BYTES;
	struct gc_object object;
	u8 words = 0;

	for (; offset < end && gc_slot_at(span, offset, &object);
	     offset += SHMGC_GRANULE)
		if (gc_test(object, GC_OLD))
			words |= 3 << offset % GC_CARD_BYTES / 8;
	return words;
}
