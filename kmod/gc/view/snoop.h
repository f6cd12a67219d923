/* SPDX-License-Identifier: GPL-2.0 */
/* The snoop map, which gathers the roots of a view. gc.h has gc_snoop(). */
#ifndef SHMGC_GC_VIEW_SNOOP_H
#define SHMGC_GC_VIEW_SNOOP_H

#include "gc/base/state.h"

/* Clears the whole map, even bits whose summary byte is not set. */
void gc_snoop_clear(struct gc_heap *heap);
/* Calls @fn on each snooped address, and clears it. */
void gc_snoop_harvest(struct gc_heap *heap,
		      void (*fn)(struct gc_heap *heap, u64 address));
/* Does the same, but leaves the map as it is. */
void gc_snoop_visit(struct gc_heap *heap,
		    void (*fn)(struct gc_heap *heap, u64 address));
bool gc_is_snooped(struct gc_heap *heap, u64 offset);
/* Forgets what was snooped outside a view. */
void gc_snoop_discard(struct gc_heap *heap);

#endif
