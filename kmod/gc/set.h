/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The collector's work lists. A set is a bitmap in each span and a list of the
 * spans that have members, so it needs no memory and never overflows.
 */
#ifndef SHMGC_GC_SET_H
#define SHMGC_GC_SET_H

#include "space.h"

static_assert(GC_SPAN_BYTES / SHMGC_GRANULE <= 32 * BITS_PER_LONG,
	      "set_words has a bit for each word of a bitmap");

static inline void gc_set_add(struct gc_heap *heap, enum gc_set set,
			      struct gc_object object)
{
	struct gc_span *span = object.span;

	if (!span->set_words[set])
		list_add(&span->sets[set], &heap->sets[set]);
	span->set_words[set] |= BIT(BIT_WORD(object.slot));
	gc_bitmap(span, set)[BIT_WORD(object.slot)] |= BIT_MASK(object.slot);
}

static inline void gc_set_remove(enum gc_set set, struct gc_object object)
{
	struct gc_span *span = object.span;
	unsigned long *word = &gc_bitmap(span, set)[BIT_WORD(object.slot)];

	if (!(*word & BIT_MASK(object.slot)))
		return;
	*word &= ~BIT_MASK(object.slot);
	if (*word)
		return;
	span->set_words[set] &= ~BIT(BIT_WORD(object.slot));
	if (!span->set_words[set])
		list_del(&span->sets[set]);
}

static inline bool gc_set_empty(struct gc_heap *heap, enum gc_set set)
{
	return list_empty(&heap->sets[set]);
}

/* Removes some member, and may yield. */
static inline bool gc_set_pop(struct gc_heap *heap, enum gc_set set,
			      struct gc_object *object)
{
	struct gc_span *span;
	unsigned int word;

	if (gc_set_empty(heap, set))
		return false;
	span = container_of(heap->sets[set].next - set, struct gc_span,
			    sets[0]);
	word = __ffs(span->set_words[set]);
	object->span = span;
	object->slot = word * BITS_PER_LONG + __ffs(gc_bitmap(span, set)[word]);
	gc_set_remove(set, *object);
	gc_step(heap);
	return true;
}

/*
 * A stack in front of a set is faster, and follows pointers while their targets
 * are in the cache. It has one user at a time, who leaves it empty.
 */
static __always_inline void gc_push(struct gc_heap *heap, enum gc_set set,
				    struct gc_object object)
{
	if (likely(heap->depth < ARRAY_SIZE(heap->stack)))
		heap->stack[heap->depth++] = object;
	else
		gc_set_add(heap, set, object);
}

static __always_inline bool gc_pop(struct gc_heap *heap, enum gc_set set,
				   struct gc_object *object)
{
	if (unlikely(!heap->depth))
		return gc_set_pop(heap, set, object);
	*object = heap->stack[--heap->depth];
	return true;
}

static inline void gc_spill(struct gc_heap *heap, enum gc_set set)
{
	while (heap->depth)
		gc_set_add(heap, set, heap->stack[--heap->depth]);
}

#endif
