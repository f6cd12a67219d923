// SPDX-License-Identifier: GPL-2.0
/*
 * An independent check of the last view: every reference is counted anew from
 * the objects themselves, and compared with what the collector has kept. Where
 * it keeps no counts, each must at least lead to an object.
 */
#include "gc/policy/policy.h"

struct check {
	struct gc_heap *heap;
	struct shmgc_verify_args fault;
	u64 old_bytes;
	size_t nr_pages;
};

static int fail(struct check *check, const struct gc_span *span, u64 offset,
		const char *what)
{
	snprintf(check->fault.fault, sizeof(check->fault.fault),
		 "%#llx, of type %.48s, %s", gc_address(check->heap, offset),
		 span->shape.type->name, what);
	return -EUCLEAN;
}

static int begin_tally(struct check *check, struct gc_span *span)
{
	if (!span->nr_old)
		return 0;
	span->tally = gc_host_alloc(&check->heap->host, span->nr_slots);
	return span->tally ? 0 : -ENOMEM;
}

static int end_tally(struct check *check, struct gc_span *span)
{
	gc_host_free(&check->heap->host, span->tally, span->nr_slots);
	span->tally = NULL;
	return 0;
}

/* Garbage that the sweeper has yet to reach may point anywhere. */
static bool is_object(struct gc_heap *heap, struct gc_object object)
{
	return gc_test(object, GC_OLD) &&
	       !(heap->policy->colours &&
		 *gc_count(object) == gc_colour(heap, GC_SWEEPER));
}

static void tally(struct gc_worker *worker, struct gc_object object)
{
	gc_lock_span(worker, object.span);
	if (object.span->tally[object.slot] < U8_MAX)
		object.span->tally[object.slot]++;
}

static int check_edge(struct check *check, struct gc_span *span, u64 field,
		      u64 value, bool counted)
{
	struct gc_heap *heap = check->heap;
	struct gc_object source, target;
	bool found = gc_resolve(heap, value, &target) &&
		     is_object(heap, target);

	if (counted && !found)
		return fail(check, span, field, "has lost a counted pointer");
	if (counted) {
		tally(&heap->leader, target);
		return 0;
	}
	if (span->strays || gc_offset(heap, value) >= heap->layout.max_bytes)
		return 0;
	if (heap->policy->counts)
		return fail(check, span, field, "has an uncounted pointer");
	if (!found && gc_slot_at(span, field, &source) &&
	    is_object(heap, source))
		return fail(check, span, field, "points at free space");
	return 0;
}

static int check_card(struct check *check, struct gc_span *span, u64 card)
{
	u8 fields = gc_pointer_words(span, card) & gc_old_words(span, card);
	u8 counted = span->counted ? *gc_counted(span, card) : 0;
	u64 start = card << SHMGC_CARD_SHIFT, words[SHMGC_CARD_WORDS];
	int err = 0;

	if (counted & ~fields)
		return fail(check, span, start, "is counted but is no field");
	if (fields)
		gc_view_read(&check->heap->leader, card, fields, words);
	for (; fields && !err; fields &= fields - 1) {
		unsigned int i = __ffs(fields);

		err = check_edge(check, span, start + i * 8, words[i],
				 counted & BIT(i));
	}
	return err;
}

static int check_edges(struct check *check, struct gc_span *span)
{
	u64 card = span->start >> SHMGC_CARD_SHIFT;
	u64 end = card + (gc_span_bytes(span) >> SHMGC_CARD_SHIFT);
	int err = 0;

	for (; span->has_pointers && card < end && !err; card++) {
		err = check_card(check, span, card);
		gc_step(check->heap);
	}
	return err;
}

static const char *count_fault(struct gc_heap *heap, struct gc_object object)
{
	u8 count = *gc_count(object);

	if (!gc_test(object, GC_OLD))
		return count ? "is free but has a count" : NULL;
	if (heap->policy->colours)
		return !count || count & GC_TWO_BITS ? "has no colour" : NULL;
	if (!heap->policy->counts || count >= GC_STUCK)
		return NULL;
	if (count != object.span->tally[object.slot])
		return "has a count that differs from its references";
	if (!count && !gc_test(object, GC_ROOTS) &&
	    !gc_test(object, GC_SUSPECTS))
		return "is held by nothing but was not freed";
	return NULL;
}

