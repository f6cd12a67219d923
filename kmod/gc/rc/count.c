// SPDX-License-Identifier: GPL-2.0
/*
 * Bringing the counts from one view to the next. Roots are not counted. A young
 * object is promoted when a root or a counted field reaches it, so counting the
 * fields of the promoted is also the trace of the young. A policy that counts the
 * young instead adopts them all first.
 */
#include "gc/base/state.h"
#include "gc/rc/count.h"
#include "gc/rc/hooks.h"
#include "gc/rc/reclaim.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/view/card.h"
#include "gc/view/edge.h"
#include "gc/view/log.h"
#include "gc/view/queue.h"
#include "gc/view/ring.h"
#include "gc/view/snoop.h"
#include "gc/weak/entry.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

void gc_counts_init(struct gc_heap *heap)
{
	INIT_LIST_HEAD(&heap->counts.deferred);
	INIT_LIST_HEAD(&heap->counts.incremented);
}

void gc_counts_destroy(struct gc_heap *heap)
{
	gc_batches_release(heap, &heap->counts.deferred);
}

/*
 * Makes slots old. During a trace they are marked too, so that it does not take them
 * for dead.
 */
static __always_inline void make_old(struct gc_worker *worker,
				     struct gc_span *span, u32 word,
				     unsigned long bits)
{
	gc_bitmap(span, GC_OLD)[word] |= bits;
	if (gc_is_tracing(worker->heap))
		gc_bitmap(span, GC_MARKED)[word] |= bits;
}

/*
 * Locks the slot's span, and promotes the object if it is young. Returns false if the
 * slot has no object.
 */
static __always_inline bool reach(struct gc_worker *worker,
				  struct gc_object object)
{
	gc_lock_span(worker, object.span);
	if (gc_test(object, GC_OLD))
		return true;
	if (!gc_is_young(object))
		return false;
	make_old(worker, object.span, BIT_WORD(object.slot),
		 BIT_MASK(object.slot));
	if (object.span->has_pointers)
		gc_push(worker, GC_WORK, object);
	return true;
}

static __always_inline bool increment(struct gc_worker *worker,
				      struct gc_object object)
{
	u8 *count = gc_count(object);

	gc_lock_span(worker, object.span);
	if (!*count && !reach(worker, object))
		return false;
	if (*count < GC_STUCK && ++*count == GC_STUCK)
		object.span->nr_stuck++;
	gc_cycles_changed(worker, object);
	return true;
}

static void add_root(struct gc_heap *heap, u64 address)
{
	struct gc_worker *worker = &heap->work.leader;
	struct gc_object object;

	if (!gc_resolve(heap, address, &object) || !reach(worker, object))
		return;
	gc_set_add(worker, GC_ROOTS, object);
	gc_cycles_referenced(worker, object);
}

static void add_weak_end(struct gc_worker *worker, struct gc_object object)
{
	if (increment(worker, object))
		gc_cycles_referenced(worker, object);
}

void gc_count_roots(struct gc_heap *heap)
{
	gc_set_move(heap, GC_ROOTS, GC_SUSPECTS);
	gc_snoop_harvest(heap, add_root);
	gc_weak_update(heap, add_weak_end, gc_decrement);
}

/* Takes back the counted bit of a queued field whose value leads to no object. */
static void note_stray(struct gc_worker *worker, u64 field)
{
	struct gc_span *span = gc_span_at(worker->heap, field);
	u8 *counted = gc_counted(span, field >> SHMGC_CARD_SHIFT);

	gc_lock_span(worker, span);
	WRITE_ONCE(*counted, *counted & ~gc_field_bit(field));
	WRITE_ONCE(span->strays, true);
}

/* Increments the targets of the queued fields, which have their counted bits already. */
static void flush_gained(struct gc_worker *worker)
{
	struct gc_edges *queue = &worker->queue;
	struct gc_edge *end = &queue->edges[queue->count], *edge;

	gc_resolve_queue(worker->heap, queue, GC_OLD);
	for (edge = queue->edges; edge < end; edge++)
		if (!edge->object.span || !increment(worker, edge->object))
			note_stray(worker, edge->field);
	queue->count = 0;
}

/*
 * Counts the @value of a @field of @span, or queues it if it leads out of the span. Says
 * whether the field is to have its counted bit set, which the caller does before it flushes
 * the queue.
 */
