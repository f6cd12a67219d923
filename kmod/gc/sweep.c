// SPDX-License-Identifier: GPL-2.0
/* Handing dead objects' slots, and empty spans' pages, back to the allocator. */
#include "count.h"

void gc_object_free(struct gc_heap *heap, struct gc_object object)
{
	struct gc_span *span = object.span;
	unsigned long *old = &gc_bitmap(span, GC_OLD)[BIT_WORD(object.slot)];
	int set;

	for (set = 0; set < GC_NR_SETS; set++)
		gc_set_remove(set, object);
	__clear_bit(object.slot, gc_bitmap(span, GC_MARKED));
	span->nr_old--;
	heap->old_bytes -= span->shape.size;
	gc_stat_add(&heap->stats.objects_freed, 1);
	if (list_empty(&span->shrunk))
		list_add(&span->shrunk, &heap->shrunk);
	/* Pairs with next_run(), which may grant the slot at once. */
	smp_store_release(old, *old & ~BIT_MASK(object.slot));
}

/* Puts a span that is not granted where the allocator will look for it. */
static void file_span(struct gc_heap *heap, struct gc_span *span)
{
	u32 nr_free = span->nr_slots - span->nr_old;

	lockdep_assert_held(&heap->space.lock);
	list_del_init(&span->link);
	if (!span->nr_old) {
		gc_pages_remove_span(heap, span);
		gc_pages_return(heap, span->start, span->nr_pages);
		gc_span_free(heap, span);
	} else if (nr_free) {
		list_add(&span->link, nr_free * 4 >= span->nr_slots ?
					      &span->class->roomy :
					      &span->class->tight);
	}
}

/* Young objects that were not promoted are free as soon as their span is filed. */
void gc_sweep_young(struct gc_heap *heap)
{
	struct gc_span *span, *next;

	list_for_each_entry_safe(span, next, &heap->view.young, link) {
		span->young = false;
		/* An empty span's marks are all set when its pages are reused. */
		if (span->nr_old && span->counted)
			gc_view_clean(heap, span->start >> SHMGC_CARD_SHIFT,
				      gc_span_bytes(span) >> SHMGC_CARD_SHIFT);
		mutex_lock(&heap->space.lock);
		span->granted = false;
		file_span(heap, span);
		mutex_unlock(&heap->space.lock);
		gc_step(heap);
	}
	gc_stat_add(&heap->stats.objects_freed, heap->view.young_objects);
}

void gc_sweep_old(struct gc_heap *heap)
{
	struct gc_span *span, *next;

	list_for_each_entry_safe(span, next, &heap->shrunk, shrunk) {
		list_del_init(&span->shrunk);
		mutex_lock(&heap->space.lock);
		if (!span->granted)
			file_span(heap, span);
		mutex_unlock(&heap->space.lock);
		gc_step(heap);
	}
	WRITE_ONCE(heap->stats.live_bytes, heap->old_bytes);
}
