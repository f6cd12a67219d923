/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Following pointers a queue at a time. To reach a target takes three cache misses that
 * depend on each other: in the page table, in the span, and in the span's bitmaps and counts.
 * So a worker queues the pointers that leave a span, and takes each of those misses for the
 * whole queue together. Reading the target takes another, so an object that has been popped
 * is prefetched, and waits in the worker's pipeline while others are scanned. One that is in
 * the same block as the last to be scanned is in the cache already, and need not wait.
 */
#ifndef SHMGC_GC_VIEW_QUEUE_H
#define SHMGC_GC_VIEW_QUEUE_H

#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/view/card.h"
#include "gc/view/index.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

#define GC_BLOCK_BYTES 256
/* With fewer in the index, they are in the cache, or too few objects have one. */
#define GC_MANY_RECORDS 8192

/* Adds a pointer, which is in the @field at that offset, to a queue that has room. */
static __always_inline void gc_enqueue(struct gc_edges *queue, u64 field,
				       u64 target)
{
	struct gc_edge *edge = &queue->edges[queue->count++];

	edge->field = field;
	edge->target = target;
}

/* Says whether the queue may lack room for the pointers of one more short object, or card. */
static __always_inline bool gc_is_nearly_full(const struct gc_edges *queue)
{
	return queue->count > ARRAY_SIZE(queue->edges) - 2 * SHMGC_CARD_WORDS;
}

/*
 * Finds each edge's slot, and fetches its count and its bit of the bitmap @which. The span
 * of an edge that leads to no slot is NULL.
 */
static __always_inline void gc_resolve_queue(struct gc_heap *heap,
					     struct gc_edges *queue, int which)
{
	struct gc_edge *end = &queue->edges[queue->count], *edge;

	for (edge = queue->edges; edge < end; edge++) {
		edge->object.span = gc_span_at(heap, edge->target);
		if (edge->object.span)
			gc_prefetch_span(edge->object.span);
	}
	for (edge = queue->edges; edge < end; edge++) {
		struct gc_span *span = edge->object.span;

		if (!span || !gc_slot_at(span, edge->target, &edge->object)) {
			edge->object.span = NULL;
			continue;
		}
		prefetch(gc_count(edge->object));
		prefetch(&gc_bitmap(span, which)[BIT_WORD(edge->object.slot)]);
	}
}

/* Fetches what a scan of @object reads first, and with @whole_block its neighbours too. */
static __always_inline void gc_prefetch_object(struct gc_heap *heap,
					       struct gc_object object,
					       bool whole_block)
{
	u64 offset = gc_start(object), at;

	if (!object.span->has_pointers)
		return;
	prefetch(gc_word(heap, offset));
	prefetch(gc_dirty_byte(heap, offset >> SHMGC_CARD_SHIFT));
	prefetch(gc_counted(object.span, offset >> SHMGC_CARD_SHIFT));
	if (!whole_block)
		return;
	prefetch(gc_count(object));
	for (at = GC_CARD_BYTES; at < GC_BLOCK_BYTES; at += GC_CARD_BYTES)
		prefetch(gc_word(heap, offset ^ at));
}

/*
 * Empties a queue of pointers that are, or were, counted, and calls @fn on their targets.
 * @which is the bitmap that @fn is most likely to use.
 */
static __always_inline void gc_flush_counted(struct gc_worker *worker,
					     struct gc_edges *queue, int which,
					     gc_object_fn *fn)
{
	struct gc_edge *end = &queue->edges[queue->count], *edge;

	gc_resolve_queue(worker->heap, queue, which);
	for (edge = queue->edges; edge < end; edge++)
		if (edge->object.span && gc_has_count(edge->object))
			fn(worker, edge->object);
	queue->count = 0;
}

/*
 * Reads a field as the last view has it, or returns false if its card has been rewritten.
 * The order is that of gc_view_read().
 */
static __always_inline bool gc_view_read_field(struct gc_heap *heap, u64 field,
					       u64 *value)
{
	*value = READ_ONCE(*gc_word(heap, field));
	/* Pairs with the barrier, which sets the dirty byte before it writes the field. */
	smp_rmb();
	return likely(!gc_is_rewritten(heap, field >> SHMGC_CARD_SHIFT));
}

/* Returns a field's bit in its card's byte of counted bits. */
static __always_inline u8 gc_field_bit(u64 field)
{
	return BIT(field / 8 % SHMGC_CARD_WORDS);
}

static __always_inline void gc_follow_counted(struct gc_worker *worker,
					      struct gc_span *span, u64 value,
					      gc_object_fn *fn)
{
	u64 target = gc_offset(worker->heap, value);
	struct gc_object child;

	if (!gc_slot_at(span, target, &child))
		gc_enqueue(&worker->queue, 0, target);
	else if (gc_has_count(child))
		fn(worker, child);
}

/*
 * Does gc_queue_children() for a short object a field at a time, which takes far fewer steps
 * that wait for each other than going by cards. It stops at a card that has been rewritten,
 * and leaves the rest of the object in @cards.
 */
