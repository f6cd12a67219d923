// SPDX-License-Identifier: GPL-2.0
/*
 * The page allocator. It takes the lowest pages first, so that free space runs together
 * and the top of the heap can be given back. A page that one size of object has freed
 * serves any other.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/host.h"
#include "gc/space/pages.h"
#include "gc/space/rows.h"
#include "gc/space/span.h"
#include "gc/space/span_table.h"

#define SNOOP_RATIO (SHMGC_GRANULE * BITS_PER_BYTE)
#define MIN_CAPACITY 4096 /* pages */

static_assert(SHMGC_ALIGN_MAX >> PAGE_SHIFT < BIT(GC_ROWS_ORDERS));

static size_t directory_size(struct gc_heap *heap)
{
	return DIV_ROUND_UP(heap->layout.max_bytes, GC_CHUNK_BYTES) *
	       sizeof(void *);
}

/* Makes the bitmaps cover @pages. After a failure they cover what they did before. */
static int grow_bitmaps(struct gc_heap *heap, size_t pages)
{
	struct gc_space *space = &heap->space;
	struct gc_host *host = &heap->host;
	size_t old = space->used.capacity, capacity, chunks;
	unsigned long *cached;

	if (pages <= old)
		return 0;
	capacity = roundup_pow_of_two(pages);
	chunks = capacity / GC_CHUNK_PAGES;
	cached = gc_host_alloc(host, capacity / BITS_PER_BYTE);
	/* @used comes last, since its capacity stands for that of all three. */
	if (!cached || gc_rows_grow(host, &space->cached_chunks, chunks) ||
	    gc_rows_grow(host, &space->used, capacity)) {
		gc_host_free(host, cached, capacity / BITS_PER_BYTE);
		return -ENOMEM;
	}
	if (space->cached)
		bitmap_copy(cached, space->cached, old);
	gc_host_free(host, space->cached, old / BITS_PER_BYTE);
	space->cached = cached;
	return 0;
}

static void free_bitmaps(struct gc_heap *heap)
{
	struct gc_space *space = &heap->space;
	struct gc_host *host = &heap->host;

	gc_host_free(host, space->cached, space->used.capacity / BITS_PER_BYTE);
	gc_rows_destroy(host, &space->used);
	gc_rows_destroy(host, &space->cached_chunks);
}

static void set_extent(struct gc_heap *heap, u64 extent)
{
	/* Pairs with gc_extent(). */
	smp_store_release(&heap->space.extent, extent);
	/*
	 * Pairs with a process's read of the extent, before it touches the snoop map or
	 * the span table.
	 */
	smp_store_release(&heap->control->extent, extent);
}

/* Extends the side tables, and so the extent, by one chunk. */
static int add_chunk(struct gc_heap *heap)
{
	const struct shmgc_layout *layout = &heap->layout;
	struct gc_host *host = &heap->host;
	u64 at = heap->space.extent;
	struct gc_chunk **table = &heap->space.chunks[at >> GC_CHUNK_SHIFT];

	if (!*table)
		*table = gc_host_alloc(host, sizeof(struct gc_chunk));
	if (!*table ||
	    gc_host_commit(host, layout->summary + (at >> SHMGC_SUMMARY_SHIFT),
			   GC_CHUNK_BYTES >> SHMGC_SUMMARY_SHIFT, false) ||
	    gc_host_commit(host, layout->snoops + at / SNOOP_RATIO,
			   GC_CHUNK_BYTES / SNOOP_RATIO, false) ||
	    gc_host_commit(host, SHMGC_MARKS_OFFSET + at / GC_CARD_BYTES,
			   GC_CHUNK_BYTES / GC_CARD_BYTES, false) ||
	    gc_host_commit(host, heap->span_table + gc_span_table_size(at),
			   gc_span_table_size(GC_CHUNK_BYTES), false) ||
	    (gc_is_checked(heap) &&
	     gc_host_commit(host, layout->shadow + at, GC_CHUNK_BYTES, false)))
		return -ENOMEM;
	set_extent(heap, at + GC_CHUNK_BYTES);
	return 0;
}

