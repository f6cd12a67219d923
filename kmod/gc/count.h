/* SPDX-License-Identifier: GPL-2.0 */
/* The steps that a policy arranges: counting, tracing and finding cycles. */
#ifndef SHMGC_GC_COUNT_H
#define SHMGC_GC_COUNT_H

#include "set.h"
#include "view.h"

/*
 * A count is one byte, exact below GC_STUCK. Once it is stuck, the low bits are
 * where a cycle trace counts the references anew. That tally is spoilt if it
 * overflows, or if the references change during the trace.
 */
#define GC_STUCK 0x80
#define GC_SPOILT 0xff

static inline u8 *gc_count(struct gc_object object)
{
	return &object.span->counts[object.slot];
}

/* count.c */
void gc_count_roots(struct gc_heap *heap);
void gc_count_updates(struct gc_heap *heap);
void gc_trace_young(struct gc_heap *heap);
void gc_decrement(struct gc_heap *heap, struct gc_object object);
void gc_reclaim(struct gc_heap *heap);

typedef void gc_child_fn(struct gc_heap *heap, struct gc_object child);

/* Calls @fn on the target of each counted field. With @take, none stays counted. */
static __always_inline void gc_visit_children(struct gc_heap *heap,
					      struct gc_object object,
					      bool take, gc_child_fn *fn)
{
	struct gc_cards cards = gc_cards_of(object);
	u64 card, words[SHMGC_CARD_WORDS];
	struct gc_object child;
	unsigned int fields;

	while ((fields = gc_next_card(&cards, &card))) {
		u8 *counted = gc_counted(object.span, card);

		gc_step(heap);
		fields &= *counted;
		if (!fields)
			continue;
		if (take)
			*counted &= ~fields;
		gc_view_read(heap, card, fields, words);
		for (; fields; fields &= fields - 1)
			if (gc_resolve_near(heap, object.span,
					    words[__ffs(fields)], &child) &&
			    gc_test(child, GC_OLD))
				fn(heap, child);
	}
}

/* mscd.c */
bool gc_mscd_due(struct gc_heap *heap);
void gc_mscd_start(struct gc_heap *heap);
bool gc_mscd_resume(struct gc_heap *heap);
void gc_mscd_survived(struct gc_heap *heap, struct gc_object object);

/* What is promoted during a trace is black, and adds to the next slice. */
static inline void gc_mscd_promoted(struct gc_heap *heap,
				    struct gc_object object)
{
	if (!heap->mscd.tracing)
		return;
	__set_bit(object.slot, gc_bitmap(object.span, GC_MARKED));
	heap->mscd.promoted += object.span->shape.size;
}

/* verify.c */
void gc_check(struct gc_heap *heap);

extern const struct gc_policy gc_generational;

#endif
