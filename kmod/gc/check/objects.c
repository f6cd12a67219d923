// SPDX-License-Identifier: GPL-2.0
/*
 * The slips that are inside objects: a pointer where the type has no field, and a field
 * that points out of the heap.
 *
 * Words are read as they are now, and not as the view has them. That raises no false
 * alarm, since a correct program cannot come by a pointer to an object that the view
 * does not keep.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/check/objects.h"
#include "gc/check/places.h"
#include "gc/check/reach.h"
#include "gc/check/warnings.h"
#include "gc/space/audit.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/space/type.h"

#define MAX_TAG 65535 /* no mapping starts this low */
#define MALLOC_ALIGN 16
#define SITE_BITS 12

/*
 * A field may hold a number, and a number may look like an address. A value is "doubtful"
 * if numbers often look like it. It is taken for an address only if no object has a
 * value in the same field that is plainly a number.
 */
struct search {
	struct gc_heap *heap;
	DECLARE_BITMAP(has_numbers, 1 << SITE_BITS); /* by site_hash() */
	bool knows_numbers; /* @has_numbers is complete */
	bool has_doubts; /* a doubtful value was passed over until then */
};

typedef void word_fn(struct search *search, struct gc_object object, u64 offset,
		     u64 value);

/* Calls @fn on the words of an object that are fields, or else on those that are not. */
static __always_inline void visit_words(struct search *search,
					struct gc_object object, bool fields,
					word_fn *fn)
{
	struct gc_cards cards = gc_cards_of(object);
	unsigned int words;
	u64 card;

	while ((words = gc_next_card(&cards, &card))) {
		unsigned int pointers = object.span->has_pointers ?
						gc_pointer_words(object.span,
								 card) :
						0;

		for (words &= fields ? pointers : ~pointers; words;
		     words &= words - 1) {
			u64 offset = card * GC_CARD_BYTES + __ffs(words) * 8;
			u64 value = READ_ONCE(*gc_word(search->heap, offset));

			if (value > MAX_TAG)
				fn(search, object, offset, value);
		}
		gc_step(search->heap);
	}
}

/* Says whether a type is part of a map, a queue or a weak reference. */
static bool is_library_part(const struct gc_type *type)
{
	return type->by_id.key > SHMGC_TYPE_REFS && type->name[0] == '[';
}

static void check_plain_word(struct search *search, struct gc_object object,
			     u64 offset, u64 value)
{
	const struct gc_type *target = gc_doomed_type(search->heap, value);

	if (target)
		gc_warn_of_plain_word(search->heap, gc_site_of(object, offset),
				      target);
}

void gc_check_plain_words(struct gc_heap *heap)
{
	struct search search = { .heap = heap };
	struct gc_object object;
	u64 offset = 0;

	while ((object.span = gc_span_next(heap, &offset))) {
		/* A map's key may be an address that is never followed. */
		if (is_library_part(object.span->shape.type))
			continue;
		for (object.slot = 0; object.slot < object.span->nr_slots;
		     object.slot++)
			if (gc_test(object, GC_IN_USE))
				visit_words(&search, object, false,
					    check_plain_word);
	}
}

static unsigned int site_hash(struct gc_site site)
{
	return (site.type->by_id.key << 40 ^ site.key) * GOLDEN_RATIO_64 >>
	       (64 - SITE_BITS);
}

static bool is_doubtful(u64 value, enum gc_place place)
{
	return value < GC_LOW_ADDRESSES || place == GC_PRIVATE ||
	       place == GC_OTHER_HEAP;
}

/* Says whether @value is in the heap's mapping, or just past it, or is a run. */
static bool is_of_heap(struct gc_heap *heap, u64 value)
{
	const struct shmgc_layout *layout = &heap->layout;

	return value - layout->base <= layout->objects + layout->max_bytes ||
	       gc_is_run(heap, value);
}

static void check_field(struct search *search, struct gc_object object,
			u64 offset, u64 value)
{
	bool is_low = value < GC_LOW_ADDRESSES, has_numbers;
	enum gc_place place;
	struct gc_site site;

	if (is_of_heap(search->heap, value) ||
	    gc_shape_is_union(&object.span->shape, offset - gc_start(object)))
		return;
	site = gc_site_of(object, offset);
	has_numbers = test_bit(site_hash(site), search->has_numbers);
	/* A map keeps an index in a field, and ids are common among its values. */
	if (is_low && (has_numbers || is_library_part(site.type)))
		return;
	place = gc_place_of(search->heap, value);
	if (place == GC_NOWHERE ||
	    (is_low && place == GC_MALLOC && value % MALLOC_ALIGN)) {
		__set_bit(site_hash(site), search->has_numbers);
		return;
	}
	if (place == GC_SHARED || (is_doubtful(value, place) && has_numbers))
		return;
	if (is_doubtful(value, place) && !search->knows_numbers)
		search->has_doubts = true;
	else
		gc_warn_of_field(search->heap, site, place);
}

static void search_fields(struct search *search, bool last)
{
	struct gc_object object;
	u64 offset = 0;

	while ((object.span = gc_span_next(search->heap, &offset)))
		for (object.slot = 0; object.span->has_pointers &&
				      object.slot < object.span->nr_slots;
		     object.slot++)
			if (gc_exists(object) || (last && object.span->granted))
				visit_words(search, object, true, check_field);
}

void gc_check_fields(struct gc_heap *heap, bool last)
{
	struct search search = { .heap = heap };

	search_fields(&search, last);
	search.knows_numbers = true;
	if (search.has_doubts)
		search_fields(&search, last);
}