/* Gives back the memory of an empty chunk above the extent, and of its side tables. */
static void drop_chunk(struct gc_heap *heap, u64 at)
{
	const struct shmgc_layout *layout = &heap->layout;
	struct gc_host *host = &heap->host;
	struct gc_chunk **table = &heap->space.chunks[at >> GC_CHUNK_SHIFT];

	gc_host_free(host, *table, sizeof(struct gc_chunk));
	*table = NULL;
	gc_host_decommit(host, layout->snoops + at / SNOOP_RATIO,
			 GC_CHUNK_BYTES / SNOOP_RATIO);
	gc_host_decommit(host, SHMGC_MARKS_OFFSET + at / GC_CARD_BYTES,
			 GC_CHUNK_BYTES / GC_CARD_BYTES);
	gc_host_decommit(host, heap->span_table + gc_span_table_size(at),
			 gc_span_table_size(GC_CHUNK_BYTES));
	if (gc_is_checked(heap))
		gc_host_decommit(host, layout->shadow + at, GC_CHUNK_BYTES);
	gc_host_decommit(host, layout->objects + at,
			 min(GC_CHUNK_BYTES, layout->max_bytes - at));
}

/* Sets the bit in @chunks of each chunk that has one of @count pages from @first. */
static void mark_chunks(struct gc_rows *chunks, size_t first, size_t count)
{
	size_t chunk;

	for (chunk = first / GC_CHUNK_PAGES;
	     chunk * GC_CHUNK_PAGES < first + count; chunk++)
		if (!test_bit(chunk, chunks->bits))
			gc_rows_set(chunks, chunk, 1);
}

static bool chunk_has_any(const unsigned long *pages, size_t chunk)
{
	size_t first = chunk * GC_CHUNK_PAGES, end = first + GC_CHUNK_PAGES;

	return find_next_bit(pages, end, first) < end;
}

/* Makes free pages pending. */
static void claim(struct gc_space *space, size_t first, size_t count)
{
	size_t page;

	for (page = first; page < first + count; page++)
		space->nr_cached -= __test_and_clear_bit(page, space->cached);
	gc_rows_set(&space->used, first, count);
	space->nr_used += count;
	space->nr_pending += count;
}

/* Makes pending pages free and not cached. */
static void unclaim(struct gc_space *space, size_t first, size_t count)
{
	gc_rows_clear(&space->used, first, count);
	space->nr_used -= count;
	space->nr_pending -= count;
}

int gc_pages_take(struct gc_heap *heap, size_t count, u32 align,
		  bool cached_only, u64 *start, bool *is_full)
{
	struct gc_space *space = &heap->space;
	unsigned int order = __ffs(DIV_ROUND_UP(align, PAGE_SIZE));
	size_t limit, first;

	lockdep_assert_held(&space->lock);
	limit = min(heap->layout.max_bytes >> PAGE_SHIFT,
		    (space->extent >> PAGE_SHIFT) + count);
	*is_full = !grow_bitmaps(heap, limit);
	if (!*is_full)
		limit = space->used.capacity;
	first = gc_rows_find(&space->used, count, order);
	if (first + count > limit)
		return -ENOMEM;
	*is_full = false;
	if (cached_only && find_next_zero_bit(space->cached, first + count,
					      first) < first + count)
		return -EAGAIN;
	while (space->extent >> PAGE_SHIFT < first + count)
		if (add_chunk(heap))
			return -ENOMEM;
	claim(space, first, count);
	*start = (u64)first << PAGE_SHIFT;
	return 0;
}

