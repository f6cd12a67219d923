// SPDX-License-Identifier: GPL-2.0
/*
 * A census: the last view's objects and pointers, and which process has each root.
 *
 * No collection runs meanwhile, so this only reads the spans in order, and follows no
 * pointer. Finding what reaches what is left to the caller.
 *
 * A view does not record which process each root came from. So each process is scanned
 * once more, alone, into the snoop map, which is unused between views. By then it may
 * point only at a newborn object, or at one that was linked to the rest after the view.
 * So newborn objects are listed too, and a field that has changed is listed with both
 * its values.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/roots/declared.h"
#include "gc/roots/pins.h"
#include "gc/roots/poll.h"
#include "gc/save/census.h"
#include "gc/save/save.h"
#include "gc/space/object.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "gc/space/type.h"
#include "gc/view/card.h"
#include "gc/view/snoop.h"
#include "gc/weak/entry.h"
#include "shmgc_census.h"

#define RECORD_WORDS ((PAGE_SIZE - sizeof(struct shmgc_census_record)) / 8)
#define EDGES_REACH (8 * BIT_ULL(64 - SHMGC_CENSUS_TARGET_BITS)) /* in bytes */

struct gc_census {
	struct gc_heap *heap;
	struct gc_save *save;
	struct shmgc_census_record *record; /* the one being filled */
	char *page; /* the part of the file that has yet to be written */
	size_t used;
};

static_assert(!((SHMGC_BYTES_MAX - 1) >> SHMGC_CENSUS_TARGET_BITS));

int gc_validate_census(const struct shmgc_census_args *args)
{
	if (args->version != SHMGC_CENSUS_VERSION)
		return -EPROTO;
	return args->reserved ? -EINVAL : 0;
}

static void flush(struct gc_census *census)
{
	struct gc_save *save = census->save;

	gc_save_write(census->heap, save, save->size, census->page,
		      census->used);
	save->size += census->used;
	census->used = 0;
}

static void append(struct gc_census *census, const char *bytes, size_t size)
{
	while (size) {
		size_t part = min(size, PAGE_SIZE - census->used);

		if (part) {
			memcpy(census->page + census->used, bytes, part);
			census->used += part;
			bytes += part;
			size -= part;
		} else {
			flush(census);
		}
	}
}

/* Appends the record to the file, unless it has no words. */
static void end_record(struct gc_census *census)
{
	struct shmgc_census_record *record = census->record;

	if (record->nr_words)
		append(census, (const char *)record,
		       struct_size(record, words, record->nr_words));
	record->nr_words = 0;
}

static void begin_record(struct gc_census *census, u32 kind, u32 id,
			 u64 address)
{
	end_record(census);
	census->record->kind = kind;
	census->record->id = id;
	census->record->address = address;
}

/*
 * Adds a word to the record. A full record is continued in another with the same
 * header.
 */
static __always_inline void put_word(struct gc_census *census, u64 word)
{
	struct shmgc_census_record *record = census->record;

	if (unlikely(record->nr_words == RECORD_WORDS))
		end_record(census);
	record->words[record->nr_words++] = word;
}

/* Adds bytes, which must fit, to the record, and pads the last word with zeros. */
static void put_bytes(struct gc_census *census, const void *bytes, size_t size)
{
	struct shmgc_census_record *record = census->record;
	u64 *start = &record->words[record->nr_words];

	record->nr_words += DIV_ROUND_UP(size, 8);
	record->words[record->nr_words - 1] = 0;
	memcpy(start, bytes, size);
}

static void put_names(struct gc_census *census)
{
	const struct gc_saved_name *saved = census->save->names;
	size_t left, size;

	for (left = census->save->names_size; left; left -= size) {
		size = gc_saved_name_size(saved->root.name_length);
		begin_record(census, SHMGC_CENSUS_NAME, 0,
			     saved->root.reference);
		put_bytes(census, saved->name, saved->root.name_length + 1);
		saved = (const void *)((const char *)saved + size);
		gc_step(census->heap);
	}
}

static void put_snooped(struct gc_heap *heap, u64 address)
{
	put_word(heap->saves.serving->census, address);
}

struct gc_save *gc_census_under_way(const struct gc_heap *heap)
{
	struct gc_save *save = heap->saves.serving;

	return save && save->census ? save : NULL;
}

/* The host has just scanned the threads of this process, and of no other. */
void gc_census_process(struct gc_heap *heap, struct gc_scan *scan, u32 pid,
		       struct gc_own_roots *own)
{
	struct gc_census *census = heap->saves.serving->census;

	if (census->save->err)
		return;
	begin_record(census, SHMGC_CENSUS_STACKS, pid, 0);
	gc_snoop_harvest(heap, put_snooped);
	begin_record(census, SHMGC_CENSUS_PINS, pid, 0);
	gc_pins_snoop(heap, &own->pins);
	gc_snoop_harvest(heap, put_snooped);
	begin_record(census, SHMGC_CENSUS_DECLARED, pid, 0);
	gc_snoop_declared(scan, own);
	gc_snoop_harvest(heap, put_snooped);
}

static void put_processes(struct gc_census *census)
{
	struct gc_heap *heap = census->heap;

	/* After the wavefront, no barrier is still snooping for the view. */
	gc_host_wavefront(&heap->host);
	gc_snoop_discard(heap);
	census->save->census = census;
	gc_poll_locals(heap);
	census->save->census = NULL;
}

