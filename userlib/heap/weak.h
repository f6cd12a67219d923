/* SPDX-License-Identifier: MIT */
/* Setting the target of a weak reference. */
#ifndef SHMGC_HEAP_WEAK_H
#define SHMGC_HEAP_WEAK_H

#include <shmgc.h>

/* Has the host record that @weak refers to @object. Returns 0 or -1. */
int shmgc_impl_weak_set(struct shmgc_heap *heap, struct shmgc_weak *weak,
			void *object);

#endif