void gc_pages_return(struct gc_heap *heap, u64 start, size_t count)
{
	struct gc_space *space = &heap->space;

	lockdep_assert_held(&space->lock);
	unclaim(space, start >> PAGE_SHIFT, count);
	bitmap_set(space->cached, start >> PAGE_SHIFT, count);
	mark_chunks(&space->cached_chunks, start >> PAGE_SHIFT, count);
	space->nr_cached += count;
}

int gc_pages_commit(struct gc_heap *heap, u64 start, size_t count, bool zero)
{
	u64 offset = heap->layout.objects + start, size = count << PAGE_SHIFT;
	int err = gc_host_commit(&heap->host, offset, size, zero);

	if (!err)
		return 0;
	gc_host_decommit(&heap->host, offset, size);
	mutex_lock(&heap->space.lock);
	unclaim(&heap->space, start >> PAGE_SHIFT, count);
	mutex_unlock(&heap->space.lock);
	return err;
}

size_t gc_pages_take_rest(struct gc_heap *heap, u64 start, size_t count)
{
	struct gc_space *space = &heap->space;
	size_t first = start >> PAGE_SHIFT, from = first + count;
	size_t end = round_up(from, GC_CHUNK_PAGES),
	       chunk = end - GC_CHUNK_PAGES;

	lockdep_assert_held(&space->lock);
	if (!GC_HOST_HUGE_PAGES || !chunk || first > chunk || from == end ||
	    end > min_t(u64, heap->layout.max_bytes >> PAGE_SHIFT,
			space->used.capacity) ||
	    find_next_bit(space->used.bits, end, from) < end ||
	    find_next_bit(space->cached, end, from) < end)
		return 0;
	claim(space, from, end - from);
	return end - from;
}

/* Enters @span, or NULL, in the page table and the span table, for @count pages. */
static void set_span(struct gc_heap *heap, u64 start, size_t count,
		     struct gc_span *span)
{
	size_t first = start >> PAGE_SHIFT, page;

	lockdep_assert_held(&heap->space.lock);
	for (page = first; page < first + count; page++) {
		struct gc_span **table =
			heap->space.chunks[page / GC_CHUNK_PAGES]->spans;

		/* Pairs with gc_span_at(). */
		smp_store_release(&table[page % GC_CHUNK_PAGES], span);
		gc_span_table_set(heap, (u64)page << PAGE_SHIFT, span);
		if (!((page + 1) % GC_CHUNK_PAGES))
			gc_host_yield();
	}
}

void gc_pages_add_span(struct gc_heap *heap, struct gc_span *span)
{
	set_span(heap, span->start, span->nr_pages, span);
	heap->space.nr_pending -= span->nr_pages;
	heap->space.nr_tails += span->nr_tail_pages;
}

void gc_pages_remove_span(struct gc_heap *heap, struct gc_span *span)
{
	set_span(heap, span->start, span->nr_pages, NULL);
	heap->space.nr_pending += span->nr_pages;
	heap->space.nr_tails -= span->nr_tail_pages;
}

void gc_pages_trim_span(struct gc_heap *heap, struct gc_span *span, u64 size)
{
	size_t kept = DIV_ROUND_UP(size, PAGE_SIZE),
	       rest = span->nr_pages - kept;
	u64 end = span->start + (kept << PAGE_SHIFT);

	mutex_lock(&heap->space.lock);
	span->shape.size = size;
	span->used = size;
	span->nr_pages = kept;
	heap->space.nr_tails += rest - span->nr_tail_pages;
	span->nr_tail_pages = rest;
	if (rest) {
		set_span(heap, end, rest, NULL);
		heap->space.nr_pending += rest;
		gc_pages_return(heap, end, rest);
	}
	mutex_unlock(&heap->space.lock);
}

