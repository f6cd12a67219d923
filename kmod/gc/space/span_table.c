// SPDX-License-Identifier: GPL-2.0
/*
 * The span table is a copy, in the mapping, of what the page table says about each
 * page. shmgc_abi.h has its format. Processes can overwrite it, so the collector
 * relies on nothing in it.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/space/span.h"
#include "gc/space/span_table.h"
#include "gc/space/type.h"

static struct shmgc_span_entry describe(const struct gc_span *span, u64 offset)
{
	struct shmgc_span_entry entry = {};

	if (!span)
		return entry;
	entry.slot_size = span->shape.size;
	entry.index = (offset - span->start) >> PAGE_SHIFT;
	entry.type = span->shape.type->by_id.key;
	if (span->shape.flex)
		entry.flags |= SHMGC_SPAN_FLEX;
	if (span->may_be_trimmed)
		entry.flags |= SHMGC_SPAN_SIZED_AT_START;
	if (entry.index == span->nr_pages - 1)
		entry.flags |= SHMGC_SPAN_LAST;
	return entry;
}

static struct shmgc_span_entry *entry_at(struct gc_heap *heap, u64 offset)
{
	return gc_host_address(&heap->host,
			       heap->span_table + gc_span_table_size(offset));
}

void gc_span_table_set(struct gc_heap *heap, u64 offset,
		       const struct gc_span *span)
{
	lockdep_assert_held(&heap->space.lock);
	/* The reply to the refill publishes this, or else the span's offer does. */
	*entry_at(heap, offset) = describe(span, offset);
}

void gc_span_table_locate(struct gc_heap *heap,
			  struct shmgc_span_table_args *args)
{
	*args = (struct shmgc_span_table_args){ .offset = heap->span_table,
						.shift = PAGE_SHIFT };
}

void gc_span_table_get(struct gc_heap *heap, struct shmgc_span_entry_args *args)
{
	u64 offset = gc_offset(heap, args->address);

	args->shift = PAGE_SHIFT;
	mutex_lock(&heap->space.lock);
	args->entry = describe(gc_span_at(heap, offset), offset);
	/* Until a view has the object, only the process that made it has said its size. */
	if (args->entry.flags & SHMGC_SPAN_SIZED_AT_START && !args->entry.index)
		args->entry.slot_size =
			min(args->entry.slot_size,
			    READ_ONCE(entry_at(heap, offset)->slot_size));
	mutex_unlock(&heap->space.lock);
}
