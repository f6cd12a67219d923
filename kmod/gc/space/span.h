/* SPDX-License-Identifier: GPL-2.0 */
/* Types, spans and objects. Objects have no header: their span knows them. */
#ifndef SHMGC_GC_SPACE_H
#define SHMGC_GC_SPACE_H

#include "gc/base/state.h"

/* The side tables grow and shrink a chunk of objects at a time. */
#define GC_CHUNK_SHIFT 21
#define GC_CHUNK_BYTES BIT_ULL(GC_CHUNK_SHIFT)
#define GC_CHUNK_PAGES (GC_CHUNK_BYTES >> PAGE_SHIFT)

#define GC_SPAN_BYTES 32768 /* of small objects, or a little more */
#define GC_CLASSES_MAX (SHMGC_CLASSES_MAX + 1) /* with the empty one */
#define GC_CARD_BYTES BIT_ULL(SHMGC_CARD_SHIFT)

struct gc_type {
	struct gc_node by_name, by_id;
	char name[SHMGC_NAME_MAX + 1];
	struct list_head finalized; /* roots.lock: its queue, of ties */
	u64 size;
	u32 align;
	u32 nr_fields;
	struct shmgc_field fields[];
};

/* What the slots of a span hold. */
struct gc_shape {
	const struct gc_type *type;
	u64 size;
	bool flex; /* one value and a tail, not values repeated */
};

/* A shape that is small enough to be allocated from regions. */
struct gc_class {
	struct gc_node entry;
	struct gc_shape shape;
	u64 regions; /* the offset of its regions in the mapping */
	u32 nr_pages; /* in a span */
	struct list_head roomy, tight; /* space.lock: spans with free slots */
	u64 granted_bytes[2]; /* by parity; space.lock for the current one */
	u64 used_bytes; /* of those, in the epoch that was last retired */
	u64 retired_epoch; /* the epoch that began as it was last retired */
	u8 pointers[]; /* a bit for each word of a span */
};

/* A span's bitmaps: one for each enum gc_set, and these. */
enum {
	GC_OLD = GC_NR_SETS,
	GC_MARKED,
	GC_NEW, /* the slots of the last grant, which writes it */
	GC_NR_BITMAPS
};

/*
 * Pages cut into equal slots. Granting a span hands out every slot that is not
 * old. Those are newborn until the epoch ends, then young until they are swept.
 * In a span that is not granted, they are free.
 *
 * A field is counted if its value in the last view is in its target's count.
 * Only old objects have counted fields, and only old objects are their targets.
 * So a value that pointed at nothing when it was seen is never decremented.
 *
 * Only the collector frees a span once the page table has it.
 */
struct gc_span {
	/* Following a pointer reads these, so they are kept apart from the lock. */
	u64 start; /* among the objects */
	u64 used; /* bytes in its slots */
	u32 inverse; /* 2^32 / size, or 0 for a large object */
	u32 nr_words;
	unsigned long *bitmaps; /* GC_OLD is also read to grant the span */
	u8 *counts; /* see count.h and trace.h */
	u8 *counted; /* a bit for each word, if there are pointers to count */
	u32 nr_stuck;
	bool has_pointers;
	bool young;
	bool strays; /* may have values that point into the heap, at no object */
	bool granted; /* space.lock */
	struct gc_class *class; /* NULL for one large object */
	struct gc_shape shape;
	u32 nr_pages, nr_slots;

	u8 *inner; /* during a trial */
	union {
		u8 *tally; /* during a check */
		u64 *forwards; /* during a snapshot: see copy.c */
	};
	struct list_head link; /* space.lock: in a class, or granted */
	struct list_head shrunk;
	struct list_head sets[GC_NR_SETS];

	spinlock_t lock; /* see crew.h */
	u32 set_words[GC_NR_SETS]; /* which words of each set are not zero */
	bool has_shrunk;
	u32 nr_old; /* as of the last sweep */
};

