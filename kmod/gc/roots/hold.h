/* SPDX-License-Identifier: GPL-2.0 */
/* Holds, which keep the objects of names and pins from one view to the next. */
#ifndef SHMGC_GC_ROOTS_HOLD_H
#define SHMGC_GC_ROOTS_HOLD_H

#include "gc/base/state.h"

void gc_holds_init(struct gc_heap *heap);
void gc_holds_destroy(struct gc_heap *heap);

/*
 * Under roots.lock, these count one more, and one fewer, name or pin of the object that
 * starts at @address. gc_hold_get() needs memory only if the object has no other.
 */
int gc_hold_get(struct gc_heap *heap, u64 address);
void gc_hold_put(struct gc_heap *heap, u64 address);
/* Under roots.lock, is called when a pin that exists is taken again. */
void gc_hold_renew(struct gc_heap *heap, u64 address);

/* Returns how many objects have a name or a pin. */
size_t gc_holds_count(struct gc_heap *heap);

/*
 * Brings GC_HELD up to the view that is being taken. The collector calls it once the
 * view's young objects are known, and before roots.snooping is turned off.
 */
void gc_holds_update(struct gc_heap *heap);

#endif
