/* SPDX-License-Identifier: GPL-2.0 */
/* Temporary roots. */
#ifndef SHMGC_GC_ROOTS_TEMP_H
#define SHMGC_GC_ROOTS_TEMP_H

#include "gc/base/state.h"
#include "gc/gc.h"

/* Keeps the object at @address, which may be 0, until gc_temp_root_remove(). */
void gc_temp_root_add(struct gc_heap *heap, struct gc_temp_root *temp,
		      u64 address);
/* Does the same for a caller that holds roots.lock. */
void gc_temp_root_add_locked(struct gc_heap *heap, struct gc_temp_root *temp,
			     u64 address);
void gc_temp_root_remove(struct gc_heap *heap, struct gc_temp_root *temp);
/* Under roots.lock, snoops every temporary root. */
void gc_temp_roots_snoop(struct gc_heap *heap);

#endif
