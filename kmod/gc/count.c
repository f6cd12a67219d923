// SPDX-License-Identifier: GPL-2.0
/*
 * Bringing the counts from one view to the next. Roots are not counted. A young
 * object is promoted when a root or a counted field reaches it, so counting the
 * fields of the promoted is also the trace of the young.
 */
#include "count.h"

static void promote(struct gc_heap *heap, struct gc_object object)
{
	struct gc_span *span = object.span;

	__set_bit(object.slot, gc_bitmap(span, GC_OLD));
	span->nr_old++;
	heap->old_bytes += span->shape.size;
	if (heap->view.young_objects)
		heap->view.young_objects--;
	if (span->counted)
		gc_set_add(heap, GC_WORK, object);
	gc_mscd_promoted(heap, object);
}

/* Finds the object at @address, old from now on. Newborn ones are not found. */
static bool reach(struct gc_heap *heap, u64 address, struct gc_object *object)
{
	if (!gc_resolve(heap, address, object))
		return false;
	if (gc_test(*object, GC_OLD))
		return true;
	if (!object->span->young)
		return false;
	promote(heap, *object);
	return true;
}

static bool find_old(struct gc_heap *heap, u64 address,
		     struct gc_object *object)
{
	return gc_resolve(heap, address, object) && gc_test(*object, GC_OLD);
}

static void increment(struct gc_heap *heap, struct gc_object object)
{
	u8 *count = gc_count(object);

	if (*count < GC_STUCK && ++*count == GC_STUCK)
		object.span->nr_stuck++;
	if (*count >= GC_STUCK && heap->mscd.tracing)
		*count = GC_SPOILT;
}

static void decrement(struct gc_heap *heap, struct gc_object object)
{
	u8 *count = gc_count(object);

	if (*count && *count < GC_STUCK)
		--*count;
	else if (*count && heap->mscd.tracing)
		*count = GC_SPOILT;
	gc_set_add(heap, GC_SUSPECTS, object);
}

/* Counts some @fields of a card. If it was logged, @before is its record. */
static void count_card(struct gc_heap *heap, struct gc_span *span, u64 card,
		       u8 fields, const u64 *before)
{
	u8 *counted = gc_counted(span, card);
	u64 now[SHMGC_CARD_WORDS];
	struct gc_object target;

	if (!fields)
		return;
	gc_view_read(heap, card, now);
	for (; fields; fields &= fields - 1) {
		unsigned int i = __ffs(fields);

		if (*counted & BIT(i)) {
			if (!before || before[i] == now[i])
				continue;
			if (find_old(heap, before[i], &target))
				decrement(heap, target);
			*counted &= ~BIT(i);
		}
		if (reach(heap, now[i], &target)) {
			increment(heap, target);
			*counted |= BIT(i);
		} else if (gc_offset(heap, now[i]) < heap->layout.max_bytes) {
			span->strays = true;
		}
	}
}

static void add_root(struct gc_heap *heap, u64 address)
{
	struct gc_object object;

	if (!reach(heap, address, &object))
		return;
	gc_set_add(heap, GC_ROOTS, object);
	gc_mscd_survived(heap, object);
}

/* Replaces the last view's roots, which may have been all that held an object. */
void gc_count_roots(struct gc_heap *heap)
{
	struct gc_object object;

	while (gc_set_pop(heap, GC_ROOTS, &object))
		gc_set_add(heap, GC_SUSPECTS, object);
	gc_snoop_harvest(heap, add_root);
}

static void count_update(struct gc_heap *heap, const struct gc_record *record)
{
	u64 card = record->entry.key;
	struct gc_span *span = gc_span_at(heap, card << SHMGC_CARD_SHIFT);

	if (!span || !span->counted)
		return;
	gc_view_clean(heap, card, 1);
	count_card(heap, span, card,
		   gc_pointer_words(span, card) & gc_old_words(span, card),
		   record->words);
}

/*
 * The log doubles as the remembered set. This comes before gc_trace_young(), as
 * a record says nothing true of a field that was first counted in this view.
 */
void gc_count_updates(struct gc_heap *heap)
{
	gc_log_for_each(heap, &heap->view.log, count_update);
	gc_log_release(heap, &heap->view.log);
}

void gc_trace_young(struct gc_heap *heap)
{
	struct gc_object object;
	u64 card;

	while (gc_set_pop(heap, GC_WORK, &object)) {
		for (card = gc_first_card(object); card < gc_end_card(object);
		     card++) {
			count_card(heap, object.span, card,
				   gc_pointer_words(object.span, card) &
					   gc_object_words(object, card),
				   NULL);
			gc_step(heap);
		}
	}
}

/* The targets of an object's counted fields in one card, and how many. */
unsigned int gc_children(struct gc_heap *heap, struct gc_object object,
			 u64 card, struct gc_object *children)
{
	u8 fields = *gc_counted(object.span, card) &
		    gc_object_words(object, card);
	u64 words[SHMGC_CARD_WORDS];
	unsigned int n = 0;

	gc_step(heap);
	if (fields)
		gc_view_read(heap, card, words);
	for (; fields; fields &= fields - 1)
		n += find_old(heap, words[__ffs(fields)], &children[n]);
	return n;
}

/*
 * Takes a dead object's fields out of the counts, and shows each child to @also.
 * A record of the same card, for a neighbour's sake, will not do so again.
 */
void gc_unlink(struct gc_heap *heap, struct gc_object object,
	       void (*also)(struct gc_heap *heap, struct gc_object child))
{
	struct gc_object children[SHMGC_CARD_WORDS];
	unsigned int n;
	u64 card;

	if (!object.span->counted)
		return;
	for (card = gc_first_card(object); card < gc_end_card(object); card++) {
		n = gc_children(heap, object, card, children);
		*gc_counted(object.span, card) &= ~gc_object_words(object,
								   card);
		while (n--) {
			decrement(heap, children[n]);
			if (also)
				also(heap, children[n]);
		}
	}
}

/* Frees the suspects that nothing holds, and then what only they held. */
void gc_reclaim(struct gc_heap *heap)
{
	struct gc_object object;

	while (gc_set_pop(heap, GC_SUSPECTS, &object)) {
		if (*gc_count(object) || gc_test(object, GC_ROOTS)) {
			gc_mscd_survived(heap, object);
		} else {
			gc_unlink(heap, object, NULL);
			gc_object_free(heap, object);
		}
	}
	gc_sweep_old(heap);
}
