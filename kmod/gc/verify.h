/* SPDX-License-Identifier: GPL-2.0 */
/* What shmgc_verify() does. */
#ifndef SHMGC_GC_VERIFY_H
#define SHMGC_GC_VERIFY_H

#include "gc/base/state.h"

/*
 * Verifies the last view, and keeps the result. The collector calls it between
 * collections.
 */
void gc_verify_heap(struct gc_heap *heap);

/* Serves SHMGC_IOC_VERIFY: waits for a collection and its verification. */
int gc_verify(struct gc_heap *heap, struct shmgc_verify_args *args);

#endif
