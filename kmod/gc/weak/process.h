/* SPDX-License-Identifier: GPL-2.0 */
/* Reference processing. */
#ifndef SHMGC_GC_WEAK_PROCESS_H
#define SHMGC_GC_WEAK_PROCESS_H

#include "gc/base/state.h"

/*
 * Clears the weak references to what is dead in the view that has just been taken, and
 * queues the dead objects that are registered for finalization.
 */
void gc_process_references(struct gc_heap *heap);
/*
 * Says whether reference processing has reached the object at @address. A request may ask
 * under roots.lock in the phase GC_WEAK_CLEARING, when no span or mark changes.
 */
bool gc_was_reached(struct gc_heap *heap, u64 address);

#endif
