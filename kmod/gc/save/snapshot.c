// SPDX-License-Identifier: GPL-2.0
/*
 * Cheney's copy of the last view, with the body of a snapshot as its tospace.
 *
 * The objects stay in use, so their forwarding addresses are kept in arrays beside
 * their spans. Tospace is a file, and is written only once, as the scan passes. So the
 * objects that have a place there but are not yet scanned wait in a queue.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/save/save.h"
#include "gc/save/snapshot.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/space/type.h"
#include "gc/view/card.h"
#include "gc/weak/calls.h"
#include "shmgc_snapshot.h"

#define BATCH_OBJECTS 254

/*
 * In a large heap every step misses the cache. So objects are prefetched this far ahead
 * in the queue, and this many pointers wait for their forwarding addresses to be
 * fetched.
 */
#define OBJECTS_AHEAD 8
#define PENDING_MAX 32

struct batch {
	struct list_head link;
	unsigned int first, end;
	struct gc_object objects[BATCH_OBJECTS];
};

/*
 * A weak reference's target, to be filled in at the end. Only then is it known whether
 * the target is in the copy.
 */
struct patch {
	struct list_head link;
	u64 offset; /* in the file */
	u64 target;
};

struct copy {
	struct gc_heap *heap;
	struct gc_save *save;
	/* Its object_bytes is the free pointer. */
	struct shmgc_snapshot_summary summary;
	struct list_head queue, patches;
	const struct gc_type *weak_type;
	u64 *page; /* the part of the file that has yet to be written */
	unsigned int nr_words, nr_pending;
	/* Words of @page that are not yet forwarded. */
	u64 *pending[PENDING_MAX];
};

static_assert(sizeof(struct batch) <= 4096);
static_assert(SHMGC_TYPES_MAX <= SHMGC_SNAPSHOT_TYPE_MASK);

static void enqueue(struct copy *copy, struct gc_object object)
{
	struct batch *batch = container_of(copy->queue.prev, struct batch,
					   link);

	if (list_empty(&copy->queue) || batch->end == BATCH_OBJECTS) {
		batch = gc_save_alloc(copy->save, sizeof(*batch));
		if (!batch)
			return;
		list_add_tail(&batch->link, &copy->queue);
	}
	batch->objects[batch->end++] = object;
}

static void free_batch(struct copy *copy, struct batch *batch)
{
	list_del(&batch->link);
	gc_host_free(&copy->save->host, batch, sizeof(*batch));
}

static bool dequeue(struct copy *copy, struct gc_object *object)
{
	struct batch *batch = list_first_entry_or_null(&copy->queue,
						       struct batch, link);

	if (!batch || batch->first == batch->end)
		return false;
	if (batch->first + OBJECTS_AHEAD < batch->end)
		__builtin_prefetch(gc_word(
			copy->heap,
			gc_start(
				batch->objects[batch->first + OBJECTS_AHEAD])));
	*object = batch->objects[batch->first++];
	if (batch->first == BATCH_OBJECTS)
		free_batch(copy, batch);
	return true;
}

static size_t forwards_size(const struct gc_span *span)
{
	return span->nr_slots * sizeof(*span->forwards);
}

/*
 * Gives an object its place in tospace, and returns that address, or 0 if memory ran
 * out.
 */
static u64 evacuate(struct copy *copy, struct gc_object object)
{
	struct shmgc_snapshot_summary *summary = &copy->summary;
	struct gc_span *span = object.span;

	if (!span->forwards)
		span->forwards = gc_save_alloc(copy->save, forwards_size(span));
	if (!span->forwards)
		return 0;
	span->forwards[object.slot] = summary->base + summary->object_bytes;
	summary->object_bytes += span->shape.size;
	summary->nr_objects++;
	enqueue(copy, object);
	return span->forwards[object.slot];
}

/*
 * Returns what a pointer becomes in the copy. Tospace has the heap's own addresses and
 * cannot outgrow them, so a value from outside the heap is never taken for a reference.
 */
