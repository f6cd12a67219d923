/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of the policies that count the young objects alone. */
#ifndef SHMGC_GC_TRACE_YOUNG_H
#define SHMGC_GC_TRACE_YOUNG_H

#include "gc/base/state.h"

/* Counts the references to each young object. A count sticks at @limit. */
void gc_count_young(struct gc_heap *heap, u8 limit);
/* Frees the young that nothing refers to, and then those that only they referred to. */
void gc_free_young(struct gc_heap *heap);
/* Makes the remaining young objects old, with @colour in place of their counts. */
void gc_promote_young(struct gc_heap *heap, u8 colour);

#endif
