// SPDX-License-Identifier: GPL-2.0
/*
 * An independent verification of the last view. Every reference is counted anew from
 * the objects themselves, and compared with the counts that the collector has kept.
 * Under a policy that keeps none, each reference must at least lead to an object.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/host.h"
#include "gc/pace/ticket.h"
#include "gc/rc/count.h"
#include "gc/space/audit.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/trace/vcgc.h"
#include "gc/verify.h"
#include "gc/view/card.h"
#include "gc/weak/entry.h"
#include "gc/work/job.h"

struct verifier {
	struct gc_heap *heap;
	struct shmgc_verify_args fault;
	u64 old_bytes;
	size_t nr_pages;
};

static int fail(struct verifier *verifier, const struct gc_span *span,
		u64 offset, const char *what)
{
	snprintf(verifier->fault.fault, sizeof(verifier->fault.fault),
		 "%#llx, of type %.48s, %s", gc_address(verifier->heap, offset),
		 span->shape.type->name, what);
	return -EUCLEAN;
}

static int begin_tally(struct verifier *verifier, struct gc_span *span)
{
	if (!span->nr_old)
		return 0;
	span->tally = gc_host_alloc(&verifier->heap->host, span->nr_slots);
	return span->tally ? 0 : -ENOMEM;
}

static int end_tally(struct verifier *verifier, struct gc_span *span)
{
	gc_host_free(&verifier->heap->host, span->tally, span->nr_slots);
	span->tally = NULL;
	return 0;
}

/*
 * Under mcgc, garbage that is not yet swept may point anywhere, so it is no object
 * here.
 */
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

static int verify_edge(struct verifier *verifier, struct gc_span *span,
		       u64 field, u64 value, bool counted)
{
	struct gc_heap *heap = verifier->heap;
	struct gc_object source, target;
	bool found = gc_resolve(heap, value, &target) &&
		     is_object(heap, target);

	if (counted && !found)
		return fail(verifier, span, field,
			    "has lost a counted pointer");
	if (counted) {
		tally(&heap->work.leader, target);
		return 0;
	}
	if (span->strays || gc_offset(heap, value) >= heap->layout.max_bytes)
		return 0;
	if (heap->policy->counts)
		return fail(verifier, span, field, "has an uncounted pointer");
	if (!found && gc_slot_at(span, field, &source) &&
	    is_object(heap, source))
		return fail(verifier, span, field, "points at free space");
	return 0;
}

static int verify_card(struct verifier *verifier, struct gc_span *span,
		       u64 card)
{
	u8 fields = gc_pointer_words(span, card) & gc_old_words(span, card);
	u8 counted = span->counted ? *gc_counted(span, card) : 0;
	u64 start = card << SHMGC_CARD_SHIFT, words[SHMGC_CARD_WORDS];
	int err = 0;

	if (counted & ~fields)
		return fail(verifier, span, start,
			    "is counted but is no field");
	if (fields)
		gc_view_read(&verifier->heap->work.leader, card, words);
	for (; fields && !err; fields &= fields - 1) {
		unsigned int i = __ffs(fields);

		err = verify_edge(verifier, span, start + i * 8, words[i],
				  counted & BIT(i));
	}
	return err;
}

static int verify_edges(struct verifier *verifier, struct gc_span *span)
{
	u64 card = span->start >> SHMGC_CARD_SHIFT;
	u64 end = card + (gc_span_bytes(span) >> SHMGC_CARD_SHIFT);
	int err = 0;

	for (; span->has_pointers && card < end && !err; card++) {
		err = verify_card(verifier, span, card);
		gc_step(verifier->heap);
	}
	return err;
}

static const char *count_fault(struct gc_heap *heap, struct gc_object object)
{
	u8 count = *gc_count(object);

	if (!gc_test(object, GC_OLD) && gc_test(object, GC_HELD))
		return "is free but has a name or a pin";
	if (!gc_test(object, GC_OLD))
		return count ? "is free but has a count" : NULL;
	if (heap->policy->colours)
		return !count || count & GC_TWO_BITS ? "has no colour" : NULL;
	if (!heap->policy->counts || count >= GC_STUCK)
		return NULL;
	if (count != object.span->tally[object.slot])
		return "has a count that differs from its references";
	if (!count && !gc_is_root(object) && !gc_test(object, GC_SUSPECTS))
		return "is held by nothing but was not freed";
	return NULL;
}

