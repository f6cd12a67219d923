// SPDX-License-Identifier: GPL-2.0
/* Handing dead objects' slots, and empty spans' pages, back to the allocator. */
#include "gc/base/counters.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/space/audit.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "gc/view/card.h"
#include "gc/view/sweep.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

void gc_view_init(struct gc_heap *heap)
{
	INIT_LIST_HEAD(&heap->view.log.chosen);
	INIT_LIST_HEAD(&heap->view.log.unchosen);
	INIT_LIST_HEAD(&heap->view.young);
	INIT_LIST_HEAD(&heap->view.shrunk);
}

void gc_view_take_young(struct gc_heap *heap)
{
	heap->view.young_objects = gc_spans_take_granted(heap,
							 &heap->view.young);
}

void gc_view_add_young(struct gc_heap *heap, struct gc_span *span)
{
	list_move_tail(&span->link, &heap->view.young);
	heap->view.young_objects += span->nr_new;
}

static void note_shrunk(struct gc_heap *heap, struct gc_span *span)
{
	span->has_shrunk = true;
	spin_lock(&heap->work.lock);
	list_add(&span->shrunk, &heap->view.shrunk);
	spin_unlock(&heap->work.lock);
}

void gc_free_word(struct gc_worker *worker, struct gc_span *span, u32 word,
		  unsigned long bits)
{
	unsigned long *old = &gc_bitmap(span, GC_OLD)[word];
	int set;

	if (!bits)
		return;
	gc_lock_span(worker, span);
#pragma GCC unroll 8
	for (set = 0; set < GC_NR_SETS; set++)
		if (span->set_words[set] & BIT(word))
			gc_set_remove_word(worker, set, span, word, bits);
	gc_bitmap(span, GC_MARKED)[word] &= ~bits;
	if (!span->has_shrunk)
		note_shrunk(worker->heap, span);
	/* Pairs with take_free_slots(), which may grant them at once. */
	smp_store_release(old, *old & ~bits);
}

/*
 * Updates the totals from a span's bitmap, which is cheaper than doing so for each
 * object.
 */
static void recount(struct gc_heap *heap, struct gc_span *span)
{
	s64 growth = gc_span_recount(heap, span);

	if (growth > 0)
		gc_pace_note_promoted(heap, growth);
	if (span->has_shrunk)
		list_del(&span->shrunk);
	span->has_shrunk = false;
}

static void remove_span(struct gc_heap *heap, struct gc_span *span)
{
	int set;

	/* Only a writer that breaks the protocol can have left a free slot in a set. */
	for (set = 0; set < GC_NR_SETS; set++)
		if (span->set_words[set])
			gc_set_unlink(heap, set, span);
	gc_pages_remove_span(heap, span);
	gc_pages_return(heap, span->start, span->nr_pages);
	gc_span_free(heap, span);
}

/* Puts a span that is not granted where the allocator will look for it. */
static void file_span(struct gc_heap *heap, struct gc_span *span)
{
	u32 nr_free = span->nr_slots - span->nr_old;

	lockdep_assert_held(&heap->space.lock);
	list_del_init(&span->link);
	if (!span->nr_old)
		remove_span(heap, span);
	else if (nr_free)
		list_add(&span->link, nr_free * 4 >= span->nr_slots ?
					      &span->class->roomy :
					      &span->class->tight);
}

/* An empty span needs no cleaning: its next grant sets all its dirty bytes anew. */
static void clean_young(struct gc_worker *worker, struct gc_span *span)
{
	worker->steps += span->nr_words;
	if (span->has_pointers &&
	    find_next_bit(gc_bitmap(span, GC_OLD), span->nr_slots, 0) <
		    span->nr_slots)
		gc_view_clean(worker, span);
}

/*
 * A young object that was not promoted has no bit in GC_OLD, and so is free as soon as
 * its span is filed.
 */
static void sweep_young(struct gc_heap *heap)
{
	struct gc_span *span, *next;

	gc_run_on_young(heap, clean_young);
	list_for_each_entry_safe(span, next, &heap->view.young, link) {
		span->young = false;
		recount(heap, span);
		if (gc_is_checked(heap))
			gc_poison(heap, span);
		mutex_lock(&heap->space.lock);
		span->granted = false;
		file_span(heap, span);
		mutex_unlock(&heap->space.lock);
		gc_host_yield();
	}
	heap->view.allocated += heap->view.young_objects;
}

/*
 * Poisons a span's free slots, having taken it off its class's list so that no refill
 * gets it meanwhile. A span that is granted is poisoned later, as a young one.
 */
static void poison_old(struct gc_heap *heap, struct gc_span *span)
{
	bool granted;

	mutex_lock(&heap->space.lock);
	granted = span->granted;
	if (!granted)
		list_del_init(&span->link);
	mutex_unlock(&heap->space.lock);
	if (!granted)
		gc_poison(heap, span);
}

void gc_sweep_old(struct gc_heap *heap)
{
	struct gc_stats *stats = &heap->stats;
	struct gc_span *span, *next;

	list_for_each_entry_safe(span, next, &heap->view.shrunk, shrunk) {
		recount(heap, span);
		if (gc_is_checked(heap))
			poison_old(heap, span);
		mutex_lock(&heap->space.lock);
		if (!span->granted)
			file_span(heap, span);
		mutex_unlock(&heap->space.lock);
		gc_step(heap);
	}
	gc_stat_set(&stats->live_bytes, heap->space.old_bytes);
	/*
	 * A slot that was never allocated can be old for a while, so this difference
	 * can fall. The statistic must not.
	 */
	if (heap->view.allocated >
	    heap->space.old_objects + stats->objects_freed)
		gc_stat_set(&stats->objects_freed,
			    heap->view.allocated - heap->space.old_objects);
}

void gc_sweep(struct gc_heap *heap)
{
	sweep_young(heap);
	gc_sweep_old(heap);
}
