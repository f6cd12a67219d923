/* SPDX-License-Identifier: GPL-2.0 */
/* The full collections that a heap gets by itself, as it goes idle. */
#ifndef SHMGC_GC_IDLE_H
#define SHMGC_GC_IDLE_H

#include "gc/base/state.h"

/* Acts on a deadline that has passed. @busy says that a trace is under way. */
void gc_idle_run(struct gc_heap *heap, bool busy);
/*
 * The main loop calls these around the collection that begins work on a GC_FULL ticket.
 */
void gc_idle_begin_full(struct gc_heap *heap);
void gc_idle_end_full(struct gc_heap *heap);

#endif
