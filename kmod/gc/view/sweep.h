/* SPDX-License-Identifier: GPL-2.0 */
/* The young spans of a view, and freeing what a collection finds dead. */
#ifndef SHMGC_GC_VIEW_SWEEP_H
#define SHMGC_GC_VIEW_SWEEP_H

#include "gc/base/state.h"
#include "gc/space/span.h"

void gc_view_init(struct gc_heap *heap);
/* Under space.lock, moves the ended epoch's granted spans to view.young. */
void gc_view_take_young(struct gc_heap *heap);

/* Adds to those a span that was offered, whose slots in GC_NEW are of that epoch. */
void gc_view_add_young(struct gc_heap *heap, struct gc_span *span);

/* Frees the old objects that are @bits of one @word of the span's bitmaps. */
void gc_free_word(struct gc_worker *worker, struct gc_span *span, u32 word,
		  unsigned long bits);
/* Hands the spans that have lost old objects to the allocator, and updates the totals. */
void gc_sweep_old(struct gc_heap *heap);
/* Frees the young objects that were not promoted, and then does gc_sweep_old(). */
void gc_sweep(struct gc_heap *heap);

/* Records that so many of the young spans' granted slots were never allocated. */
static inline void gc_view_note_unused(struct gc_heap *heap, u64 slots)
{
	heap->view.young_objects -= slots;
}

static inline void gc_object_free(struct gc_worker *worker,
				  struct gc_object object)
{
	gc_free_word(worker, object.span, BIT_WORD(object.slot),
		     BIT_MASK(object.slot));
}

#endif
