// SPDX-License-Identifier: MIT
/* Finding the object that an address is in, by the span table of shmgc_abi.h. */
#include <sys/rseq.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "base/validate.h"
#include "heap/arch/x86/span_entry.h"
#include "heap/object.h"

/* A debugger that steps through the sequence aborts it every time. */
#define MAX_ABORTS 8

void shmgc_impl_locate_span_table(struct heap *heap)
{
	struct shmgc_span_table_args args = {};

	/* A reader may have no restartable sequences, and so cannot use the table. */
	if (!__rseq_size ||
	    shmgc_impl_request(heap, SHMGC_IOC_SPAN_TABLE, &args))
		return;
	heap->span_table = (const void *)address_of(heap, args.offset);
	heap->span_shift = args.shift;
}

/* Gets the entry for @address, and log2 of the bytes that it covers, or an errno. */
static int get_entry(struct heap *heap, const void *address,
		     struct shmgc_span_entry *entry, unsigned int *shift)
{
	uint64_t offset = (uintptr_t)address - heap->fast.objects;
	struct shmgc_span_entry_args args;
	int error;

	if (handle_has(heap, span_table) && heap->span_table) {
		const struct shmgc_span_entry *shared =
			&heap->span_table[offset >> heap->span_shift];

		*shift = heap->span_shift;
		for (int i = 0; i < MAX_ABORTS; i++)
			if (try_read_span_entry(&heap->fast, offset, shared,
						entry))
				return 0;
	}
	args = (struct shmgc_span_entry_args){ .address = (uintptr_t)address };
	error = shmgc_impl_request(heap, SHMGC_IOC_SPAN_ENTRY, &args);
	*entry = args.entry;
	*shift = args.shift;
	return error;
}

/* Gets the entry for @address, with the slot's true size in it. */
static int get_sized_entry(struct heap *heap, const char *address,
			   struct shmgc_span_entry *entry, unsigned int *shift)
{
	struct shmgc_span_entry first;
	int error = get_entry(heap, address, entry, shift);

	if (error || !(entry->flags & SHMGC_SPAN_SIZED_AT_START))
		return error;
	address -= (uint64_t)entry->index << *shift;
	first = *entry;
	if (entry->index && is_in_heap(&heap->fast, address))
		error = get_entry(heap, address, &first, shift);
	entry->slot_size = first.slot_size;
	return error;
}

/*
 * Finds the slot at @offset by its @entry, which may be nonsense: any writer can
 * change the table, and a span with no live object can go while it is being read.
 */
static bool decode(const struct shmgc_heap *heap, uint64_t offset,
		   const struct shmgc_span_entry *entry, unsigned int shift,
		   struct slot *slot)
{
	uint64_t page = offset >> shift, size = entry->slot_size;
	uint64_t start, limit = heap->max_bytes;

	if (!size || size % SHMGC_GRANULE || entry->index > page)
		return false;
	start = offset - (offset - ((page - entry->index) << shift)) % size;
	if (entry->flags & SHMGC_SPAN_SIZED_AT_START &&
	    start != (page - entry->index) << shift)
		return false;
	if (entry->flags & SHMGC_SPAN_LAST)
		limit = (page + 1) << shift;
	*slot = (struct slot){
		.start = (char *)(heap->objects + start),
		.size = size,
		.type = entry->type,
		.flex = entry->flags & SHMGC_SPAN_FLEX,
	};
	return size <= limit - start;
}

int shmgc_impl_find_slot(struct heap *heap, const void *address,
			 const char *what, struct slot *slot)
{
	uint64_t offset = (uintptr_t)address - heap->fast.objects;
	struct shmgc_span_entry entry;
	unsigned int shift;
	int error;

	if (!is_in_heap(&heap->fast, address))
		return shmgc_impl_fail_not_object(what, address);
	error = get_sized_entry(heap, address, &entry, &shift);
	/* An offset is no root, and the span must stay until its entry is read. */
	shmgc_keep_alive(address);
	if (error == ENOTTY)
		return shmgc_impl_fail(
			ENOTSUP,
			"cannot %s %p: the module or shmgcd is too old to tell the sizes of objects; upgrade it",
			what, address);
	if (error)
		return shmgc_impl_fail_request(error, "look up an object");
	if (!decode(&heap->fast, offset, &entry, shift, slot))
		return shmgc_impl_fail_not_object(what, address);
	return 0;
}

bool shmgc_contains(struct shmgc_heap *heap, const void *address)
{
	return !shmgc_impl_validate_heap(heap) && is_in_heap(heap, address);
}

void *shmgc_object_start(struct shmgc_heap *heap, const void *address)
{
	struct slot slot = {};

	if (shmgc_impl_validate_heap(heap) ||
	    shmgc_impl_find_slot(heap_of(heap), address, "find the start of",
				 &slot))
		return NULL;
	return slot.start;
}

ssize_t shmgc_object_size(struct shmgc_heap *heap, const void *address)
{
	struct slot slot = {};

	if (shmgc_impl_validate_heap(heap) ||
	    shmgc_impl_find_slot(heap_of(heap), address, "find the size of",
				 &slot))
		return -1;
	return slot.size;
}
