/* SPDX-License-Identifier: GPL-2.0 */
/* The search of a checked heap for slips. */
#ifndef SHMGC_GC_CHECK_CHECK_H
#define SHMGC_GC_CHECK_CHECK_H

#include "gc/base/state.h"

void gc_check_init(struct gc_heap *heap);
/* Every heap calls this, checked or not, once it has its addresses. */
int gc_check_create(struct gc_heap *heap);
/* Makes a last search, while the heap's objects and types still exist. */
void gc_check_destroy(struct gc_heap *heap);

/* Searches the view that has just been taken, before anything is freed by it. */
void gc_check_view(struct gc_heap *heap);

#endif
