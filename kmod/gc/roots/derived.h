/* SPDX-License-Identifier: GPL-2.0 */
/* Snooping the objects that an interrupted thread may have only a derived pointer to. */
#ifndef SHMGC_GC_ROOTS_DERIVED_H
#define SHMGC_GC_ROOTS_DERIVED_H

#include "gc/roots/stack.h"

/* Among the words in a scan's @found, this bit marks a range of derived pointers. */
#define GC_FOUND_DERIVED BIT_ULL(63)

/* Snooping one set of registers takes at most as long as scanning so many bytes. */
#define GC_DERIVED_COST 16384

/* Snoops what the GC_GENERAL_REGISTERS @registers lead to, and adds it to scan->found. */
void gc_derived_scan(struct gc_scan *scan, const unsigned long *registers);
/* Snoops a range that gc_derived_scan() has found. */
void gc_derived_snoop(struct gc_heap *heap, u64 range);

#endif