/* type.c */
int gc_types_create(struct gc_heap *heap);
void gc_types_destroy(struct gc_heap *heap);
u64 gc_regions_size(void);
struct gc_type *gc_type_find(struct gc_heap *heap, u64 id);
int gc_shape_find(struct gc_heap *heap, const struct shmgc_alloc_args *args,
		  struct gc_shape *shape, struct gc_class **class);
u8 gc_shape_pointers(const struct gc_shape *shape, u64 offset);

/* pages.c */
int gc_pages_create(struct gc_heap *heap);
void gc_pages_destroy(struct gc_heap *heap);
int gc_pages_take(struct gc_heap *heap, size_t count, u32 align, u64 *start);
int gc_pages_commit(struct gc_heap *heap, u64 start, size_t count, bool zero);
void gc_pages_return(struct gc_heap *heap, u64 start, size_t count);
void gc_pages_add_span(struct gc_heap *heap, struct gc_span *span);
void gc_pages_remove_span(struct gc_heap *heap, struct gc_span *span);
bool gc_pages_low(struct gc_heap *heap);
void gc_precommit(struct gc_heap *heap);
void gc_pages_trim(struct gc_heap *heap, u64 keep_bytes);
void gc_pages_shrink(struct gc_heap *heap);

/* span.c */
struct gc_span *gc_span_new(struct gc_heap *heap, const struct gc_shape *shape,
			    struct gc_class *class);
void gc_span_free(struct gc_heap *heap, struct gc_span *span);
struct gc_span *gc_span_next(struct gc_heap *heap, u64 *offset);
int gc_object_start(struct gc_heap *heap, u64 address, u64 *start);
const struct gc_type *gc_object_type(struct gc_heap *heap, u64 address,
				     u64 *start);
u8 gc_old_words(struct gc_span *span, u64 card);

/* region.c */
void gc_fill_bytes(struct gc_heap *heap, u64 offset, u64 size, u8 byte);

/* audit.c */
void gc_audit(struct gc_heap *heap, bool last);
void gc_poison(struct gc_heap *heap, struct gc_span *span);

/* verify.c */
void gc_verify_heap(struct gc_heap *heap);

/* sweep.c */
void gc_free_word(struct gc_worker *worker, struct gc_span *span, u32 word,
		  unsigned long bits);
/* These bring the totals up to date, and give the allocator what is free. */
void gc_sweep(struct gc_heap *heap);
void gc_sweep_old(struct gc_heap *heap);

/* Between jobs, the collector takes one of these for each small piece of work. */
static inline void gc_step(struct gc_heap *heap)
{
	if (!(++heap->steps % 256))
		gc_host_yield();
}

static inline u64 gc_address(const struct gc_heap *heap, u64 offset)
{
	return heap->layout.base + heap->layout.objects + offset;
}

static inline u64 *gc_word(struct gc_heap *heap, u64 offset)
{
	return gc_host_address(&heap->host, heap->layout.objects + offset);
}

static inline u8 *gc_dirty_byte(struct gc_heap *heap, u64 card)
{
	return gc_host_address(&heap->host, SHMGC_MARKS_OFFSET + card);
}

static inline u64 gc_extent(struct gc_heap *heap)
{
	/* Pairs with set_extent(): the side tables are there. */
	return smp_load_acquire(&heap->space.extent);
}

static inline u64 gc_cached_bytes(struct gc_heap *heap)
{
	/* An estimate is enough for pacing. */
	return (u64)data_race(heap->space.nr_cached) << PAGE_SHIFT;
}

/* For the collector, or under space.lock. */
static inline struct gc_span *gc_span_at(struct gc_heap *heap, u64 offset)
{
	struct gc_span **chunk;

	if (offset >= gc_extent(heap))
		return NULL;
	chunk = heap->space.spans[offset >> GC_CHUNK_SHIFT];
	/* Pairs with set_span(): the span is whole. */
	return smp_load_acquire(&chunk[offset % GC_CHUNK_BYTES >> PAGE_SHIFT]);
}

