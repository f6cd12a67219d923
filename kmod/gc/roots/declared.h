/* SPDX-License-Identifier: GPL-2.0 */
/* Reading a process's declared roots. gc.h has the calls that a host makes for a view. */
#ifndef SHMGC_GC_ROOTS_DECLARED_H
#define SHMGC_GC_ROOTS_DECLARED_H

#include "gc/base/state.h"

/* Is given each word that points into the heap, and the start of the range it is in. */
typedef void gc_root_visitor(struct gc_heap *heap, u64 range_start, u64 value);

/* Reads all the declared ranges of the process that @scan is on. */
void gc_visit_declared(struct gc_scan *scan, struct gc_own_roots *own,
		       gc_root_visitor *visit);

#endif
