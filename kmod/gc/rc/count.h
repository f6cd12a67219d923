/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of the policies that keep a count for each old object. */
#ifndef SHMGC_GC_COUNT_H
#define SHMGC_GC_COUNT_H

#include "gc/view/edge.h"
#include "gc/weak/entry.h"

/*
 * A count is one byte, exact below GC_STUCK. Once it is stuck, the low bits are
 * where a cycle trace counts the references anew. That tally is spoilt if it
 * overflows, or if the references change during the trace.
 */
#define GC_STUCK 0x80
#define GC_RECOUNT_FAILED 0xff

/* count.c */
void gc_count_roots(struct gc_heap *heap);
void gc_count_updates(struct gc_heap *heap);
void gc_count_increments(struct gc_heap *heap);
void gc_count_decrements(struct gc_heap *heap);
void gc_defer_decrements(struct gc_heap *heap);
void gc_visit_deferred(struct gc_heap *heap, gc_object_fn *fn);
void gc_trace_young(struct gc_heap *heap);
void gc_adopt_young(struct gc_heap *heap);
void gc_count_adopted(struct gc_heap *heap);
void gc_root_adopted(struct gc_heap *heap);

/* reclaim.c */
void gc_decrement(struct gc_worker *worker, struct gc_object object);
void gc_reclaim(struct gc_heap *heap);
void gc_reclaim_young(struct gc_heap *heap);

/* cycles.c */
void gc_cycles_collect(struct gc_heap *heap, bool full);
bool gc_cycles_resume(struct gc_heap *heap);

#endif