/* Finds the highest row of cached pages within one chunk. Some page must be cached. */
static void last_cached_row(struct gc_space *space, size_t *first, size_t *end)
{
	size_t chunk = gc_rows_end(&space->cached_chunks) - 1;

	while (!chunk_has_any(space->cached, chunk)) {
		gc_rows_clear(&space->cached_chunks, chunk, 1);
		chunk = gc_rows_end(&space->cached_chunks) - 1;
	}
	*end = find_last_bit(space->cached, (chunk + 1) * GC_CHUNK_PAGES) + 1;
	*first = *end - 1;
	while (*first % GC_CHUNK_PAGES && test_bit(*first - 1, space->cached))
		--*first;
}

void gc_pages_trim(struct gc_heap *heap, u64 keep_bytes)
{
	struct gc_space *space = &heap->space;
	size_t first, end, left;

	/*
	 * A checked heap's free pages have poison in them, which decommitting would
	 * lose.
	 */
	if (gc_is_checked(heap))
		return;
	mutex_lock(&space->lock);
	/* Pages may be returned meanwhile, so @left makes sure that the loop ends. */
	left = space->nr_cached;
	while (left && space->nr_cached > keep_bytes >> PAGE_SHIFT) {
		last_cached_row(space, &first, &end);
		left -= min(left, end - first);
		claim(space, first, end - first);
		mutex_unlock(&space->lock);
		gc_host_decommit(&heap->host,
				 heap->layout.objects + (first << PAGE_SHIFT),
				 (end - first) << PAGE_SHIFT);
		mutex_lock(&space->lock);
		unclaim(space, first, end - first);
	}
	mutex_unlock(&space->lock);
}

/* Returns the end of the last chunk that has a page that is used or cached. */
static u64 top_of(struct gc_space *space)
{
	size_t first, end = 0;

	if (space->nr_cached)
		last_cached_row(space, &first, &end);
	end = max(end, gc_rows_end(&space->used));
	return round_up((u64)end << PAGE_SHIFT, GC_CHUNK_BYTES);
}

void gc_pages_shrink(struct gc_heap *heap)
{
	struct gc_space *space = &heap->space;
	u64 old, top;

	mutex_lock(&space->lock);
	old = space->extent;
	top = top_of(space);
	set_extent(heap, top);
	mutex_unlock(&space->lock);
	if (top == old)
		return;

	/* A sequence that read the old extent may be about to touch those side tables. */
	gc_host_wavefront(&heap->host);
	for (; top < old; top += GC_CHUNK_BYTES) {
		mutex_lock(&space->lock);
		if (top >= space->extent)
			drop_chunk(heap, top);
		mutex_unlock(&space->lock);
	}
}

void gc_fill_bytes(struct gc_heap *heap, u64 offset, u64 size, u8 byte)
{
	while (size) {
		u64 part = min_t(u64, size, PAGE_SIZE - offset % PAGE_SIZE);

		memset(gc_host_address(&heap->host, offset), byte, part);
		offset += part;
		size -= part;
		if (size)
			gc_host_yield();
	}
}

int gc_pages_create(struct gc_heap *heap)
{
	struct gc_space *space = &heap->space;

	mutex_init(&space->lock);
	mutex_init(&space->growth_lock);
	INIT_LIST_HEAD(&space->granted);
	space->chunks = gc_host_alloc(&heap->host, directory_size(heap));
	return space->chunks ? grow_bitmaps(heap, MIN_CAPACITY) : -ENOMEM;
}

void gc_pages_destroy(struct gc_heap *heap)
{
	struct gc_space *space = &heap->space;
	struct gc_span *span;
	u64 offset = 0;
	size_t chunk;

	if (!space->chunks)
		return;
	while ((span = gc_span_next(heap, &offset)))
		gc_span_free(heap, span);
	for (chunk = 0; chunk < directory_size(heap) / sizeof(void *); chunk++)
		gc_host_free(&heap->host, space->chunks[chunk],
			     sizeof(struct gc_chunk));
	gc_host_free(&heap->host, space->chunks, directory_size(heap));
	free_bitmaps(heap);
}