static u64 forward(struct copy *copy, u64 value)
{
	struct gc_heap *heap = copy->heap;
	u64 offset = gc_offset(heap, value), address;
	struct gc_object object;

	if (offset >= heap->layout.max_bytes)
		return value;
	if (!gc_resolve(heap, value, &object))
		return 0;
	address = object.span->forwards ? object.span->forwards[object.slot] :
					  0;
	if (!address && gc_test(object, GC_OLD))
		address = evacuate(copy, object);
	return address ? address + offset - gc_start(object) : 0;
}

static void forward_pending(struct copy *copy)
{
	unsigned int i;

	for (i = 0; i < copy->nr_pending; i++)
		*copy->pending[i] = forward(copy, *copy->pending[i]);
	copy->nr_pending = 0;
}

static void flush(struct copy *copy)
{
	forward_pending(copy);
	if (copy->nr_words)
		gc_save_write(copy->heap, copy->save, copy->save->size,
			      copy->page, copy->nr_words * 8);
	copy->save->size += copy->nr_words * 8;
	copy->nr_words = 0;
}

static __always_inline void put_word(struct copy *copy, u64 word)
{
	copy->page[copy->nr_words++] = word;
	if (unlikely(copy->nr_words == PAGE_SIZE / 8))
		flush(copy);
}

static __always_inline void put_pointer(struct copy *copy, u64 value)
{
	struct gc_object target;

	if (copy->nr_pending == PENDING_MAX)
		forward_pending(copy);
	copy->pending[copy->nr_pending++] = &copy->page[copy->nr_words];
	if (gc_resolve(copy->heap, value, &target) && target.span->forwards)
		__builtin_prefetch(&target.span->forwards[target.slot]);
	put_word(copy, value);
}

/* Appends bytes to the file, and pads the last word with zeros. */
static void put_bytes(struct copy *copy, const void *bytes, size_t size)
{
	size_t at;

	for (at = 0; at < size; at += 8) {
		u64 word = 0;

		memcpy(&word, (const char *)bytes + at,
		       min_t(size_t, size - at, 8));
		put_word(copy, word);
	}
}

/*
 * Appends some @words of a card. Pointers come from the view, and other words from the
 * card as it is now.
 */
static void scan_card(struct copy *copy, struct gc_span *span, u64 card,
		      unsigned int words)
{
	const u64 *now = gc_word(copy->heap, card << SHMGC_CARD_SHIFT);
	u64 view[SHMGC_CARD_WORDS];
	unsigned int fields = 0;

	if (span->has_pointers)
		fields = words & gc_pointer_words(span, card);
	if (fields)
		gc_view_read(&copy->heap->work.leader, card, view);
	for (; words; words &= words - 1) {
		unsigned int i = __ffs(words);

		if (fields & BIT(i))
			put_pointer(copy, view[i]);
		else
			put_word(copy, READ_ONCE(now[i]));
	}
}

/* Remembers the target of the weak reference that is about to be written. */
static void add_patch(struct copy *copy, struct gc_object weak)
{
	struct gc_heap *heap = copy->heap;
	u64 target = gc_weak_target(heap, gc_address(heap, gc_start(weak)));
	struct patch *patch =
		target ? gc_save_alloc(copy->save, sizeof(*patch)) : NULL;

	if (!patch)
		return;
	patch->offset = copy->save->size + copy->nr_words * sizeof(u64) +
			offsetof(struct shmgc_weak, saved_target);
	patch->target = target;
	list_add_tail(&patch->link, &copy->patches);
}

static void apply_patch(struct copy *copy, const struct patch *patch)
{
	struct gc_object object;
	u64 value;

	if (!gc_resolve(copy->heap, patch->target, &object) ||
	    !object.span->forwards || !object.span->forwards[object.slot])
		return;
	value = forward(copy, patch->target);
	gc_save_write(copy->heap, copy->save, patch->offset, &value,
		      sizeof(value));
}

static void finish_patches(struct copy *copy)
{
	struct patch *patch, *next;

	list_for_each_entry_safe(patch, next, &copy->patches, link) {
		apply_patch(copy, patch);
		gc_host_free(&copy->save->host, patch, sizeof(*patch));
		gc_step(copy->heap);
	}
}

