/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of the policies that trace the old objects, and do not count them. */
#ifndef SHMGC_GC_TRACE_MARK_H
#define SHMGC_GC_TRACE_MARK_H

#include "gc/base/state.h"

/* Makes GC_ROOTS what the view snooped, and the ends of the weak entries new in it. */
void gc_take_roots(struct gc_heap *heap);
/* Makes the old generation exactly what the roots reach. */
void gc_mark_and_sweep(struct gc_heap *heap);

#endif
