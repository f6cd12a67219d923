/* SPDX-License-Identifier: GPL-2.0 */
/* The span table, from which a process learns the object that an address is in. */
#ifndef SHMGC_GC_SPACE_SPAN_TABLE_H
#define SHMGC_GC_SPACE_SPAN_TABLE_H

#include "gc/base/state.h"

/* Returns the size of the entries that cover @bytes of objects. */
static inline u64 gc_span_table_size(u64 bytes)
{
	return (bytes >> PAGE_SHIFT) * sizeof(struct shmgc_span_entry);
}

/* Under space.lock, says that the page at @offset is in @span, or in none if NULL. */
void gc_span_table_set(struct gc_heap *heap, u64 offset,
		       const struct gc_span *span);

/* Serves SHMGC_IOC_SPAN_TABLE. */
void gc_span_table_locate(struct gc_heap *heap,
			  struct shmgc_span_table_args *args);
/* Serves SHMGC_IOC_SPAN_ENTRY. */
void gc_span_table_get(struct gc_heap *heap,
		       struct shmgc_span_entry_args *args);

#endif
