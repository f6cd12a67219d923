/* SPDX-License-Identifier: GPL-2.0 */
/* Named roots. */
#ifndef SHMGC_GC_ROOTS_NAMES_H
#define SHMGC_GC_ROOTS_NAMES_H

#include "gc/base/state.h"
#include "gc/gc.h"

/* Under roots.lock, calls @fn on each name and its object. */
void gc_names_for_each(struct gc_heap *heap,
		       void (*fn)(void *arg, const char *name, u64 address),
		       void *arg);
void gc_names_destroy(struct gc_heap *heap);

/* Serves SHMGC_IOC_PUBLISH or SHMGC_IOC_LOOKUP. On success, @temp keeps the object. */
int gc_root(struct gc_heap *heap, bool publish, const char *name,
	    struct shmgc_root_args *args, struct gc_temp_root *temp);

#endif
