// SPDX-License-Identifier: GPL-2.0
/*
 * Bringing the counts from one view to the next. Roots are not counted. A young
 * object is promoted when a root or a counted field reaches it, so counting the
 * fields of the promoted is also the trace of the young.
 */
#include "count.h"

static __always_inline void promote(struct gc_heap *heap,
				    struct gc_object object)
{
	struct gc_span *span = object.span;

	__set_bit(object.slot, gc_bitmap(span, GC_OLD));
	span->nr_old++;
	heap->old_bytes += span->shape.size;
	if (heap->view.young_objects)
		heap->view.young_objects--;
	if (span->counted)
		gc_push(heap, GC_WORK, object);
	gc_mscd_promoted(heap, object);
}

/* Whether a slot holds an object that is old from now on. A newborn is not. */
static __always_inline bool reach(struct gc_heap *heap, struct gc_object object)
{
	if (gc_test(object, GC_OLD))
		return true;
	if (!object.span->young)
		return false;
	promote(heap, object);
	return true;
}

static __always_inline void increment(struct gc_heap *heap,
				      struct gc_object object)
{
	u8 *count = gc_count(object);

	if (*count < GC_STUCK && ++*count == GC_STUCK)
		object.span->nr_stuck++;
	if (*count >= GC_STUCK && heap->mscd.tracing)
		*count = GC_SPOILT;
}

void gc_decrement(struct gc_heap *heap, struct gc_object object)
{
	u8 *count = gc_count(object);

	if (*count && *count < GC_STUCK)
		--*count;
	else if (*count && heap->mscd.tracing)
		*count = GC_SPOILT;
	gc_set_add(heap, GC_SUSPECTS, object);
}

/* Counts some @fields of a card, none of them counted so far. */
static __always_inline void count_fields(struct gc_heap *heap,
					 struct gc_span *span, u64 card,
					 unsigned int fields, const u64 *words)
{
	unsigned int counted = 0;
	struct gc_object target;

	for (; fields; fields &= fields - 1) {
		u64 value = words[__ffs(fields)];

		if (gc_offset(heap, value) >= heap->layout.max_bytes)
			continue;
		if (gc_resolve_near(heap, span, value, &target) &&
		    reach(heap, target)) {
			increment(heap, target);
			counted |= BIT(__ffs(fields));
		} else {
			span->strays = true;
		}
	}
	if (counted)
		*gc_counted(span, card) |= counted;
}

static void add_root(struct gc_heap *heap, u64 address)
{
	struct gc_object object;

	if (!gc_resolve(heap, address, &object) || !reach(heap, object))
		return;
	gc_spill(heap, GC_WORK);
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

/* Takes the fields that have changed since their record out of the counts. */
static void uncount_changed(struct gc_heap *heap, u8 *counted,
			    const u64 *before, const u64 *now)
{
	struct gc_object target;
	unsigned int fields;

	for (fields = *counted; fields; fields &= fields - 1) {
		unsigned int i = __ffs(fields);

		if (before[i] == now[i])
			continue;
		*counted &= ~BIT(i);
		if (gc_resolve(heap, before[i], &target) &&
		    gc_test(target, GC_OLD))
			gc_decrement(heap, target);
	}
}

static void count_update(struct gc_heap *heap, const struct gc_record *record)
{
	u64 card = record->entry.key, now[SHMGC_CARD_WORDS];
	struct gc_span *span = gc_span_at(heap, card << SHMGC_CARD_SHIFT);
	unsigned int fields;

	if (!span || !span->counted)
		return;
	gc_view_clean(heap, card, 1);
	fields = gc_pointer_words(span, card) & gc_old_words(span, card);
	if (!fields)
		return;
	gc_view_read(heap, card, U8_MAX, now);
	uncount_changed(heap, gc_counted(span, card), record->words, now);
	count_fields(heap, span, card, fields & ~*gc_counted(span, card), now);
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

static __always_inline void count_object(struct gc_heap *heap,
					 struct gc_object object)
{
	struct gc_cards cards = gc_cards_of(object);
	u64 card, words[SHMGC_CARD_WORDS];
	unsigned int fields;

	while ((fields = gc_next_card(&cards, &card))) {
		fields &= gc_pointer_words(object.span, card) &
			  ~*gc_counted(object.span, card);
		gc_step(heap);
		if (!fields)
			continue;
		gc_view_read(heap, card, fields, words);
		count_fields(heap, object.span, card, fields, words);
	}
}

void gc_trace_young(struct gc_heap *heap)
{
	struct gc_object object;

	while (gc_pop(heap, GC_WORK, &object))
		count_object(heap, object);
}

/* A record of the same card, for a neighbour's sake, finds nothing counted. */
static void release(struct gc_heap *heap, struct gc_object object)
{
	if (object.span->counted)
		gc_visit_children(heap, object, true, gc_decrement);
	gc_object_free(heap, object);
}

/* Frees the suspects that nothing holds, and then what only they held. */
void gc_reclaim(struct gc_heap *heap)
{
	struct gc_object object;

	while (gc_set_pop(heap, GC_SUSPECTS, &object)) {
		if (*gc_count(object) || gc_test(object, GC_ROOTS))
			gc_mscd_survived(heap, object);
		else
			release(heap, object);
	}
	gc_sweep_old(heap);
}
