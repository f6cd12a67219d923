/* SPDX-License-Identifier: GPL-2.0 */
/* The sliding view, and its parts: rings and logs, snoops, roots, regions. */
#ifndef SHMGC_GC_VIEW_H
#define SHMGC_GC_VIEW_H

#include "gc/work/job.h"
#include "gc/pace/pace.h"

/* What a card held before its first write of an epoch. The key is the card. */
struct gc_record {
	struct gc_node entry;
	u64 words[SHMGC_CARD_WORDS];
};

/* view.c */
void gc_view_take(struct gc_heap *heap, bool full);
void gc_view_clean(struct gc_heap *heap, const struct gc_span *span);

/* log.c */
int gc_rings_create(struct gc_heap *heap);
void gc_rings_destroy(struct gc_heap *heap);
void gc_log_close(struct gc_heap *heap);
bool gc_log_read(struct gc_heap *heap, u64 card, u64 *words);
void gc_run_on_log(struct gc_heap *heap, struct gc_log *log, gc_record_fn *fn);
void gc_log_work(struct gc_worker *worker, gc_record_fn *fn);
void gc_log_release(struct gc_heap *heap, struct gc_log *log);
u64 gc_log_bytes(struct gc_heap *heap);
u64 gc_rings_written(struct gc_heap *heap);
bool gc_rings_close(struct gc_heap *heap);

/* snoop.c */
void gc_snoop_clear(struct gc_heap *heap);
void gc_snoop_harvest(struct gc_heap *heap,
		      void (*fn)(struct gc_heap *heap, u64 address));
void gc_snoop_discard(struct gc_heap *heap);

/* roots.c */
void gc_roots_create(struct gc_heap *heap);
void gc_roots_destroy(struct gc_heap *heap);
void gc_roots_set_snooping(struct gc_heap *heap, bool on);
void gc_pins_snoop(struct gc_heap *heap, struct gc_pins **pins);
void gc_names_for_each(struct gc_heap *heap,
		       void (*fn)(void *arg, const char *name, u64 address),
		       void *arg);
void gc_temp_root_add(struct gc_heap *heap, struct gc_temp_root *hold,
		      u64 address);
/* These two need roots.lock. The first is for a root that has just been added. */
void gc_snoop_new_root(struct gc_heap *heap, u64 address);
void gc_temp_root_add_locked(struct gc_heap *heap, struct gc_temp_root *hold,
			     u64 address);

/* region.c */
struct gc_refill {
	struct shmgc_alloc_args *args;
	struct gc_temp_root *hold;
	u64 most; /* bytes, beyond which no further span is added */
	struct gc_shape shape;
	struct gc_class *class;
	struct list_head spans;
	u64 bytes, slots;
};

int gc_refill(struct gc_heap *heap, struct gc_refill *grant);
void gc_regions_retire(struct gc_heap *heap);

/*
 * Clears a mark that the ended epoch left, before its value comes round again. A
 * writer may be setting this epoch's mark, which must not be lost. Each mark is
 * one bit, so one atomic operation does that, and for seven other cards too.
 */
static inline void gc_view_clean_card(struct gc_heap *heap, u64 card)
{
	u64 stale = SHMGC_DIRTY(heap->epoch - 1) * (U64_MAX / U8_MAX);
	atomic64_t *marks = (atomic64_t *)gc_dirty_byte(heap,
							round_down(card, 8));

	if (atomic64_read(marks) & stale)
		atomic64_andnot(stale, marks);
}

/*
 * Reads some @fields of a card of some span as the last view has them. That is
 * good until the next view is taken. May sleep.
 */
static __always_inline void gc_view_read(struct gc_worker *worker, u64 card,
					 unsigned int fields, u64 *words)
{
	struct gc_heap *heap = worker->heap;
	const u64 *now = gc_word(heap, card << SHMGC_CARD_SHIFT);

	for (; fields; fields &= fields - 1)
		words[__ffs(fields)] = READ_ONCE(now[__ffs(fields)]);
	/* Pairs with the barrier's order: the mark, and then the field. */
	smp_rmb();
	/* Pairs with its order of the ring's head, and then the mark. */
	if (unlikely(smp_load_acquire(gc_dirty_byte(heap, card)) ==
		     SHMGC_DIRTY(heap->epoch))) {
		gc_unlock_span(worker);
		gc_log_read(heap, card, words);
	}
}

#endif