static int verify_counts(struct verifier *verifier, struct gc_span *span)
{
	struct gc_object object = { .span = span };

	for (; object.slot < span->nr_slots; object.slot++) {
		const char *fault = count_fault(verifier->heap, object);

		if (fault)
			return fail(verifier, span, gc_start(object), fault);
	}
	if (span->nr_old !=
	    bitmap_weight(gc_bitmap(span, GC_OLD), span->nr_slots))
		return fail(verifier, span, span->start,
			    "is in a miscounted span");
	verifier->old_bytes += span->nr_old * span->shape.size;
	return 0;
}

static int verify_end(struct verifier *verifier, u64 address)
{
	struct gc_heap *heap = verifier->heap;
	struct gc_object object;

	if (gc_resolve(heap, address, &object) && is_object(heap, object)) {
		tally(&heap->work.leader, object);
		return 0;
	}
	snprintf(verifier->fault.fault, sizeof(verifier->fault.fault),
		 "%#llx was freed under a weak reference or a finalization",
		 address);
	return -EUCLEAN;
}

static int verify_weak_entries(struct verifier *verifier)
{
	struct gc_weak_entry *entry;

	list_for_each_entry(entry, &verifier->heap->weak.kept, link) {
		if (verify_end(verifier, gc_weak_entry_object(entry)) ||
		    (gc_weak_entry_is_reference(entry) &&
		     verify_end(verifier, entry->target)))
			return -EUCLEAN;
		gc_step(verifier->heap);
	}
	return 0;
}

static int each_span(struct verifier *verifier,
		     int (*fn)(struct verifier *verifier, struct gc_span *span))
{
	struct gc_span *span;
	u64 offset = 0;
	int err = 0;

	while (!err && (span = gc_span_next(verifier->heap, &offset)))
		err = fn(verifier, span);
	return err;
}

static int verify_pages(struct verifier *verifier, struct gc_span *span)
{
	size_t first = span->start >> PAGE_SHIFT, end = first + span->nr_pages;

	if (find_next_zero_bit(verifier->heap->space.used.bits, end, first) <
	    end)
		return fail(verifier, span, span->start, "is on a free page");
	if (!span->granted && span->nr_old < span->nr_slots &&
	    (!span->nr_old || list_empty(&span->link)))
		return fail(verifier, span, span->start, "has lost free space");
	verifier->nr_pages += span->nr_pages;
	return 0;
}

static int verify_free_space(struct verifier *verifier)
{
	struct gc_space *space = &verifier->heap->space;
	int err;

	mutex_lock(&space->lock);
	err = each_span(verifier, verify_pages);
	if (!err && (verifier->old_bytes != verifier->heap->space.old_bytes ||
		     bitmap_weight(space->used.bits, space->used.capacity) !=
			     verifier->nr_pages + space->nr_pending ||
		     bitmap_weight(space->cached, space->used.capacity) !=
			     space->nr_cached ||
		     bitmap_intersects(space->used.bits, space->cached,
				       space->used.capacity))) {
		strscpy(verifier->fault.fault,
			"live and free space do not add up to the heap",
			sizeof(verifier->fault.fault));
		err = -EUCLEAN;
	}
	mutex_unlock(&space->lock);
	return err;
}

void gc_verify_heap(struct gc_heap *heap)
{
	struct verifier verifier = { .heap = heap };
	int err;

	err = each_span(&verifier, begin_tally);
	if (!err)
		gc_visit_deferred(heap, tally);
	err = err ?: verify_weak_entries(&verifier);
	err = err ?: each_span(&verifier, verify_edges);
	err = err ?: each_span(&verifier, verify_counts);
	each_span(&verifier, end_tally);
	err = err ?: verify_free_space(&verifier);
	/*
	 * A program's mistake is the likely cause of any other fault, and is reported
	 * instead.
	 */
	if (gc_audit_report(heap, &verifier.fault))
		err = -EUCLEAN;

	mutex_lock(&heap->space.lock);
	heap->verdict.err = err;
	heap->verdict.fault = verifier.fault;
	mutex_unlock(&heap->space.lock);
}

int gc_verify(struct gc_heap *heap, struct shmgc_verify_args *args)
{
	int err = gc_collect(heap, GC_VERIFY);

	/* The caller gets @args back even after a failure. */
	memset(args, 0, sizeof(*args));
	if (err)
		return err;
	mutex_lock(&heap->space.lock);
	err = heap->verdict.err;
	*args = heap->verdict.fault;
	mutex_unlock(&heap->space.lock);
	return err;
}
