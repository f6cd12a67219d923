/* SPDX-License-Identifier: GPL-2.0 */
/* The steps that a policy arranges: counting, tracing and finding cycles. */
#ifndef SHMGC_GC_COUNT_H
#define SHMGC_GC_COUNT_H

#include "set.h"
#include "view.h"

/*
 * A count is one byte, exact below GC_STUCK. Once it is stuck, the low bits are
 * where a cycle trace counts the references anew. That tally is spoilt if it
 * overflows, or if the references change during the trace.
 */
#define GC_STUCK 0x80
#define GC_SPOILT 0xff

static inline u8 *gc_count(struct gc_object object)
{
	return &object.span->counts[object.slot];
}

/* count.c */
void gc_count_roots(struct gc_heap *heap);
void gc_count_updates(struct gc_heap *heap);
void gc_trace_young(struct gc_heap *heap);
void gc_reclaim(struct gc_heap *heap);
unsigned int gc_children(struct gc_heap *heap, struct gc_object object,
			 u64 card, struct gc_object *children);
void gc_unlink(struct gc_heap *heap, struct gc_object object,
	       void (*also)(struct gc_heap *heap, struct gc_object child));

/* mscd.c */
bool gc_mscd_due(struct gc_heap *heap);
void gc_mscd_start(struct gc_heap *heap);
bool gc_mscd_resume(struct gc_heap *heap);
void gc_mscd_promoted(struct gc_heap *heap, struct gc_object object);
void gc_mscd_survived(struct gc_heap *heap, struct gc_object object);

/* verify.c */
void gc_check(struct gc_heap *heap);

extern const struct gc_policy gc_generational;

#endif
