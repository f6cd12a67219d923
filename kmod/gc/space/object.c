// SPDX-License-Identifier: GPL-2.0
/* Looking objects up for requests, and for a card at a time. */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/space/type.h"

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