static __always_inline bool gc_queue_short(struct gc_worker *worker,
					   struct gc_span *span,
					   struct gc_cards *cards, bool take,
					   gc_object_fn *fn)
{
	unsigned int fields = span->short_fields;

	for (; fields; fields &= fields - 1) {
		u64 field = (cards->word + __ffs(fields)) * 8, value;
		u8 *counted = gc_counted(span, field >> SHMGC_CARD_SHIFT);

		if (!(READ_ONCE(*counted) & gc_field_bit(field)))
			continue;
		if (!gc_view_read_field(worker->heap, field, &value)) {
			cards->word = field / 8;
			return false;
		}
		if (take) {
			gc_lock_span(worker, span);
			WRITE_ONCE(*counted, *counted & ~gc_field_bit(field));
		}
		gc_follow_counted(worker, span, value, fn);
	}
	return true;
}

/*
 * Does what gc_visit_children() does, but puts the pointers that leave the object's span in
 * worker->queue. @flush must empty that, by gc_flush_counted() with @fn.
 */
static __always_inline void gc_queue_children(struct gc_worker *worker,
					      struct gc_object object,
					      bool take, gc_object_fn *fn,
					      gc_work_fn *flush)
{
	struct gc_cards cards = gc_cards_of(object);
	struct gc_span *span = object.span;
	u64 card, words[SHMGC_CARD_WORDS];
	unsigned int fields;

	if (span->short_fields &&
	    gc_queue_short(worker, span, &cards, take, fn)) {
		if (gc_is_nearly_full(&worker->queue))
			flush(worker);
		gc_worker_step(worker);
		return;
	}
	while ((fields = gc_next_card(&cards, &card))) {
		u8 *counted = gc_counted(span, card);

		gc_worker_step(worker);
		/* Only the bits of neighbours can be changing. */
		fields &= READ_ONCE(*counted);
		if (fields && take) {
			gc_lock_span(worker, span);
			WRITE_ONCE(*counted, *counted & ~fields);
		}
		if (fields)
			gc_view_read(worker, card, words);
		for (; fields; fields &= fields - 1)
			gc_follow_counted(worker, span, words[__ffs(fields)],
					  fn);
		if (gc_is_nearly_full(&worker->queue))
			flush(worker);
	}
}

/* Is called on an object as it is popped. It returns false if no scan is to follow. */
typedef bool gc_admit_fn(struct gc_worker *worker, struct gc_object object);

/* Tops the pipeline up from the job's set. Returns false if that runs out. */
static __always_inline bool gc_fill_pipeline(struct gc_worker *worker,
					     enum gc_set set,
					     gc_admit_fn *admit)
{
	struct gc_pipeline *pipeline = &worker->pipeline;
	struct gc_object object;

	while (pipeline->in - pipeline->out < GC_PIPELINE_DEPTH) {
		if ((!worker->depth && gc_set_empty(worker->heap, set)) ||
		    !gc_pop(worker, set, &object))
			return false;
		if (admit && !admit(worker, object))
			continue;
		gc_prefetch_object(worker->heap, object, pipeline->nr_near);
		pipeline->objects[pipeline->in++ % GC_PIPELINE_DEPTH] = object;
	}
	return true;
}

/* Returns the first card of the object that has so many @ahead of it. */
static __always_inline u64
gc_card_in_pipeline(const struct gc_pipeline *pipeline, unsigned int ahead)
{
	return gc_start(pipeline->objects[(pipeline->out + ahead) %
					  GC_PIPELINE_DEPTH]) >>
	       SHMGC_CARD_SHIFT;
}

/*
 * A card that this epoch has rewritten is read from the index, which takes two more misses.
 * This starts each for one object, as that passes a point in the pipeline.
 */
static __always_inline void gc_prefetch_records(struct gc_worker *worker)
{
	const struct gc_pipeline *pipeline = &worker->pipeline;
	unsigned int length = pipeline->in - pipeline->out;
	struct gc_heap *heap = worker->heap;
	u64 card;

	if (length <= GC_PIPELINE_DEPTH / 2)
		return;
	card = gc_card_in_pipeline(pipeline, GC_PIPELINE_DEPTH / 2);
	if (gc_is_rewritten(heap, card))
		gc_index_prefetch_chain(heap, card);
	card = gc_card_in_pipeline(pipeline, GC_PIPELINE_DEPTH / 4);
	if (gc_is_rewritten(heap, card))
		gc_index_prefetch_record(heap, card);
}

/*
 * Gives the next object to scan, in a job that uses worker->queue and @flush. @admit may be
 * NULL. It returns false once the queue and the pipeline are empty, and there is nothing
 * that this worker may pop.
 */
static __always_inline bool gc_next_to_scan(struct gc_worker *worker,
					    enum gc_set set,
					    struct gc_object *object,
					    gc_admit_fn *admit,
					    gc_work_fn *flush)
{
	struct gc_pipeline *pipeline = &worker->pipeline;

	while (worker->depth && !worker->leaving &&
	       gc_start(worker->stack[worker->depth - 1]) / GC_BLOCK_BYTES ==
		       pipeline->block) {
		*object = worker->stack[--worker->depth];
		pipeline->nr_near++;
		if (!admit || admit(worker, *object))
			return true;
	}
	while (!gc_fill_pipeline(worker, set, admit) && worker->queue.count &&
	       pipeline->in - pipeline->out < worker->queue.count)
		flush(worker);
	if (pipeline->in == pipeline->out)
		return false;
	if (READ_ONCE(worker->heap->index.count) >= GC_MANY_RECORDS)
		gc_prefetch_records(worker);
	*object = pipeline->objects[pipeline->out++ % GC_PIPELINE_DEPTH];
	pipeline->block = gc_start(*object) / GC_BLOCK_BYTES;
	pipeline->nr_near /= 2;
	return true;
}

#endif
