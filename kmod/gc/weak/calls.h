/* SPDX-License-Identifier: GPL-2.0 */
/* Making and reading weak references and finalizations. */
#ifndef SHMGC_GC_WEAK_CALLS_H
#define SHMGC_GC_WEAK_CALLS_H

#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/space/type.h"

/* Says whether objects of this type are weak references. */
bool gc_type_is_weak(const struct gc_type *type);
/*
 * Returns the target of the weak reference at @weak, or 0. Only the collector may call
 * it.
 */
u64 gc_weak_target(struct gc_heap *heap, u64 weak);

/*
 * These serve the requests of the same names. When a get or a pop succeeds it has added
 * @temp, even if the object is 0.
 */
int gc_weak_set(struct gc_heap *heap, const struct shmgc_weak_args *args);
int gc_weak_get(struct gc_heap *heap, struct shmgc_weak_args *args,
		struct gc_temp_root *temp);
int gc_final_add(struct gc_heap *heap, const struct shmgc_final_args *args);
int gc_final_pop(struct gc_heap *heap, struct shmgc_final_args *args,
		 struct gc_temp_root *temp);

#endif
