/* SPDX-License-Identifier: GPL-2.0 */
/* The first step of every collection. */
#ifndef SHMGC_GC_POLICY_TAKE_VIEW_H
#define SHMGC_GC_POLICY_TAKE_VIEW_H

#include "gc/base/state.h"

/*
 * Ends the epoch and takes a view of the heap, while processes run on. It leaves the
 * view's roots in the snoop map and in GC_HELD, and the ended epoch's log and spans in
 * heap->view. With @full, no root is left over from an earlier view, and weak references
 * are processed.
 */
void gc_view_take(struct gc_heap *heap, bool full);

#endif
