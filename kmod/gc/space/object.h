/* SPDX-License-Identifier: GPL-2.0 */
/* Finding the object that an address is in, and what is known of it. */
#ifndef SHMGC_GC_SPACE_OBJECT_H
#define SHMGC_GC_SPACE_OBJECT_H

#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/space/span.h"
#include "gc/space/type.h"

/*
 * Returns the type of the allocated object that @address is in, and its address in
 * @start, or returns NULL. Any thread may call it.
 */
const struct gc_type *gc_object_type(struct gc_heap *heap, u64 address,
				     u64 *start);
/* Gives the address of the allocated object that @address is in, or EINVAL. */
int gc_object_start(struct gc_heap *heap, u64 address, u64 *start);
/* Returns a bit for each word of a card: set if the word is in an old object. */
u8 gc_old_words(struct gc_span *span, u64 card);

/*
 * Finds the slot of @span that @offset is in, allocated or not. False if it is in none.
 */
static inline bool gc_slot_at(struct gc_span *span, u64 offset,
			      struct gc_object *object)
{
	offset -= span->start;
	object->span = span;
	object->slot = offset * span->inverse >> 32;
	return offset < span->used;
}

/* Finds the slot that @address is in, allocated or not. False if it is in none. */
static inline bool gc_resolve(struct gc_heap *heap, u64 address,
			      struct gc_object *object)
{
	u64 offset = gc_offset(heap, address);
	struct gc_span *span = gc_span_at(heap, offset);

	return span && gc_slot_at(span, offset, object);
}

/*
 * Does what gc_resolve() does, but tries the span @near first. A pointer that was read
 * in a span often points into that same span.
 */
static __always_inline bool gc_resolve_near(struct gc_heap *heap,
					    struct gc_span *near, u64 address,
					    struct gc_object *object)
{
	return gc_slot_at(near, gc_offset(heap, address), object) ||
	       gc_resolve(heap, address, object);
}

/* Returns the offset of the slot. */
static inline u64 gc_start(struct gc_object object)
{
	return object.span->start + object.slot * object.span->shape.size;
}

/* Returns the slot's bit in one of its span's bitmaps. */
static inline bool gc_test(struct gc_object object, int which)
{
	return test_bit(object.slot, gc_bitmap(object.span, which));
}

static inline bool gc_is_young(struct gc_object object)
{
	return object.span->young && gc_test(object, GC_NEW);
}

/*
 * Says whether the slot has an object in the last view. A young one exists until swept.
 */
static inline bool gc_exists(struct gc_object object)
{
	return gc_test(object, GC_OLD) || gc_is_young(object);
}

/* Finds the object of the last view that @address is in. */
static inline bool gc_find(struct gc_heap *heap, u64 address,
			   struct gc_object *object)
{
	return gc_resolve(heap, address, object) && gc_exists(*object);
}

/* Returns the slot's byte, which is a count or a colour, as the policy has it. */
static inline u8 *gc_count(struct gc_object object)
{
	return &object.span->counts[object.slot];
}

/* Says whether the object is a root of the last view. */
static inline bool gc_is_root(struct gc_object object)
{
	/* Few spans have roots, and this spares the others two cache misses. */
	if (!READ_ONCE(object.span->set_words[GC_ROOTS]) &&
	    !READ_ONCE(object.span->set_words[GC_HELD]))
		return false;
	return gc_test(object, GC_ROOTS) || gc_test(object, GC_HELD);
}

/*
 * Says whether a counted field can lead to the slot. A free one has no count, so the target
 * of such a field lacks one only if a writer has broken the protocol.
 */
static inline bool gc_has_count(struct gc_object object)
{
	return READ_ONCE(*gc_count(object));
}

/* Says whether a counted field or a root refers to the object. */
static inline bool gc_is_referenced(struct gc_object object)
{
	return *gc_count(object) || gc_is_root(object);
}

/* Returns the byte that has a bit for each word of @card: set for a counted field. */
static inline u8 *gc_counted(const struct gc_span *span, u64 card)
{
	return &span->counted[card - (span->start >> SHMGC_CARD_SHIFT)];
}

/* Returns a bit for each word of @card: set for a pointer field. */
static inline u8 gc_pointer_words(const struct gc_span *span, u64 card)
{
	u64 offset = (card << SHMGC_CARD_SHIFT) - span->start;

	if (span->class)
		return span->class->pointers[offset >> SHMGC_CARD_SHIFT];
	return gc_shape_pointers(&span->shape, offset);
}

/* The part of an object that a walk over its cards has yet to cover. */
struct gc_cards {
	u64 word, end; /* counted in words */
};

static inline struct gc_cards gc_cards_of(struct gc_object object)
{
	u64 first = gc_start(object) / 8;

	return (struct gc_cards){ first, first + object.span->shape.size / 8 };
}

/*
 * Steps to the object's next @card. Returns a bit for each of that card's words that is
 * in the object, or 0 at the end.
 */
static __always_inline unsigned int gc_next_card(struct gc_cards *cards,
						 u64 *card)
{
	unsigned int first = cards->word % SHMGC_CARD_WORDS;
	u64 count = min_t(u64, cards->end - cards->word,
			  SHMGC_CARD_WORDS - first);

	*card = cards->word / SHMGC_CARD_WORDS;
	cards->word += count;
	return (BIT(count) - 1) << first;
}

#endif
