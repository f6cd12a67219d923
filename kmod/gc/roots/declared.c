// SPDX-License-Identifier: GPL-2.0
/*
 * Reading the roots that a process has declared in its private memory, while its
 * threads run. A view reads the ranges before the process's threads, and its private
 * snoop map after them. docs/design/declared-roots.md has the argument.
 *
 * A word that changes while it is read may come out torn, which does no harm. Its new
 * value was snooped, and a thread that has its old value is yet to be scanned.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/host.h"
#include "gc/roots/declared.h"
#include "gc/roots/poll.h"
#include "gc/roots/ranges.h"
#include "gc/roots/stack.h"
#include "gc/space/pages.h"

#define BLOCK_SIZE_IN_MAP (SHMGC_PRIVATE_BLOCK_WORDS * sizeof(u64))
#define STAMPS_AT_ONCE 64

static_assert(sizeof(((struct gc_scan *)0)->buffer) >= BLOCK_SIZE_IN_MAP);

/*
 * Reads memory of the process, however many tries that takes. Returns false if it need
 * not be read any more: the process has gone, or has removed @range, if there is one.
 */
static bool read_memory(struct gc_scan *scan, struct gc_own_roots *own,
			const struct gc_range *range, void *to, u64 from,
			size_t size)
{
	unsigned int tries = 0;
	int err;

	do {
		err = gc_host_read_running(scan, to, from, size, tries++);
	} while (err == -EFAULT &&
		 (!range || gc_range_is_declared(scan->heap, own, range)));
	gc_host_yield();
	return !err;
}

/* Clearing a root makes no request, so it takes the digest to notice that. */
static void snoop_root(struct gc_heap *heap, u64 value)
{
	if (gc_offset(heap, value) >= heap->layout.max_bytes)
		return;
	gc_snoop(heap, value);
	atomic64_add(gc_digest(value), &heap->stacks.digest);
}

static void snoop_range(struct gc_scan *scan, struct gc_own_roots *own,
			const struct gc_range *range)
{
	size_t size, i;
	u64 at;

	for (at = range->start; at < range->end; at += size) {
		size = min_t(u64, range->end - at, sizeof(scan->buffer));
		if (!read_memory(scan, own, range, scan->buffer, at, size))
			return;
		for (i = 0; i < size / sizeof(long); i++)
			snoop_root(scan->heap, scan->buffer[i]);
	}
}

void gc_snoop_declared(struct gc_scan *scan, struct gc_own_roots *own)
{
	size_t cursor = SIZE_MAX;
	struct gc_range range;

	while (gc_range_next(scan->heap, own, &cursor, &range))
		snoop_range(scan, own, &range);
}

void gc_scan_declared(struct gc_scan *scan, struct gc_own_roots *own)
{
	if (!scan->heap->stacks.only_locals)
		gc_snoop_declared(scan, own);
}

/* Copies the bits of one block that were set in this epoch to the heap's snoop map. */
static void snoop_block(struct gc_heap *heap, const unsigned long *words,
			u64 offset)
{
	unsigned long bits;
	size_t i;

	for (i = 0; i < SHMGC_PRIVATE_BLOCK_WORDS; i++) {
		bits = words[i] >> SHMGC_PRIVATE_BITS == (u32)heap->epoch ?
			       (u32)words[i] :
			       0;
		for (; bits; bits &= bits - 1)
			gc_snoop(heap, gc_address(heap, offset) +
					       __ffs(bits) * SHMGC_GRANULE);
		offset += SHMGC_PRIVATE_WORD_COVERS;
	}
}

/* Reads the stamps of @count blocks from @first on, and the blocks of this epoch. */
static bool scan_blocks(struct gc_scan *scan, u64 map, u64 first, size_t count)
{
	struct gc_heap *heap = scan->heap;
	u64 summary = map + shmgc_private_summary(heap->layout.max_bytes);
	u32 stamps[STAMPS_AT_ONCE];
	size_t i;

	if (!read_memory(scan, NULL, NULL, stamps,
			 summary + first * sizeof(*stamps),
			 count * sizeof(*stamps)))
		return false;
	for (i = 0; i < count; i++) {
		if (stamps[i] != (u32)heap->epoch)
			continue;
		if (!read_memory(scan, NULL, NULL, scan->buffer,
				 map + (first + i) * BLOCK_SIZE_IN_MAP,
				 BLOCK_SIZE_IN_MAP))
			return false;
		snoop_block(heap, scan->buffer,
			    (first + i) * SHMGC_PRIVATE_BLOCK_COVERS);
	}
	return true;
}

/*
 * Each bit that matters was set before its thread was scanned. A word that has such a
 * bit keeps it, and its stamp, for the rest of the epoch. So even a torn read sees both.
 */
void gc_scan_private_snoops(struct gc_scan *scan, struct gc_own_roots *own)
{
	struct gc_heap *heap = scan->heap;
	u64 end = min(gc_extent(heap), heap->layout.max_bytes);
	u64 nr_blocks = DIV_ROUND_UP(end, SHMGC_PRIVATE_BLOCK_COVERS);
	u64 map, block;

	mutex_lock(&heap->roots.lock);
	map = heap->roots.snooping ? own->snoop_map : 0;
	mutex_unlock(&heap->roots.lock);
	for (block = 0; map && block < nr_blocks; block += STAMPS_AT_ONCE)
		if (!scan_blocks(scan, map, block,
				 min_t(u64, nr_blocks - block, STAMPS_AT_ONCE)))
			return;
}
