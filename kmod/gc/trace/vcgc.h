/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of the policies that trace the old objects, and do not count them. */
#ifndef SHMGC_GC_TRACE_H
#define SHMGC_GC_TRACE_H

#include "gc/view/edge.h"
#include "gc/weak/entry.h"

/* mark.c */
void gc_take_roots(struct gc_heap *heap);
void gc_mark_and_sweep(struct gc_heap *heap);

/* young.c */
void gc_count_young(struct gc_heap *heap, u8 limit);
void gc_free_young(struct gc_heap *heap);
void gc_promote_young(struct gc_heap *heap, u8 colour);

/* vcgc.c */
void gc_vcgc_create(struct gc_heap *heap);
bool gc_vcgc_make_grey(struct gc_worker *worker, struct gc_object object);
void gc_vcgc_make_roots_grey(struct gc_heap *heap);
void gc_vcgc_collect(struct gc_heap *heap, bool full);
bool gc_vcgc_resume(struct gc_heap *heap);

/* A colour has two bits of the count's byte, above those of a two-bit count. */
#define GC_TWO_BITS 3

enum gc_role {
	GC_MUTATOR,
	GC_SWEEPER,
	GC_MARKER
};

static inline u8 gc_colour(const struct gc_heap *heap, enum gc_role role)
{
	return heap->vcgc.colours[role];
}

#endif
