/* SPDX-License-Identifier: GPL-2.0 */
/* The pages that objects live in, and the side tables that cover them. */
#ifndef SHMGC_GC_SPACE_PAGES_H
#define SHMGC_GC_SPACE_PAGES_H

#include "gc/base/state.h"

/* The side tables grow and shrink by one chunk of objects at a time. */
#define GC_CHUNK_SHIFT 21
#define GC_CHUNK_BYTES BIT_ULL(GC_CHUNK_SHIFT)
#define GC_CHUNK_PAGES (GC_CHUNK_BYTES >> PAGE_SHIFT)

/* What the collector keeps for each chunk below the extent. */
struct gc_chunk {
	struct gc_span *spans[GC_CHUNK_PAGES]; /* of each page, or NULL */
	/* A bit for each card, which is set only while view/log.c uses a log. */
	DECLARE_BITMAP(logged, GC_CHUNK_BYTES >> SHMGC_CARD_SHIFT);
};

int gc_pages_create(struct gc_heap *heap);
/* Frees every span too. */
void gc_pages_destroy(struct gc_heap *heap);

/*
 * Under space.lock, makes a row of free pages pending. They may not be committed. After
 * -ENOMEM, *@is_full says whether the heap has no such row, as against the host no memory.
 * With @cached_only, it fails with -EAGAIN unless the lowest such row is committed already.
 */
int gc_pages_take(struct gc_heap *heap, size_t count, u32 align,
		  bool cached_only, u64 *start, bool *is_full);
/*
 * Under space.lock, follows gc_pages_take() of @count pages at @start. If those are the
 * first to be used in their last chunk, this makes the rest of it pending too, so that the
 * chunk can be committed as one huge page. It returns how many pages it has added. A heap's
 * first chunk gets none, so that a small heap stays small.
 */
size_t gc_pages_take_rest(struct gc_heap *heap, u64 start, size_t count);
/* Commits pending pages. If memory is short, it decommits and frees them all. */
int gc_pages_commit(struct gc_heap *heap, u64 start, size_t count, bool zero);
/* Under space.lock, makes pending pages free, and leaves them cached. */
void gc_pages_return(struct gc_heap *heap, u64 start, size_t count);
/* Under space.lock, takes a span out of the page table. Its pages become pending. */
void gc_pages_remove_span(struct gc_heap *heap, struct gc_span *span);
/* Under space.lock, enters a span whose pages are pending in the page table. */
void gc_pages_add_span(struct gc_heap *heap, struct gc_span *span);

/*
 * Makes a span of one large object end with that object's @size, and frees the pages after
 * it. It is for the collector, before any view has the object.
 */
void gc_pages_trim_span(struct gc_heap *heap, struct gc_span *span, u64 size);

/* Decommits cached pages, highest first, until @keep_bytes of them are left. */
void gc_pages_trim(struct gc_heap *heap, u64 keep_bytes);
/* Gives back the side tables of the empty chunks at the top of the heap. */
void gc_pages_shrink(struct gc_heap *heap);

/* Does a memset() at @offset in the mapping, across committed pages. It may sleep. */
void gc_fill_bytes(struct gc_heap *heap, u64 offset, u64 size, u8 byte);

/* Returns the offset that every span and all the side tables end below. */
static inline u64 gc_extent(struct gc_heap *heap)
{
	/* Pairs with set_extent(): the side tables are there. */
	return smp_load_acquire(&heap->space.extent);
}

/* Returns the bytes of the pages that are in no span, as an estimate for pacing. */
static inline u64 gc_free_bytes(struct gc_heap *heap)
{
	/* The count changes under space.lock. */
	u64 used = data_race(heap->space.nr_used);

	return heap->layout.max_bytes - (used << PAGE_SHIFT);
}

/* Returns the bytes that gc_pages_trim_span() has cut, or will cut, from existing spans. */
static inline u64 gc_tail_bytes(struct gc_heap *heap)
{
	/* An estimate is enough for stocking the shelves. */
	return (u64)data_race(heap->space.nr_tails) << PAGE_SHIFT;
}

static inline u64 gc_cached_bytes(struct gc_heap *heap)
{
	/* An estimate is enough for pacing. */
	return (u64)data_race(heap->space.nr_cached) << PAGE_SHIFT;
}

#endif
