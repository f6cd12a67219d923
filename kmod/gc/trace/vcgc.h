/* SPDX-License-Identifier: GPL-2.0 */
/* A marker and a sweeper that run at once, on three rotating colours. */
#ifndef SHMGC_GC_TRACE_VCGC_H
#define SHMGC_GC_TRACE_VCGC_H

#include "gc/base/state.h"

/* A slot's byte has a two-bit count in its low bits, and a colour in the two above. */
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

void gc_vcgc_init(struct gc_heap *heap);
/*
 * Makes an old object grey, unless the marker has reached it in this round. Returns false
 * for a free slot, and for garbage that the sweeper is about to free.
 */
bool gc_vcgc_make_grey(struct gc_worker *worker, struct gc_object object);
void gc_vcgc_make_roots_grey(struct gc_heap *heap);
/* Begins a round if one is due. A @full collection needs two. */
void gc_vcgc_collect(struct gc_heap *heap, bool full);
/* Does a slice of the round, if there is one, and says whether more is left. */
bool gc_vcgc_resume(struct gc_heap *heap);

#endif
