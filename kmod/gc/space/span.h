/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Spans: rows of pages that are cut into equal slots. Objects have no header, so all
 * that is known of one is in its span.
 */
#ifndef SHMGC_GC_SPACE_SPAN_H
#define SHMGC_GC_SPACE_SPAN_H

#include "gc/base/state.h"
#include "gc/space/pages.h"
#include "gc/space/type.h"

/* A span has a bitmap for each enum gc_set, and one for each of these. */
enum {
	GC_OLD = GC_NR_SETS, /* the objects that have survived a collection */
	GC_MARKED, /* reached by a trace, or on trial */
	GC_NR_BITMAPS,

	/* Only a checked heap's spans have these: see check/reach.c. */
	GC_IN_USE = GC_NR_BITMAPS, /* a program can reach it */
	GC_KEPT, /* it is not to be freed, or was never allocated */
	GC_NR_CHECKED_BITMAPS,

	/* The slots that were free when it was last granted. This one is in the span itself. */
	GC_NEW
};

/*
 * The bitmaps and the counts share an allocation, which the kernel rounds up to a power of
 * two. With one more bitmap there, most spans would need twice as much.
 */
static_assert(GC_NR_BITMAPS <= BITS_PER_BYTE, "too many bitmaps");

/*
 * Pages cut into equal slots. Granting a span hands out every slot that is not old.
 * Those are newborn until the epoch ends, and then young until they are swept. In a
 * span that is not granted, they are free.
 *
 * A field is counted if its value in the last view is in its target's count. Only old
 * objects have counted fields, and only old objects are their targets. So a value that
 * pointed at nothing when it was seen is never decremented.
 *
 * Once a span is in the page table, only the collector frees it. A field that names no
 * lock is constant, or is the collector's.
 */
struct gc_span {
	/*
	 * Following a pointer reads the fields from here to @nr_old, so @lock is far
	 * from them.
	 */
	u64 start; /* its offset */
	u64 used; /* bytes in its slots */
	u32 inverse; /* 2^32 / size, or 0 for a large object */
	u32 nr_words; /* in each bitmap */
	unsigned long *bitmaps; /* GC_OLD is also read to grant the span */
	u8 *counts; /* a byte for each slot: see rc/count.h and trace/vcgc.h */
	u8 *counted; /* a bit for each word, if there are pointers to count */
	u32 nr_stuck; /* how many counts are stuck */
	u16 short_fields; /* see gc_class.short_fields */
	bool has_pointers;
	bool young; /* the slots in GC_NEW are young objects */
	bool strays; /* may have values that point into the heap, at no object */
	bool granted; /* space.lock; it is also true of a span that is on offer */
	struct gc_class *class; /* NULL for one large object */
	struct gc_shape shape;
	u32 nr_pages, nr_slots;
	u32 set_words[GC_NR_SETS]; /* which words of each set are not zero */
	u32 nr_old; /* as of the last sweep */
	u32 nr_made_pages; /* @nr_pages, before any gc_pages_trim_span() */
	/* space.lock: the pages that trimming took off its end, or is expected to. */
	u32 nr_tail_pages;
	u32 nr_new; /* how many slots its last grant gave */
	/* It was offered for a large object, whose size the process chose. */
	bool may_be_trimmed;
	/* supply.lock: its offer or 0, and the latest epoch that may have claimed that. */
	u32 offer;
	u64 claimed_by;

	u8 *inner; /* inner counts, during a trial: see rc/trial.c */
	union {
		u8 *tally; /* during a verification: see verify.c */
		u64 *forwards; /* during a snapshot: see save/snapshot.c */
	};
	/* space.lock: in its class, or granted, or young. supply.lock: offered or claimed. */
	struct list_head link;
	struct list_head shrunk; /* work.lock: in view.shrunk, if @has_shrunk */
	struct list_head sets[GC_NR_SETS]; /* work.lock */

	/* For the bitmaps and counts, in a job: see work/job.h. */
	spinlock_t lock;
	bool has_shrunk;
	/* While @young: no slot in GC_NEW was allocated from here on, as the regions say. */
	u32 first_unused;
	unsigned long new_slots[]; /* GC_NEW */
};

/* Returns a span that has no pages yet, but all the memory that collecting it needs. */
struct gc_span *gc_span_new(struct gc_heap *heap, const struct gc_shape *shape,
			    struct gc_class *class, u32 nr_pages);
void gc_span_free(struct gc_heap *heap, struct gc_span *span);
/* Steps through all spans in order of address, for the collector. @offset starts at 0. */
struct gc_span *gc_span_next(struct gc_heap *heap, u64 *offset);
/* Brings nr_old and the heap's totals up to date. Returns the change in old bytes. */
s64 gc_span_recount(struct gc_heap *heap, struct gc_span *span);

/* Under space.lock, adds @spans to those that were granted in this epoch. */
void gc_spans_add_granted(struct gc_heap *heap, struct list_head *spans,
			  u64 bytes, u64 slots);
/* Under space.lock, these count the free bytes of spans as they are offered, and claimed. */
void gc_spans_note_offered(struct gc_heap *heap, u64 bytes);
void gc_spans_note_claimed(struct gc_heap *heap, u64 bytes);
/* Under space.lock, moves the granted spans to @to, and returns how many slots they gave. */
u64 gc_spans_take_granted(struct gc_heap *heap, struct list_head *to);

/* Returns the span at @offset, or NULL. Any thread but the collector needs space.lock. */
static inline struct gc_span *gc_span_at(struct gc_heap *heap, u64 offset)
{
	struct gc_chunk *chunk;

	if (offset >= gc_extent(heap))
		return NULL;
	chunk = heap->space.chunks[offset >> GC_CHUNK_SHIFT];
	/* Pairs with set_span(): the span is whole. */
	return smp_load_acquire(
		&chunk->spans[offset % GC_CHUNK_BYTES >> PAGE_SHIFT]);
}

/* Fetches the fields that following a pointer reads. */
static inline void gc_prefetch_span(const struct gc_span *span)
{
	prefetch(span);
	prefetch(&span->shape);
	prefetch(&span->nr_old);
}

static inline u64 gc_span_bytes(const struct gc_span *span)
{
	return (u64)span->nr_pages << PAGE_SHIFT;
}

static inline u64 gc_span_new_bytes(const struct gc_span *span)
{
	return span->nr_new * span->shape.size;
}

static inline unsigned long *gc_bitmap(const struct gc_span *span, int which)
{
	if (which == GC_NEW)
		return (unsigned long *)span->new_slots;
	return span->bitmaps + which * span->nr_words;
}

#endif
