/* SPDX-License-Identifier: GPL-2.0 */
/* What is at an address outside a checked heap. */
#ifndef SHMGC_GC_CHECK_PLACES_H
#define SHMGC_GC_CHECK_PLACES_H

#include "gc/base/state.h"
#include "gc/host.h"

/* Programs use the values below this as numbers far more often than as addresses. */
#define GC_LOW_ADDRESSES BIT_ULL(32)

enum gc_place {
	GC_NOWHERE, /* no process is known to have had memory there */
	GC_SHARED, /* a shared mapping, which other processes may well have too */
	GC_OTHER_HEAP,
	GC_MALLOC,
	GC_ANONYMOUS, /* where malloc puts large blocks, and those of threads */
	GC_STACK,
	GC_CONSTANT,
	GC_GLOBAL,
	GC_PRIVATE, /* in no known mapping, but close to one */
	GC_NR_PLACES
};

/* A walk over the areas of one process. It is all zero at first. */
struct gc_place_walk {
	struct gc_area last;
	enum gc_place last_place;
	unsigned int nr_noted;
};

int gc_places_create(struct gc_heap *heap);
void gc_places_destroy(struct gc_heap *heap);

/* Records the next @area of a process. It is remembered after the process has left. */
void gc_places_note_area(struct gc_heap *heap, struct gc_place_walk *walk,
			 const struct gc_area *area);
/* Looks up an @address that is outside the heap's own mapping. */
enum gc_place gc_place_of(struct gc_heap *heap, u64 address);

#endif
