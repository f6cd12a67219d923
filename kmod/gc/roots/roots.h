/* SPDX-License-Identifier: GPL-2.0 */
/* Getting the collector's own roots into a view. */
#ifndef SHMGC_GC_ROOTS_ROOTS_H
#define SHMGC_GC_ROOTS_ROOTS_H

#include "gc/base/state.h"
#include "gc/gc.h"

void gc_roots_init(struct gc_heap *heap);
/* Begins or ends snooping these roots. As it begins, all that exist are snooped. */
void gc_roots_set_snooping(struct gc_heap *heap, bool on);

/* Snoops a root that has just been added, if a view is being taken. */
static inline void gc_snoop_new_root(struct gc_heap *heap, u64 address)
{
	lockdep_assert_held(&heap->roots.lock);
	if (heap->roots.snooping)
		gc_snoop(heap, address);
}

#endif
