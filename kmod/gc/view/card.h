/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading a card as the last view has it.
 *
 * The sliding view is what each pointer field had in it as the last epoch ended. For a
 * card that nobody has written since, that is what the card has now. For one whose
 * dirty byte is this epoch's, it is the card's record in this epoch's log.
 * docs/design/protocol.md gives the reasons.
 */
#ifndef SHMGC_GC_VIEW_CARD_H
#define SHMGC_GC_VIEW_CARD_H

#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/space/span.h"
#include "gc/view/log.h"
#include "gc/work/job.h"

/* Cleans the dirty bytes of all of a span's cards, as gc_view_clean_card() does. */
void gc_view_clean(struct gc_heap *heap, const struct gc_span *span);

/*
 * Clears a mark that the ended epoch left, before its value comes round again. A
 * writer may be setting this epoch's mark, which must not be lost. Each mark is
 * one bit, so one atomic operation does that, and for seven other cards too.
 */
static inline void gc_view_clean_card(struct gc_heap *heap, u64 card)
{
	u64 stale = SHMGC_DIRTY(heap->epoch - 1) * (U64_MAX / U8_MAX);
	atomic64_t *marks = (atomic64_t *)gc_dirty_byte(heap,
							round_down(card, 8));

	if (atomic64_read(marks) & stale)
		atomic64_andnot(stale, marks);
}

/*
 * Reads some @fields of a card of some span as the last view has them. That is
 * good until the next view is taken. May sleep.
 */
static __always_inline void gc_view_read(struct gc_worker *worker, u64 card,
					 unsigned int fields, u64 *words)
{
	struct gc_heap *heap = worker->heap;
	const u64 *now = gc_word(heap, card << SHMGC_CARD_SHIFT);

	for (; fields; fields &= fields - 1)
		words[__ffs(fields)] = READ_ONCE(now[__ffs(fields)]);
	/* Pairs with the barrier's order: the mark, and then the field. */
	smp_rmb();
	/* Pairs with its order of the ring's head, and then the mark. */
	if (unlikely(smp_load_acquire(gc_dirty_byte(heap, card)) ==
		     SHMGC_DIRTY(heap->epoch))) {
		gc_unlock_span(worker);
		gc_log_read(heap, card, words);
	}
}

#endif
