// SPDX-License-Identifier: GPL-2.0
/*
 * The snoop map has a bit for each granule. While a view is being taken, the barrier
 * sets the bit of each pointer that it stores, and the collector sets those of all
 * other roots. A summary byte for each 32 KiB of objects says where to look.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/space/pages.h"
#include "gc/view/snoop.h"

#define WORD_BYTES (SHMGC_GRANULE * BITS_PER_LONG) /* of objects, in a word */
#define SUMMARY_BYTES BIT_ULL(SHMGC_SUMMARY_SHIFT)

static unsigned long *snoop_word(struct gc_heap *heap, u64 offset)
{
	return gc_host_address(&heap->host,
			       heap->layout.snoops +
				       offset / WORD_BYTES * sizeof(long));
}

static u8 *summary(struct gc_heap *heap, u64 offset)
{
	return gc_host_address(&heap->host,
			       heap->layout.summary + offset / SUMMARY_BYTES);
}

void gc_snoop(struct gc_heap *heap, u64 address)
{
	u64 offset = gc_offset(heap, address);

	if (offset >= gc_extent(heap))
		return;
	set_bit(offset % WORD_BYTES / SHMGC_GRANULE, snoop_word(heap, offset));
	WRITE_ONCE(*summary(heap, offset), 1);
}

/*
 * A barrier that is under way when snooping ends may leave a bit behind, which would
 * keep its object through the next view. A full collection must not have that.
 */
void gc_snoop_clear(struct gc_heap *heap)
{
	u64 offset;

	for (offset = 0; offset < gc_extent(heap); offset += SUMMARY_BYTES) {
		memset(snoop_word(heap, offset), 0,
		       SUMMARY_BYTES / WORD_BYTES * sizeof(long));
		gc_step(heap);
	}
}

static void harvest_word(struct gc_heap *heap, u64 offset,
			 void (*fn)(struct gc_heap *heap, u64 address))
{
	unsigned long *word = snoop_word(heap, offset);
	unsigned long bits = READ_ONCE(*word);

	if (!bits)
		return;
	WRITE_ONCE(*word, 0);
	for (; bits; bits &= bits - 1)
		fn(heap,
		   gc_address(heap, offset + __ffs(bits) * SHMGC_GRANULE));
	gc_step(heap);
}

static void harvest_chunk(struct gc_heap *heap, u64 chunk,
			  void (*fn)(struct gc_heap *heap, u64 address))
{
	static const u8 none[GC_CHUNK_BYTES / SUMMARY_BYTES];
	u8 *flag = summary(heap, chunk);
	u64 from, offset;

	if (!memcmp(flag, none, sizeof(none)))
		return;
	for (from = chunk; from < chunk + GC_CHUNK_BYTES;
	     from += SUMMARY_BYTES, flag++) {
		if (!READ_ONCE(*flag))
			continue;
		WRITE_ONCE(*flag, 0);
		for (offset = from; offset < from + SUMMARY_BYTES;
		     offset += WORD_BYTES)
			harvest_word(heap, offset, fn);
	}
}

/*
 * Every bit that matters was set before its thread was scanned, so one that a barrier
 * sets while this runs may safely be lost.
 */
void gc_snoop_harvest(struct gc_heap *heap,
		      void (*fn)(struct gc_heap *heap, u64 address))
{
	u64 chunk;

	for (chunk = 0; chunk < gc_extent(heap); chunk += GC_CHUNK_BYTES) {
		harvest_chunk(heap, chunk, fn);
		gc_step(heap);
	}
}

bool gc_is_snooped(struct gc_heap *heap, u64 offset)
{
	return offset < gc_extent(heap) &&
	       READ_ONCE(*snoop_word(heap, offset)) &
		       BIT(offset % WORD_BYTES / SHMGC_GRANULE);
}

void gc_snoop_visit(struct gc_heap *heap,
		    void (*fn)(struct gc_heap *heap, u64 address))
{
	unsigned long bits;
	u64 at;

	for (at = 0; at < gc_extent(heap); at += WORD_BYTES) {
		bits = READ_ONCE(*summary(heap, at)) ?
			       READ_ONCE(*snoop_word(heap, at)) :
			       0;
		for (; bits; bits &= bits - 1)
			fn(heap,
			   gc_address(heap, at + __ffs(bits) * SHMGC_GRANULE));
		gc_step(heap);
	}
}

static void ignore(struct gc_heap *heap, u64 address)
{
}

void gc_snoop_discard(struct gc_heap *heap)
{
	gc_snoop_harvest(heap, ignore);
}
