/* SPDX-License-Identifier: GPL-2.0 */
/* Getting the collector's own roots into a view. */
#ifndef SHMGC_GC_ROOTS_ROOTS_H
#define SHMGC_GC_ROOTS_ROOTS_H

#include "gc/base/state.h"
#include "gc/gc.h"

void gc_roots_init(struct gc_heap *heap);
/*
 * Any of these roots that exists at some moment between the two calls is a root of the
 * view: it is snooped, or is in GC_HELD.
 */
void gc_roots_begin_view(struct gc_heap *heap);
void gc_roots_end_view(struct gc_heap *heap);

/* Snoops a root that is being added or removed, if a view is being taken. */
static inline void gc_snoop_root(struct gc_heap *heap, u64 address)
{
	lockdep_assert_held(&heap->roots.lock);
	if (heap->roots.snooping)
		gc_snoop(heap, address);
}

#endif
