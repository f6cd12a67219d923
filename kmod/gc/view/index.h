/* SPDX-License-Identifier: GPL-2.0 */
/* Finding a card's record in the log of the epoch that is under way. */
#ifndef SHMGC_GC_VIEW_INDEX_H
#define SHMGC_GC_VIEW_INDEX_H

#include "gc/base/state.h"
#include "gc/view/ring.h"

int gc_index_create(struct gc_heap *heap);
void gc_index_destroy(struct gc_heap *heap);

/*
 * Copies out what a card had before this epoch first wrote it. False if it has no
 * record. It may sleep.
 */
bool gc_index_read(struct gc_heap *heap, u64 card, u64 *words);
/* These fetch what that will read. The second reads what the first has fetched. */
void gc_index_prefetch_chain(struct gc_heap *heap, u64 card);
void gc_index_prefetch_record(struct gc_heap *heap, u64 card);

/*
 * Drains the rings, and moves the records of the epoch that has ended to @log. It then
 * starts the new epoch's index, and calls @fn on the card of each record that is in it.
 */
void gc_index_turn_over(struct gc_heap *heap, struct gc_log *log,
			void (*fn)(struct gc_heap *heap, u64 card));

#endif
