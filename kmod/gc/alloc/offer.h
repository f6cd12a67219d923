/* SPDX-License-Identifier: GPL-2.0 */
/* The offers in the mapping. The caller of each function holds supply.lock. */
#ifndef SHMGC_GC_ALLOC_OFFER_H
#define SHMGC_GC_ALLOC_OFFER_H

#include "gc/base/state.h"
#include "gc/space/span.h"

/* Says whether an offer is unused, after making more if it can. */
bool gc_offer_is_available(struct gc_heap *heap);
/* Returns the index of an offer whose next is 0, or 0 if none is available. */
u32 gc_offer_get(struct gc_heap *heap);
/* No thread may still be able to stamp the offer, or to claim it. */
void gc_offer_put(struct gc_heap *heap, u32 index);
/* Gives back the offers' memory if none is in use. A wavefront must have passed since. */
void gc_offers_shrink(struct gc_heap *heap);
void gc_offers_destroy(struct gc_heap *heap);

/* Describes @span in its offer, and then lets processes claim that, by setting @next. */
void gc_offer_publish(struct gc_heap *heap, const struct gc_span *span,
		      u64 next);
/* Says whether a process has stamped the span's offer in @epoch. */
bool gc_offer_is_stamped(struct gc_heap *heap, const struct gc_span *span,
			 u64 epoch);
/* Returns the size that it gave its large object, or the slot's if that is nonsense. */
u64 gc_offer_object_size(struct gc_heap *heap, const struct gc_span *span);
void gc_offer_prefetch(struct gc_heap *heap, const struct gc_span *span);

#endif