static void scan_object(struct copy *copy, struct gc_object object)
{
	const struct gc_shape *shape = &object.span->shape;
	struct gc_cards cards = gc_cards_of(object);
	unsigned int words;
	u64 card;

	put_word(copy, shape->size / 8 << SHMGC_SNAPSHOT_WORDS_SHIFT |
			       (shape->flex ? 0 : SHMGC_SNAPSHOT_REPEATED) |
			       shape->type->by_id.key);
	if (shape->type == copy->weak_type)
		add_patch(copy, object);
	while (!copy->save->err && (words = gc_next_card(&cards, &card)))
		scan_card(copy, object.span, card, words);
}

static void put_type(struct copy *copy, const struct gc_type *type)
{
	static const struct shmgc_snapshot_field weak = {
		.offset = offsetof(struct shmgc_weak, saved_target),
		.count = 1,
		.kind = SHMGC_SNAPSHOT_WEAK,
	};
	struct shmgc_snapshot_type saved = {
		.size = type->size,
		.align = type->align,
		.nr_fields = type == copy->weak_type ? 1 : type->nr_fields,
		.name_length = strlen(type->name),
	};
	u32 i;

	put_bytes(copy, &saved, sizeof(saved));
	put_bytes(copy, type->name, saved.name_length + 1);
	if (type == copy->weak_type)
		put_bytes(copy, &weak, sizeof(weak));
	for (i = 0; i < type->nr_fields; i++) {
		struct shmgc_snapshot_field field = {
			.offset = type->fields[i].offset,
			.count = type->fields[i].count,
			.kind = SHMGC_SNAPSHOT_STRONG,
		};

		put_bytes(copy, &field, sizeof(field));
	}
}

static void put_types(struct copy *copy)
{
	const struct gc_type *type;

	while ((type = gc_type_find(copy->heap, copy->summary.nr_types))) {
		if (gc_type_is_weak(type))
			copy->weak_type = type;
		put_type(copy, type);
		copy->summary.nr_types++;
	}
}

/* A process can give a name to a slot that is being freed. Such a name is left out. */
static void put_roots(struct copy *copy)
{
	struct gc_saved_name *saved = copy->save->names;
	size_t left, size;

	for (left = copy->save->names_size; left; left -= size) {
		size = gc_saved_name_size(saved->root.name_length);
		saved->root.reference = forward(copy, saved->root.reference);
		if (saved->root.reference) {
			put_bytes(copy, saved, size);
			copy->summary.nr_roots++;
		}
		saved = (void *)((char *)saved + size);
		gc_step(copy->heap);
	}
}

static bool next_object(struct copy *copy, struct gc_object *object)
{
	if (dequeue(copy, object))
		return true;
	forward_pending(copy);
	return dequeue(copy, object);
}

static void put_body(struct copy *copy)
{
	struct gc_object object;

	put_bytes(copy, &copy->summary, sizeof(copy->summary));
	put_types(copy);
	put_roots(copy);
	while (!copy->save->err && next_object(copy, &object))
		scan_object(copy, object);
	flush(copy);
	finish_patches(copy);
	gc_save_write(copy->heap, copy->save, 0, &copy->summary,
		      sizeof(copy->summary));
}

static void clean_up(struct copy *copy)
{
	struct gc_host *host = &copy->save->host;
	struct batch *batch, *next;
	struct gc_span *span;
	u64 offset = 0;

	list_for_each_entry_safe(batch, next, &copy->queue, link) {
		free_batch(copy, batch);
		gc_step(copy->heap);
	}
	while ((span = gc_span_next(copy->heap, &offset))) {
		gc_host_free(host, span->forwards, forwards_size(span));
		span->forwards = NULL;
	}
	gc_host_free(host, copy->page, PAGE_SIZE);
}

void gc_snapshot(struct gc_heap *heap, struct gc_save *save)
{
	struct copy copy = { .heap = heap, .save = save };

	INIT_LIST_HEAD(&copy.queue);
	INIT_LIST_HEAD(&copy.patches);
	copy.summary.base = gc_address(heap, 0);
	copy.page = gc_save_alloc(save, PAGE_SIZE);
	if (copy.page)
		put_body(&copy);
	clean_up(&copy);
}