static void put_finalized(struct gc_census *census)
{
	struct gc_heap *heap = census->heap;
	struct gc_object object;
	struct gc_weak_entry *entry;

	list_for_each_entry(entry, &heap->weak.kept, link) {
		gc_step(heap);
		if (!gc_weak_entry_is_queued(entry) ||
		    !gc_resolve(heap, gc_weak_entry_object(entry), &object))
			continue;
		begin_record(census, SHMGC_CENSUS_FINALIZED,
			     object.span->shape.type->by_id.key, 0);
		put_word(census, gc_weak_entry_object(entry));
	}
}

static __always_inline void put_edge(struct gc_census *census, u64 field,
				     u64 value)
{
	u64 target = gc_offset(census->heap, value);

	if (target >= census->heap->layout.max_bytes)
		return;
	if (unlikely(field - census->record->address >= EDGES_REACH))
		begin_record(census, SHMGC_CENSUS_EDGES, 0, field);
	field = (field - census->record->address) / 8;
	put_word(census, field << SHMGC_CENSUS_TARGET_BITS | target);
}

static void put_card(struct gc_census *census, struct gc_span *span, u64 card,
		     bool granted)
{
	struct gc_heap *heap = census->heap;
	unsigned int fields = gc_pointer_words(span, card), old = fields;
	u64 start = card << SHMGC_CARD_SHIFT, view[SHMGC_CARD_WORDS];
	const u64 *now = gc_word(heap, start);

	if (fields && span->nr_old < span->nr_slots)
		old &= gc_old_words(span, card);
	if (old)
		gc_view_read(&heap->work.leader, card, view);
	for (fields = granted ? fields : old; fields; fields &= fields - 1) {
		unsigned int i = __ffs(fields);
		u64 field = gc_address(heap, start + i * 8ULL);
		u64 value = READ_ONCE(now[i]);

		if (old & BIT(i) && view[i] != value)
			put_edge(census, field, view[i]);
		put_edge(census, field, value);
	}
}

static void put_edges(struct gc_census *census, struct gc_span *span,
		      bool granted)
{
	u64 card = span->start >> SHMGC_CARD_SHIFT;
	u64 end = card + DIV_ROUND_UP(span->used, GC_CARD_BYTES);

	begin_record(census, SHMGC_CENSUS_EDGES, 0,
		     gc_address(census->heap, span->start));
	for (; card < end && !census->save->err; card++) {
		put_card(census, span, card, granted);
		gc_step(census->heap);
	}
}

/*
 * In a granted span, each slot that is not old is newborn, or zero, or about to be
 * zeroed.
 */
static bool is_granted(struct gc_heap *heap, const struct gc_span *span)
{
	bool granted;

	mutex_lock(&heap->space.lock);
	granted = span->granted;
	mutex_unlock(&heap->space.lock);
	return granted;
}

static void put_span(struct gc_census *census, struct gc_span *span)
{
	bool granted = is_granted(census->heap, span);
	struct shmgc_census_span head = {
		.slot_size = span->shape.size,
		.nr_slots = span->nr_slots,
		.flags = granted ? SHMGC_CENSUS_GRANTED : 0,
	};

	begin_record(census, SHMGC_CENSUS_SPAN, span->shape.type->by_id.key,
		     gc_address(census->heap, span->start));
	put_bytes(census, &head, sizeof(head));
	put_bytes(census, gc_bitmap(span, GC_OLD),
		  span->nr_words * sizeof(long));
	if (span->has_pointers)
		put_edges(census, span, granted);
}

/*
 * Spans beyond the present extent are left out, or a growing heap could keep this from
 * ending.
 */
static void put_spans(struct gc_census *census)
{
	u64 offset = 0, end = gc_extent(census->heap);
	struct gc_span *span;

	while (!census->save->err && offset < end &&
	       (span = gc_span_next(census->heap, &offset)))
		put_span(census, span);
}

static_assert(!(RECORD_WORDS % 2), "a field must not be split between records");

static void put_unions(struct gc_census *census, const struct gc_type *type)
{
	const struct gc_type *note = gc_type_unions(type);
	u32 i;

	begin_record(census, SHMGC_CENSUS_TYPE_UNIONS, type->by_id.key, 0);
	for (; note; note = note->next_unions) {
		for (i = 0; i < note->nr_fields; i++) {
			put_word(census, note->fields[i].offset);
			put_word(census, note->fields[i].count);
		}
		gc_step(census->heap);
	}
}

static void put_version(struct gc_census *census, const struct gc_type *type)
{
	u32 version = READ_ONCE(type->version);

	begin_record(census, SHMGC_CENSUS_TYPE_VERSION, type->by_id.key, 0);
	if (version)
		put_word(census, version);
}

/* The types are written after the spans, so that every span has its type listed. */
static void put_types(struct gc_census *census)
{
	const struct gc_type *type;
	u32 id;

	for (id = 0; (type = gc_type_find(census->heap, id)); id++) {
		begin_record(census, SHMGC_CENSUS_TYPE, id, 0);
		put_bytes(census, type->name, strlen(type->name) + 1);
		put_version(census, type);
		put_unions(census, type);
	}
}

static void put_all(struct gc_census *census)
{
	put_processes(census);
	put_names(census);
	put_finalized(census);
	put_spans(census);
	put_types(census);
	end_record(census);
	flush(census);
}

void gc_census(struct gc_heap *heap, struct gc_save *save)
{
	struct gc_census census = { .heap = heap, .save = save };

	census.page = gc_save_alloc(save, PAGE_SIZE);
	census.record = gc_save_alloc(save, PAGE_SIZE);
	if (!save->err)
		put_all(&census);
	gc_host_free(&save->host, census.record, PAGE_SIZE);
	gc_host_free(&save->host, census.page, PAGE_SIZE);
}
