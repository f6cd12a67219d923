/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding things in a heap's mapping, which docs/design/mapping.md draws.
 *
 * An "address" is what a process sees. An "offset" counts from the first object, unless
 * a comment says that it is in the mapping. A "card" is an offset divided by
 * GC_CARD_BYTES.
 */
#ifndef SHMGC_GC_BASE_MAPPING_H
#define SHMGC_GC_BASE_MAPPING_H

#include "gc/base/state.h"

#define GC_CARD_BYTES BIT_ULL(SHMGC_CARD_SHIFT)

/* Says whether the heap was created with SHMGC_CHECK. */
static inline bool gc_is_checked(const struct gc_heap *heap)
{
	return heap->layout.shadow;
}

static inline struct shmgc_reuse *gc_reuse(struct gc_heap *heap)
{
	return gc_host_address(&heap->host, SHMGC_REUSE_OFFSET);
}

/* Returns the offset of @address. It is max_bytes or more outside the objects' area. */
static inline u64 gc_offset(const struct gc_heap *heap, u64 address)
{
	return address - heap->layout.base - heap->layout.objects;
}

static inline u64 gc_address(const struct gc_heap *heap, u64 offset)
{
	return heap->layout.base + heap->layout.objects + offset;
}

/*
 * Returns where the collector can reach the word at @offset. Its page must be
 * committed.
 */
static inline u64 *gc_word(struct gc_heap *heap, u64 offset)
{
	return gc_host_address(&heap->host, heap->layout.objects + offset);
}

/* Returns the byte that says whether the barrier has logged @card, and in which epoch. */
static inline u8 *gc_dirty_byte(struct gc_heap *heap, u64 card)
{
	return gc_host_address(&heap->host, SHMGC_MARKS_OFFSET + card);
}

#endif
