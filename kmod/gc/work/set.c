// SPDX-License-Identifier: GPL-2.0
/* The lists of spans behind the sets, and what is done to a whole set. */
#include "gc/base/state.h"
#include "gc/space/span.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

static struct gc_span *span_of(struct list_head *link, enum gc_set set)
{
	return container_of(link - set, struct gc_span, sets[0]);
}

void gc_set_link(struct gc_heap *heap, enum gc_set set, struct gc_span *span)
{
	spin_lock(&heap->work.lock);
	list_add(&span->sets[set], &heap->work.sets[set]);
	spin_unlock(&heap->work.lock);
}

void gc_set_unlink(struct gc_heap *heap, enum gc_set set, struct gc_span *span)
{
	spin_lock(&heap->work.lock);
	list_del(&span->sets[set]);
	spin_unlock(&heap->work.lock);
}

/*
 * Returns a span that has members, and moves it to the back of the set's list, so that
 * the next worker picks another.
 */
static struct gc_span *first_span(struct gc_heap *heap, enum gc_set set)
{
	struct gc_span *span = NULL;

	spin_lock(&heap->work.lock);
	if (!gc_set_empty(heap, set)) {
		span = span_of(heap->work.sets[set].next, set);
		list_move_tail(&span->sets[set], &heap->work.sets[set]);
	}
	spin_unlock(&heap->work.lock);
	return span;
}

struct gc_span *gc_set_pick(struct gc_worker *worker, enum gc_set set)
{
	struct gc_span *span;

	do {
		span = gc_set_empty(worker->heap, set) ?
			       NULL :
			       first_span(worker->heap, set);
		gc_lock_span(worker, span);
	} while (span && !span->set_words[set]);
	worker->source = span;
	return span;
}

void gc_set_visit(struct gc_heap *heap, enum gc_set set, gc_object_fn *fn)
{
	struct list_head *link;

	list_for_each(link, &heap->work.sets[set])
		gc_visit_slots(&heap->work.leader, span_of(link, set), set, fn);
}

/* Empties a set, and adds its members to @to, unless that is the same set. */
static void empty_into(struct gc_heap *heap, enum gc_set from, enum gc_set to)
{
	while (!gc_set_empty(heap, from)) {
		struct gc_span *span = span_of(heap->work.sets[from].next,
					       from);
		u32 word = __ffs(span->set_words[from]);

		if (to != from)
			gc_set_add_word(&heap->work.leader, to, span, word,
					gc_bitmap(span, from)[word]);
		gc_set_remove_word(&heap->work.leader, from, span, word, ~0UL);
		gc_step(heap);
	}
}

void gc_set_move(struct gc_heap *heap, enum gc_set from, enum gc_set to)
{
	empty_into(heap, from, to);
}

void gc_set_clear(struct gc_heap *heap, enum gc_set set)
{
	empty_into(heap, set, set);
}

u64 gc_set_size(struct gc_heap *heap, enum gc_set set)
{
	struct list_head *link;
	u64 size = 0;

	list_for_each(link, &heap->work.sets[set]) {
		struct gc_span *span = span_of(link, set);

		size += bitmap_weight(gc_bitmap(span, set), span->nr_slots);
		gc_step(heap);
	}
	return size;
}
