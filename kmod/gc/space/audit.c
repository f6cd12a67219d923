// SPDX-License-Identifier: GPL-2.0
/*
 * The collector's half of SHMGC_CHECK: finding programs' mistakes by comparing objects
 * with their shadow, and poisoning what is freed. shmgc_abi.h describes the shadow.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/space/audit.h"
#include "gc/space/object.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "gc/space/type.h"

#define MAX_LOGGED 16 /* by one audit */

struct audit {
	struct gc_heap *heap;
	/* With @mistake, the last report, not to be repeated. */
	const char *what;
	struct shmgc_verify_args mistake;
	unsigned int logged;
};

u64 gc_offset_in_type(struct gc_object object, u64 offset)
{
	const struct gc_shape *shape = &object.span->shape;

	offset -= gc_start(object);
	if (shape->flex || !shape->type->size ||
	    shape->type->by_id.key <= SHMGC_TYPE_REFS)
		return offset;
	return offset % shape->type->size;
}

void gc_make_printable(char *text)
{
	for (; *text; text++)
		if (*text < ' ' || *text > '~')
			*text = '?';
}

static void report(struct audit *audit, struct gc_object object, u64 offset,
		   const char *what)
{
	const struct gc_type *type = object.span->shape.type;
	struct shmgc_verify_args mistake = {
		.offset = gc_offset_in_type(object, offset),
		.type = type->by_id.key,
		.is_mistake = true,
	};
	struct gc_heap *heap = audit->heap;

	if (audit->logged == MAX_LOGGED ||
	    (what == audit->what && mistake.type == audit->mistake.type &&
	     mistake.offset == audit->mistake.offset))
		return;
	snprintf(mistake.fault, sizeof(mistake.fault),
		 "%#llx, at offset %llu of type %.48s, %s",
		 gc_address(heap, offset), mistake.offset, type->name, what);
	gc_make_printable(mistake.fault);
	gc_host_log(mistake.fault);
	audit->what = what;
	audit->mistake = mistake;
	audit->logged++;

	if (!heap->audit.mistake_is_new)
		heap->audit.mistake = mistake;
	heap->audit.mistake_is_new = true;
}

static const char *find_mistake(struct gc_heap *heap, u64 shadow, u64 value,
				bool is_field)
{
	if (shadow & SHMGC_SHADOW_WRONG_HEAP)
		return "was stored to through another heap's handle";
	if (!is_field)
		return shadow ? "was stored to, but is no declared field" :
				NULL;
	if ((shadow & SHMGC_SHADOW_HASH) == shmgc_shadow_hash(value) ||
	    (!shadow && gc_is_run(heap, value)))
		return NULL;
	return "was written without shmgc_store";
}

static void audit_word(struct audit *audit, struct gc_object object, u64 offset,
		       bool is_field)
{
	struct gc_heap *heap = audit->heap;
	atomic64_t *shadow = gc_host_address(&heap->host,
					     heap->layout.shadow + offset);
	/* Pairs with the end of a checked store: its value is seen. */
	s64 seen = atomic64_read_acquire(shadow);
	u64 value = READ_ONCE(*gc_word(heap, offset));
	const char *what = find_mistake(heap, seen, value, is_field);

	if (!what || (seen & SHMGC_SHADOW_BUSY))
		return;
	/*
	 * The compare-and-swap is fully ordered, and pairs with the start of a checked
	 * store. It succeeds only if no store overlapped the read of the value. It also
	 * mends the shadow, so that the mistake is reported once.
	 */
	if (atomic64_try_cmpxchg(shadow, &seen,
				 is_field ? shmgc_shadow_hash(value) : 0))
		report(audit, object, offset, what);
}

static void audit_object(struct audit *audit, struct gc_object object)
{
	struct gc_cards cards = gc_cards_of(object);
	unsigned int words;
	u64 card;

	while ((words = gc_next_card(&cards, &card))) {
		u8 fields = object.span->has_pointers ?
				    gc_pointer_words(object.span, card) :
				    0;

		for (; words; words &= words - 1)
			audit_word(audit, object,
				   card * GC_CARD_BYTES + __ffs(words) * 8,
				   fields & BIT(__ffs(words)));
		gc_step(audit->heap);
	}
}

void gc_audit(struct gc_heap *heap, bool last)
{
	struct audit audit = { .heap = heap };
	struct gc_object object;
	u64 offset = 0;

	while ((object.span = gc_span_next(heap, &offset)))
		for (object.slot = 0; object.slot < object.span->nr_slots;
		     object.slot++)
			if (gc_exists(object) || (last && object.span->granted))
				audit_object(&audit, object);
}

bool gc_audit_report(struct gc_heap *heap, struct shmgc_verify_args *mistake)
{
	if (!heap->audit.mistake.is_mistake)
		return false;
	*mistake = heap->audit.mistake;
	heap->audit.mistake_is_new = false;
	return true;
}

void gc_audit_note_unused(struct gc_heap *heap, u64 run)
{
	u32 count = run % BIT(SHMGC_RUN_SHIFT);
	struct gc_object first;

	if (gc_resolve(heap, run >> SHMGC_RUN_SHIFT, &first) &&
	    count <= first.span->nr_slots - first.slot)
		bitmap_set(gc_bitmap(first.span, GC_KEPT), first.slot, count);
}

void gc_poison(struct gc_heap *heap, struct gc_span *span)
{
	const unsigned long *old = gc_bitmap(span, GC_OLD);
	u64 size = span->shape.size, at = heap->layout.objects + span->start;
	u32 first, end = 0;

	while ((first = find_next_zero_bit(old, span->nr_slots, end)) <
	       span->nr_slots) {
		end = find_next_bit(old, span->nr_slots, first);
		gc_fill_bytes(heap, at + first * size, (end - first) * size,
			      SHMGC_POISON);
	}
}
