/* SPDX-License-Identifier: GPL-2.0 */
/* Freeing objects whose counts have reached zero. */
#ifndef SHMGC_GC_RC_RECLAIM_H
#define SHMGC_GC_RC_RECLAIM_H

#include "gc/base/state.h"

/* Takes one reference out of an object's count, and makes the object a suspect. */
void gc_decrement(struct gc_worker *worker, struct gc_object object);
/* Frees the suspects that nothing refers to, and then what only they referred to. */
void gc_reclaim(struct gc_heap *heap);
/* Does the same, but only among the objects just adopted. Other suspects remain so. */
void gc_reclaim_young(struct gc_heap *heap);

#endif
