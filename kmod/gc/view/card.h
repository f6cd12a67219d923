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
#include "gc/view/index.h"
#include "gc/work/job.h"

/* Cleans the dirty bytes of all of a span's cards, as gc_view_clean_card() does. */
void gc_view_clean(struct gc_worker *worker, const struct gc_span *span);

/*
 * Clears a dirty byte that the ended epoch left, before the epoch after this one uses
 * the same value. A writer may be setting the byte to this epoch's value just now, and
 * that must not be lost. Each of the two values is a single bit, so an atomic AND does
 * it, and cleans the seven other cards in the same word too.
 */
static inline void gc_view_clean_card(struct gc_heap *heap, u64 card)
{
	u64 stale = SHMGC_DIRTY(heap->epoch - 1) * (U64_MAX / U8_MAX);
	atomic64_t *dirty = (atomic64_t *)gc_dirty_byte(heap,
							round_down(card, 8));

	if (atomic64_read(dirty) & stale)
		atomic64_andnot(stale, dirty);
}

/* Says whether this epoch has made a card dirty, so that the view is in its record. */
static __always_inline bool gc_is_rewritten(struct gc_heap *heap, u64 card)
{
	/*
	 * Pairs with the barrier, which advances the ring's head before it sets the
	 * dirty byte.
	 */
	return smp_load_acquire(gc_dirty_byte(heap, card)) ==
	       SHMGC_DIRTY(heap->epoch);
}

/*
 * Reads a card of a span into @words, with its fields as the last view has them. It may
 * drop the worker's span lock and sleep.
 */
static __always_inline void gc_view_read(struct gc_worker *worker, u64 card,
					 u64 *words)
{
	struct gc_heap *heap = worker->heap;
	const u64 *now = gc_word(heap, card << SHMGC_CARD_SHIFT);
	unsigned int i;

	/* To copy all the words costs less than a loop whose length is hard to predict. */
#pragma GCC unroll 8
	for (i = 0; i < SHMGC_CARD_WORDS; i++)
		words[i] = READ_ONCE(now[i]);
	/*
	 * Pairs with the barrier, which sets the dirty byte before it writes the field.
	 */
	smp_rmb();
	if (unlikely(gc_is_rewritten(heap, card))) {
		gc_unlock_span(worker);
		gc_index_read(heap, card, words);
	}
}

#endif