static int check_counts(struct check *check, struct gc_span *span)
{
	struct gc_object object = { .span = span };

	for (; object.slot < span->nr_slots; object.slot++) {
		const char *fault = count_fault(check->heap, object);

		if (fault)
			return fail(check, span, gc_start(object), fault);
	}
	if (span->nr_old !=
	    bitmap_weight(gc_bitmap(span, GC_OLD), span->nr_slots))
		return fail(check, span, span->start,
			    "is in a miscounted span");
	check->old_bytes += span->nr_old * span->shape.size;
	return 0;
}

static int check_end(struct check *check, u64 address)
{
	struct gc_heap *heap = check->heap;
	struct gc_object object;

	if (gc_resolve(heap, address, &object) && is_object(heap, object)) {
		tally(&heap->leader, object);
		return 0;
	}
	snprintf(check->fault.fault, sizeof(check->fault.fault),
		 "%#llx was freed under a weak reference or a finalization",
		 address);
	return -EUCLEAN;
}

static int check_ties(struct check *check)
{
	struct gc_weak_entry *tie;

	list_for_each_entry(tie, &check->heap->ties.kept, link) {
		if (check_end(check, gc_weak_entry_object(tie)) ||
		    (gc_weak_entry_is_reference(tie) &&
		     check_end(check, tie->target)))
			return -EUCLEAN;
		gc_step(check->heap);
	}
	return 0;
}

static int each_span(struct check *check,
		     int (*fn)(struct check *check, struct gc_span *span))
{
	struct gc_span *span;
	u64 offset = 0;
	int err = 0;

	while (!err && (span = gc_span_next(check->heap, &offset)))
		err = fn(check, span);
	return err;
}

static int check_pages(struct check *check, struct gc_span *span)
{
	size_t first = span->start >> PAGE_SHIFT, end = first + span->nr_pages;

	if (find_next_zero_bit(check->heap->space.used, end, first) < end)
		return fail(check, span, span->start, "is on a free page");
	if (!span->granted && span->nr_old < span->nr_slots &&
	    (!span->nr_old || list_empty(&span->link)))
		return fail(check, span, span->start, "has lost free space");
	check->nr_pages += span->nr_pages;
	return 0;
}

static int check_free_space(struct check *check)
{
	struct gc_space *space = &check->heap->space;
	int err;

	mutex_lock(&space->lock);
	err = each_span(check, check_pages);
	if (!err &&
	    (check->old_bytes != check->heap->old_bytes ||
	     bitmap_weight(space->used, space->capacity) !=
		     check->nr_pages + space->nr_pending ||
	     bitmap_weight(space->cached, space->capacity) !=
		     space->nr_cached ||
	     bitmap_intersects(space->used, space->cached, space->capacity))) {
		strscpy(check->fault.fault,
			"live and free space do not add up to the heap",
			sizeof(check->fault.fault));
		err = -EUCLEAN;
	}
	mutex_unlock(&space->lock);
	return err;
}

/* Runs on the collector, between collections. */
void gc_verify_heap(struct gc_heap *heap)
{
	struct check check = { .heap = heap };
	int err;

	err = each_span(&check, begin_tally);
	if (!err)
		gc_visit_deferred(heap, tally);
	err = err ?: check_ties(&check);
	err = err ?: each_span(&check, check_edges);
	err = err ?: each_span(&check, check_counts);
	each_span(&check, end_tally);
	err = err ?: check_free_space(&check);
	/* It is the likely cause of any other fault. */
	if (heap->mistake.is_mistake) {
		check.fault = heap->mistake;
		heap->mistake_is_new = false;
		err = -EUCLEAN;
	}

	mutex_lock(&heap->space.lock);
	heap->verdict = err;
	heap->fault = check.fault;
	mutex_unlock(&heap->space.lock);
}

int gc_verify(struct gc_heap *heap, struct shmgc_verify_args *args)
{
	int err = gc_collect(heap, GC_VERIFY);

	if (err)
		return err;
	mutex_lock(&heap->space.lock);
	err = heap->verdict;
	*args = heap->fault;
	mutex_unlock(&heap->space.lock);
	return err;
}
