/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The collector's work lists. A set is a bitmap in each span and a list of the spans
 * that have members, so it needs no memory and never overflows. gc_set_add(),
 * gc_set_remove() and gc_set_pop() leave the object's span locked.
 */
#ifndef SHMGC_GC_SET_H
#define SHMGC_GC_SET_H

#include "gc/base/state.h"
#include "gc/space/span.h"
#include "gc/space/type.h"
#include "gc/work/job.h"

static_assert(GC_SPAN_BYTES / SHMGC_GRANULE <= 32 * BITS_PER_LONG,
	      "set_words has a bit for each word of a bitmap");

/* These add a span to a set's list as it gains its first member, and remove it again. */
void gc_set_link(struct gc_heap *heap, enum gc_set set, struct gc_span *span);
void gc_set_unlink(struct gc_heap *heap, enum gc_set set, struct gc_span *span);
/*
 * Locks a span that has members, and makes it the worker's source. NULL if there is
 * none.
 */
struct gc_span *gc_set_pick(struct gc_worker *worker, enum gc_set set);

/*
 * The collector visits, moves, clears and counts whole sets between jobs. In a visit,
 * @fn must not change the set.
 */
void gc_set_visit(struct gc_heap *heap, enum gc_set set, gc_object_fn *fn);
void gc_set_move(struct gc_heap *heap, enum gc_set from, enum gc_set to);
void gc_set_clear(struct gc_heap *heap, enum gc_set set);
u64 gc_set_size(struct gc_heap *heap, enum gc_set set);

static __always_inline void gc_set_add_word(struct gc_worker *worker,
					    enum gc_set set,
					    struct gc_span *span, u32 word,
					    unsigned long bits)
{
	if (!bits)
		return;
	gc_lock_span(worker, span);
	if (!span->set_words[set])
		gc_set_link(worker->heap, set, span);
	span->set_words[set] |= BIT(word);
	gc_bitmap(span, set)[word] |= bits;
}

static __always_inline void gc_set_add(struct gc_worker *worker,
				       enum gc_set set, struct gc_object object)
{
	gc_set_add_word(worker, set, object.span, BIT_WORD(object.slot),
			BIT_MASK(object.slot));
}

static __always_inline void gc_set_remove_word(struct gc_worker *worker,
					       enum gc_set set,
					       struct gc_span *span, u32 word,
					       unsigned long bits)
{
	gc_lock_span(worker, span);
	if (!(span->set_words[set] & BIT(word)))
		return;
	gc_bitmap(span, set)[word] &= ~bits;
	if (gc_bitmap(span, set)[word])
		return;
	span->set_words[set] &= ~BIT(word);
	if (!span->set_words[set])
		gc_set_unlink(worker->heap, set, span);
}

static __always_inline void gc_set_remove(struct gc_worker *worker,
					  enum gc_set set,
					  struct gc_object object)
{
	gc_set_remove_word(worker, set, object.span, BIT_WORD(object.slot),
			   BIT_MASK(object.slot));
}

static inline bool gc_set_empty(struct gc_heap *heap, enum gc_set set)
{
	return list_empty(&heap->work.sets[set]);
}

/*
 * Removes some member of a set. Returns false if there is none, or if the worker is
 * leaving. It may drop the span lock and sleep first.
 */
static __always_inline bool gc_set_pop(struct gc_worker *worker,
				       enum gc_set set,
				       struct gc_object *object)
{
	struct gc_span *span = worker->source;
	unsigned int word;

	gc_worker_step(worker);
	if (worker->leaving)
		return false;
	gc_lock_span(worker, span);
	if (!span || !span->set_words[set])
		span = gc_set_pick(worker, set);
	if (!span)
		return false;
	word = __ffs(span->set_words[set]);
	object->span = span;
	object->slot = word * BITS_PER_LONG + __ffs(gc_bitmap(span, set)[word]);
	gc_set_remove(worker, set, *object);
	return true;
}

/*
 * gc_push() and gc_pop() keep the job's set on the worker's own stack while that has
 * room. This is faster than the bitmaps, and follows pointers while their targets are
 * in the cache. They lock the object's span only when they fall back on the set.
 */
static __always_inline void gc_push(struct gc_worker *worker, enum gc_set set,
				    struct gc_object object)
{
	if (likely(worker->set == set &&
		   worker->depth < ARRAY_SIZE(worker->stack)))
		worker->stack[worker->depth++] = object;
	else
		gc_set_add(worker, set, object);
}

static __always_inline bool gc_pop(struct gc_worker *worker, enum gc_set set,
				   struct gc_object *object)
{
	if (unlikely(!worker->depth || worker->leaving))
		return gc_set_pop(worker, set, object);
	*object = worker->stack[--worker->depth];
	return true;
}

/*
 * A job's work function for freeing young objects. @claim is called on each young
 * object, and pushes it on GC_WORK if nothing refers to it. @release is called on each
 * object that is popped, and pushes the children that it leaves unreferenced.
 */
static __always_inline void gc_release_young(struct gc_worker *worker,
					     gc_object_fn *claim,
					     gc_object_fn *release)
{
	struct gc_object object;
	struct gc_span *span;

	for (;;) {
		while (gc_pop(worker, GC_WORK, &object))
			release(worker, object);
		span = gc_next_young(worker);
		if (!span)
			return;
		gc_visit_slots(worker, span, GC_NEW, claim);
	}
}

#endif
