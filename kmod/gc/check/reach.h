/* SPDX-License-Identifier: GPL-2.0 */
/* Which objects of a checked heap's view are in use, and which are to be freed. */
#ifndef SHMGC_GC_CHECK_REACH_H
#define SHMGC_GC_CHECK_REACH_H

#include "gc/base/state.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/space/type.h"

/* Fills in GC_IN_USE and GC_KEPT for the view that has just been taken. */
void gc_reach(struct gc_heap *heap);
void gc_reach_clear(struct gc_heap *heap);

/* Returns the type of the object that @value points into if nothing keeps it, or NULL. */
static inline const struct gc_type *gc_doomed_type(struct gc_heap *heap,
						   u64 value)
{
	struct gc_object target;

	if (!gc_find(heap, value, &target) || gc_test(target, GC_KEPT))
		return NULL;
	return target.span->shape.type;
}

#endif