static __always_inline bool count_value(struct gc_worker *worker,
					struct gc_span *span, u64 field,
					u64 value)
{
	u64 target = gc_offset(worker->heap, value);
	struct gc_object object;

	if (gc_slot_at(span, target, &object)) {
		if (likely(increment(worker, object)))
			return true;
		WRITE_ONCE(span->strays, true);
		return false;
	}
	if (target >= worker->heap->layout.max_bytes)
		return false;
	gc_enqueue(&worker->queue, field, target);
	return true;
}

/* Does that for some @fields of a @card, and returns those that are to be counted. */
static __always_inline unsigned int count_values(struct gc_worker *worker,
						 struct gc_span *span, u64 card,
						 unsigned int fields,
						 const u64 *words)
{
	unsigned int counted = 0;

	for (; fields; fields &= fields - 1) {
		u64 i = __ffs(fields);

		if (count_value(worker, span, card * GC_CARD_BYTES + i * 8,
				words[i]))
			counted |= BIT(i);
	}
	return counted;
}

/*
 * Counts the pointers that a logged card has in the view. Returns the fields whose
 * values in the record are still to be decremented. A card has one record, and so one
 * worker: its counted bits need no lock.
 */
static __always_inline unsigned int count_card(struct gc_worker *worker,
					       const struct gc_record *record,
					       struct gc_span **span)
{
	unsigned int fields = gc_open_record(worker, record, span), lost;
	u64 card = record->node.key, now[SHMGC_CARD_WORDS];
	u8 *counted;

	if (!fields)
		return 0;
	gc_view_read(worker, card, now);
	counted = gc_counted(*span, card);
	lost = *counted & gc_changed_words(record, now);
	*counted &= ~lost;
	*counted |= count_values(worker, *span, card, fields & ~*counted, now);
	if (gc_is_nearly_full(&worker->queue))
		flush_gained(worker);
	return lost;
}

static void flush_lost(struct gc_worker *worker)
{
	gc_flush_counted(worker, &worker->lost, GC_SUSPECTS, gc_decrement);
}

static void flush_updates(struct gc_worker *worker)
{
	flush_gained(worker);
	flush_lost(worker);
}

static void count_update(struct gc_worker *worker, struct gc_record *record)
{
	struct gc_span *span;
	unsigned int lost = count_card(worker, record, &span);

	for (; lost; lost &= lost - 1)
		gc_enqueue(&worker->lost, 0,
			   gc_offset(worker->heap, record->words[__ffs(lost)]));
	if (gc_is_nearly_full(&worker->lost))
		flush_lost(worker);
}

/*
 * The log is also the remembered set: it has every old field that can point at the
 * young. It must be counted before the young are, since a record is not true of a field
 * that was first counted in this view.
 */
void gc_count_updates(struct gc_heap *heap)
{
	gc_log_use(heap, &(struct gc_log_user){ .visit = count_update,
						.flush = flush_updates });
}

/*
 * Tells the detector that a reference now exists only in a deferred record, which no
 * trace follows.
 */
static void defer(struct gc_worker *worker, struct gc_object object)
{
	gc_lock_span(worker, object.span);
	gc_cycles_changed(worker, object);
	gc_cycles_referenced(worker, object);
}

/*
 * Counts a card's new values, and leaves in its record only the old ones to be
 * decremented.
 */
static void count_increment(struct gc_worker *worker, struct gc_record *record)
{
	struct gc_span *span;
	unsigned int lost = count_card(worker, record, &span), i;

	gc_visit_counted(worker, span, lost, record->words, defer);
	for (i = 0; i < SHMGC_CARD_WORDS; i++)
		if (!(lost & BIT(i)))
			record->words[i] = 0;
}

void gc_count_increments(struct gc_heap *heap)
{
	gc_log_use(heap,
		   &(struct gc_log_user){ .visit = count_increment,
					  .flush = flush_gained,
					  .keep = &heap->counts.incremented });
}

void gc_defer_decrements(struct gc_heap *heap)
{
	list_splice_init(&heap->counts.incremented, &heap->counts.deferred);
}

static void visit_record(struct gc_worker *worker, struct gc_record *record)
{
	struct gc_object object;
	unsigned int i;

	for (i = 0; i < SHMGC_CARD_WORDS; i++)
		if (gc_resolve(worker->heap, record->words[i], &object) &&
		    gc_test(object, GC_OLD))
			worker->job->visit_object(worker, object);
}

