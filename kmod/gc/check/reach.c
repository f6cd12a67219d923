// SPDX-License-Identifier: GPL-2.0
/*
 * A trace of a checked heap's view, which changes nothing that the policy uses. Its work
 * list is GC_WORK, which is empty between collections.
 *
 * It runs twice. The first run starts from what a program can be using, and marks
 * GC_IN_USE. The second starts from all that stops an object from being freed, and marks
 * GC_KEPT. A slip needs a holder that is in use and a target that is not kept, so an
 * object that is between the two raises no warning in either role.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/check/reach.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/view/card.h"
#include "gc/view/snoop.h"
#include "gc/weak/entry.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

static void mark(struct gc_worker *worker, struct gc_object object, int which)
{
	if (!gc_exists(object) || gc_test(object, which))
		return;
	gc_lock_span(worker, object.span);
	if (__test_and_set_bit(object.slot, gc_bitmap(object.span, which)))
		return;
	__set_bit(object.slot, gc_bitmap(object.span, GC_KEPT));
	if (object.span->has_pointers)
		gc_push(worker, GC_WORK, object);
}

/* gc_visit_fields() would flag strays, and gc_verify_heap() excuses a flagged span. */
static void mark_targets(struct gc_worker *worker, struct gc_object object,
			 int which)
{
	struct gc_cards cards = gc_cards_of(object);
	u64 card, words[SHMGC_CARD_WORDS];
	struct gc_object target;
	unsigned int fields;

	while ((fields = gc_next_card(&cards, &card))) {
		gc_worker_step(worker);
		fields &= gc_pointer_words(object.span, card);
		if (fields)
			gc_view_read(worker, card, words);
		for (; fields; fields &= fields - 1)
			if (gc_resolve(worker->heap, words[__ffs(fields)],
				       &target))
				mark(worker, target, which);
	}
}

static void trace(struct gc_worker *worker, int which)
{
	struct gc_object object;

	while (gc_pop(worker, GC_WORK, &object))
		mark_targets(worker, object, which);
}

static void trace_in_use(struct gc_worker *worker)
{
	trace(worker, GC_IN_USE);
}

static void trace_kept(struct gc_worker *worker)
{
	trace(worker, GC_KEPT);
}

static void use(struct gc_worker *worker, struct gc_object object)
{
	mark(worker, object, GC_IN_USE);
}

static void keep(struct gc_worker *worker, struct gc_object object)
{
	mark(worker, object, GC_KEPT);
}

static void keep_root(struct gc_heap *heap, u64 address)
{
	struct gc_object object;

	if (gc_resolve(heap, address, &object))
		keep(&heap->work.leader, object);
}

/*
 * A local that points at an object also snoops the last granule of the one before, which
 * is therefore no sign that the earlier object is in use. In an object of one granule,
 * that cannot be told from a pointer to the object itself.
 */
static void use_root(struct gc_heap *heap, u64 address)
{
	u64 next = gc_offset(heap, address) + SHMGC_GRANULE;
	struct gc_object object;

	if (!gc_resolve(heap, address, &object))
		return;
	if (object.span->shape.size > SHMGC_GRANULE &&
	    next == gc_start(object) + object.span->shape.size &&
	    gc_is_snooped(heap, next))
		return;
	mark(&heap->work.leader, object, GC_IN_USE);
}

/* An object that is registered for finalization is used again, however dead it is. */
static void use_finalizable(struct gc_heap *heap)
{
	struct gc_weak_entry *entry;
	struct gc_object object;

	list_for_each_entry(entry, &heap->weak.kept, link) {
		if (!gc_weak_entry_is_reference(entry) &&
		    gc_resolve(heap, gc_weak_entry_object(entry), &object))
			mark(&heap->work.leader, object, GC_IN_USE);
		gc_step(heap);
	}
}

void gc_reach(struct gc_heap *heap)
{
	WARN_ON_ONCE(!gc_set_empty(heap, GC_WORK));
	gc_snoop_visit(heap, use_root);
	gc_set_visit(heap, GC_HELD, use);
	use_finalizable(heap);
	gc_run_on_set(heap, GC_WORK, trace_in_use);

	gc_snoop_visit(heap, keep_root);
	gc_weak_visit(heap, keep);
	gc_run_on_set(heap, GC_WORK, trace_kept);
}

void gc_reach_clear(struct gc_heap *heap)
{
	struct gc_span *span;
	u64 offset = 0;

	while ((span = gc_span_next(heap, &offset))) {
		bitmap_zero(gc_bitmap(span, GC_IN_USE), span->nr_slots);
		bitmap_zero(gc_bitmap(span, GC_KEPT), span->nr_slots);
	}
}
