/* SPDX-License-Identifier: GPL-2.0 */
/* Following an object's pointers as the last view has them. */
#ifndef SHMGC_GC_EDGE_H
#define SHMGC_GC_EDGE_H

#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/view/card.h"
#include "gc/view/ring.h"
#include "gc/work/job.h"

/*
 * Is called on the slot that a pointer leads to. It returns false if no object is
 * there.
 */
typedef bool gc_target_fn(struct gc_worker *worker, struct gc_object target);

/*
 * Calls @fn on the slots that some @fields of a card's @words point at, and returns the
 * fields that it accepts. A value that points into the heap at no object is a stray,
 * and @span, which the card is in, is flagged as having one.
 */
static __always_inline unsigned int gc_visit_values(struct gc_worker *worker,
						    struct gc_span *span,
						    unsigned int fields,
						    const u64 *words,
						    gc_target_fn *fn)
{
	struct gc_heap *heap = worker->heap;
	unsigned int accepted = 0;
	struct gc_object target;

	for (; fields; fields &= fields - 1) {
		u64 value = words[__ffs(fields)];

		if (gc_offset(heap, value) >= heap->layout.max_bytes)
			continue;
		if (gc_resolve_near(heap, span, value, &target) &&
		    fn(worker, target))
			accepted |= BIT(__ffs(fields));
		else
			WRITE_ONCE(span->strays, true);
	}
	return accepted;
}

/* Calls @fn on the target of each pointer field. */
static __always_inline void gc_visit_fields(struct gc_worker *worker,
					    struct gc_object object,
					    gc_target_fn *fn)
{
	struct gc_cards cards = gc_cards_of(object);
	u64 card, words[SHMGC_CARD_WORDS];
	unsigned int fields;

	while ((fields = gc_next_card(&cards, &card))) {
		gc_worker_step(worker);
		fields &= gc_pointer_words(object.span, card);
		if (!fields)
			continue;
		gc_view_read(worker, card, words);
		gc_visit_values(worker, object.span, fields, words, fn);
	}
}

/* Calls @fn on the targets of some @fields that are, or were, counted. */
static __always_inline void gc_visit_counted(struct gc_worker *worker,
					     struct gc_span *span,
					     unsigned int fields,
					     const u64 *words, gc_object_fn *fn)
{
	struct gc_object child;

	for (; fields; fields &= fields - 1)
		if (gc_resolve_near(worker->heap, span, words[__ffs(fields)],
				    &child) &&
		    gc_test(child, GC_OLD))
			fn(worker, child);
}

/* Calls @fn on the target of each counted field. With @take, none stays counted. */
static __always_inline void gc_visit_children(struct gc_worker *worker,
					      struct gc_object object,
					      bool take, gc_object_fn *fn)
{
	struct gc_cards cards = gc_cards_of(object);
	u64 card, words[SHMGC_CARD_WORDS];
	unsigned int fields;

	while ((fields = gc_next_card(&cards, &card))) {
		u8 *counted = gc_counted(object.span, card);

		gc_worker_step(worker);
		/* Only the bits of neighbours can be changing. */
		fields &= READ_ONCE(*counted);
		if (!fields)
			continue;
		if (take) {
			gc_lock_span(worker, object.span);
			WRITE_ONCE(*counted, *counted & ~fields);
		}
		gc_view_read(worker, card, words);
		gc_visit_counted(worker, object.span, fields, words, fn);
	}
}

/*
 * Returns a bit for each word of a card that may lead to another object @now than in its
 * record. A change within a granule, as of a tag, does not.
 */
static inline unsigned int gc_changed_words(const struct gc_record *record,
					    const u64 *now)
{
	unsigned int changed = 0, i;

#pragma GCC unroll 8
	for (i = 0; i < SHMGC_CARD_WORDS; i++)
		changed |= ((record->words[i] ^ now[i]) >= SHMGC_GRANULE) << i;
	return changed;
}

/*
 * Returns the pointer fields of a record's card that are in old objects, and gives its
 * @span.
 */
static inline unsigned int gc_open_record(struct gc_worker *worker,
					  const struct gc_record *record,
					  struct gc_span **span)
{
	u64 card = record->node.key;

	*span = gc_span_at(worker->heap, card << SHMGC_CARD_SHIFT);
	if (!(*span)->has_pointers)
		return 0;
	/* The class's pointers go on past a small span's last slot, where no field is. */
	if ((*span)->nr_old == (*span)->nr_slots &&
	    (card + 1) * GC_CARD_BYTES <= (*span)->start + (*span)->used)
		return gc_pointer_words(*span, card);
	return gc_pointer_words(*span, card) & gc_old_words(*span, card);
}

#endif
