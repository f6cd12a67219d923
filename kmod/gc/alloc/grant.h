/* SPDX-License-Identifier: GPL-2.0 */
/* Finding a span to grant, for a refill or for an offer. */
#ifndef SHMGC_GC_ALLOC_GRANT_H
#define SHMGC_GC_ALLOC_GRANT_H

#include "gc/base/state.h"
#include "gc/space/span.h"
#include "gc/space/type.h"

/* What is wanted of gc_grant_span(). */
struct gc_grant {
	struct gc_shape shape;
	struct gc_class *class; /* NULL for a large object */
	bool zero; /* the free slots are to be zeroed */
	bool cached_only; /* fail with -EAGAIN if pages would have to be committed */
	bool is_full; /* after -ENOMEM: the heap had no room, whether or not the host had */
};

/*
 * Moves one span to @spans, with its free slots in GC_NEW. It is an old span that has
 * room, or else a new one, which is not yet in the page table. Until it becomes part of
 * an epoch, no collection frees or promotes those slots.
 */
int gc_grant_span(struct gc_heap *heap, struct gc_grant *grant,
		  struct list_head *spans);
/* Returns how many pages a new span of @class would have now. */
u32 gc_next_span_pages(struct gc_class *class);
/* Under space.lock, enters such a span in the page table, unless it is there. */
void gc_grant_enter(struct gc_heap *heap, struct gc_span *span);

/* Finds the next row of slots in GC_NEW, at or after *@end. */
static inline bool gc_next_run(struct gc_span *span, u32 *first, u32 *end)
{
	const unsigned long *new = gc_bitmap(span, GC_NEW);

	*first = find_next_bit(new, span->nr_slots, *end);
	*end = find_next_zero_bit(new, span->nr_slots, *first);
	return *first < span->nr_slots;
}

#endif