static void visit_records(struct gc_worker *worker)
{
	gc_log_revisit(worker, visit_record);
}

void gc_visit_deferred(struct gc_heap *heap, gc_object_fn *fn)
{
	struct gc_job job = {
		.work = visit_records,
		.list = &heap->counts.deferred,
		.visit_object = fn,
	};

	gc_run_job(heap, &job);
}

void gc_count_decrements(struct gc_heap *heap)
{
	gc_visit_deferred(heap, gc_decrement);
	gc_batches_release(heap, &heap->counts.deferred);
}

/* Counts a short object's fields one by one, as gc_queue_short() follows them. */
static __always_inline bool count_short(struct gc_worker *worker,
					struct gc_span *span,
					struct gc_cards *cards)
{
	unsigned int fields = span->short_fields;

	for (; fields; fields &= fields - 1) {
		u64 field = (cards->word + __ffs(fields)) * 8, value;
		u8 *counted = gc_counted(span, field >> SHMGC_CARD_SHIFT);

		if (!gc_view_read_field(worker->heap, field, &value)) {
			cards->word = field / 8;
			return false;
		}
		if (!value || READ_ONCE(*counted) & gc_field_bit(field) ||
		    !count_value(worker, span, field, value))
			continue;
		gc_lock_span(worker, span);
		WRITE_ONCE(*counted, *counted | gc_field_bit(field));
	}
	return true;
}

static void count_cards(struct gc_worker *worker, struct gc_span *span,
			struct gc_cards cards)
{
	u64 card, words[SHMGC_CARD_WORDS];
	unsigned int fields;

	while ((fields = gc_next_card(&cards, &card))) {
		u8 *counted = gc_counted(span, card);

		if (gc_is_nearly_full(&worker->queue))
			flush_gained(worker);
		gc_worker_step(worker);
		fields &= gc_pointer_words(span, card) & ~READ_ONCE(*counted);
		if (!fields)
			continue;
		gc_view_read(worker, card, words);
		fields = count_values(worker, span, card, fields, words);
		if (!fields)
			continue;
		gc_lock_span(worker, span);
		WRITE_ONCE(*counted, *counted | fields);
	}
}

/* Counts the fields of a newly old object that are not counted yet. */
static __always_inline void count_object(struct gc_worker *worker,
					 struct gc_object object)
{
	struct gc_cards cards = gc_cards_of(object);

	if (!object.span->short_fields ||
	    !count_short(worker, object.span, &cards))
		count_cards(worker, object.span, cards);
	if (gc_is_nearly_full(&worker->queue))
		flush_gained(worker);
	gc_worker_step(worker);
}

static void count_promoted(struct gc_worker *worker)
{
	struct gc_object object;

	while (gc_next_to_scan(worker, GC_WORK, &object, NULL, flush_gained))
		count_object(worker, object);
}

void gc_trace_young(struct gc_heap *heap)
{
	gc_run_on_set(heap, GC_WORK, count_promoted);
}

static void adopt_span(struct gc_worker *worker, struct gc_span *span)
{
	u32 word;

	for (word = 0; word < span->nr_words; word++)
		make_old(worker, span, word, gc_bitmap(span, GC_NEW)[word]);
}

void gc_adopt_young(struct gc_heap *heap)
{
	gc_run_on_young(heap, adopt_span);
}

/* Counts the fields of a span's adopted objects, and adds them all to @set. */
static void count_span(struct gc_worker *worker, struct gc_span *span,
		       enum gc_set set)
{
	u32 word;

	if (span->has_pointers)
		gc_visit_slots(worker, span, GC_NEW, count_object);
	flush_gained(worker);
	for (word = 0; word < span->nr_words; word++)
		gc_set_add_word(worker, set, span, word,
				gc_bitmap(span, GC_NEW)[word]);
}

static void count_as_suspects(struct gc_worker *worker, struct gc_span *span)
{
	count_span(worker, span, GC_SUSPECTS);
}

void gc_count_adopted(struct gc_heap *heap)
{
	gc_run_on_young(heap, count_as_suspects);
}

static void count_as_roots(struct gc_worker *worker, struct gc_span *span)
{
	count_span(worker, span, GC_ROOTS);
}

void gc_root_adopted(struct gc_heap *heap)
{
	gc_run_on_young(heap, count_as_roots);
}