static inline u64 gc_span_bytes(const struct gc_span *span)
{
	return (u64)span->nr_pages << PAGE_SHIFT;
}

/* The slot that a byte of @span is in, whether or not it is allocated. */
static inline bool gc_slot_at(struct gc_span *span, u64 offset,
			      struct gc_object *object)
{
	offset -= span->start;
	object->span = span;
	object->slot = offset * span->inverse >> 32;
	return offset < span->used;
}

static inline bool gc_resolve(struct gc_heap *heap, u64 address,
			      struct gc_object *object)
{
	u64 offset = gc_offset(heap, address);
	struct gc_span *span = gc_span_at(heap, offset);

	return span && gc_slot_at(span, offset, object);
}

/* Likewise, for a value read in @near, where it probably points. */
static __always_inline bool gc_resolve_near(struct gc_heap *heap,
					    struct gc_span *near, u64 address,
					    struct gc_object *object)
{
	return gc_slot_at(near, gc_offset(heap, address), object) ||
	       gc_resolve(heap, address, object);
}

static inline u64 gc_start(struct gc_object object)
{
	return object.span->start + object.slot * object.span->shape.size;
}

static inline unsigned long *gc_bitmap(const struct gc_span *span, int which)
{
	return span->bitmaps + which * span->nr_words;
}

static inline bool gc_test(struct gc_object object, int which)
{
	return test_bit(object.slot, gc_bitmap(object.span, which));
}

static inline bool gc_is_young(struct gc_object object)
{
	return object.span->young && gc_test(object, GC_NEW);
}

/* In the last view, until its young are swept. */
static inline bool gc_exists(struct gc_object object)
{
	return gc_test(object, GC_OLD) || gc_is_young(object);
}

static inline bool gc_find(struct gc_heap *heap, u64 address,
			   struct gc_object *object)
{
	return gc_resolve(heap, address, object) && gc_exists(*object);
}

static inline u8 *gc_count(struct gc_object object)
{
	return &object.span->counts[object.slot];
}

static inline bool gc_is_referenced(struct gc_object object)
{
	return *gc_count(object) || gc_test(object, GC_ROOTS);
}

static inline void gc_object_free(struct gc_worker *worker,
				  struct gc_object object)
{
	gc_free_word(worker, object.span, BIT_WORD(object.slot),
		     BIT_MASK(object.slot));
}

/* These give a bit for each word of a card. */
static inline u8 *gc_counted(const struct gc_span *span, u64 card)
{
	return &span->counted[card - (span->start >> SHMGC_CARD_SHIFT)];
}

static inline u8 gc_pointer_words(const struct gc_span *span, u64 card)
{
	u64 offset = (card << SHMGC_CARD_SHIFT) - span->start;

	if (span->class)
		return span->class->pointers[offset >> SHMGC_CARD_SHIFT];
	return gc_shape_pointers(&span->shape, offset);
}

/* The part of an object that a walk over its cards has yet to cover. */
struct gc_cards {
	u64 word, end; /* counted in words */
};

static inline struct gc_cards gc_cards_of(struct gc_object object)
{
	u64 first = gc_start(object) / 8;

	return (struct gc_cards){ first, first + object.span->shape.size / 8 };
}

/* Steps to the next card, and returns its words that are the object's, or 0. */
static __always_inline unsigned int gc_next_card(struct gc_cards *cards,
						 u64 *card)
{
	unsigned int first = cards->word % SHMGC_CARD_WORDS;
	u64 count = min_t(u64, cards->end - cards->word,
			  SHMGC_CARD_WORDS - first);

	*card = cards->word / SHMGC_CARD_WORDS;
	cards->word += count;
	return (BIT(count) - 1) << first;
}

#endif
