// SPDX-License-Identifier: GPL-2.0
/*
 * The life of an offered span. It waits on a shelf, and belongs to no epoch there. Once a
 * thread has claimed it, it is in supply.claimed until a view settles what became of it:
 *
 * - If the thread stamped it in the epoch that has ended, its free slots are young.
 * - If that epoch has ended with no stamp, the thread can no longer touch the span. Its
 *   slots may not be zeroed, so none of them becomes an object.
 *
 * A shelf's cursor is in the mapping. Only its count is read back, and that is not trusted
 * beyond the spans that are on the shelf.
 */
#include "gc/alloc/grant.h"
#include "gc/alloc/offer.h"
#include "gc/alloc/shelf.h"
#include "gc/base/state.h"
#include "gc/base/table.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "gc/view/sweep.h"
#include "shmgc_supply.h"

#define SHELVES_SIZE (SHMGC_SHELVES * sizeof(struct shmgc_shelf))
#define PLACES_SIZE (SHMGC_SHELVES / BITS_PER_BYTE)
/* A heap has room for an offer for each span that it could have, within these bounds. */
#define LEAST_OFFERS 1024ULL
#define MOST_OFFERS (1ULL << 20)

static struct shmgc_shelf *shared_shelf(struct gc_heap *heap,
					const struct gc_shelf *shelf)
{
	return gc_host_address(
		&heap->host, heap->supply.shelves_offset +
				     shelf->place * sizeof(struct shmgc_shelf));
}

/* Gives the mapping's table of shelves its memory. Returns false if there is none. */
static bool commit_table(struct gc_heap *heap)
{
	struct gc_supply *supply = &heap->supply;

	if (gc_host_commit(&heap->host, supply->shelves_offset, SHELVES_SIZE,
			   false))
		return false;
	supply->places = gc_host_alloc(&heap->host, PLACES_SIZE);
	/* Pairs with a process's read of it, before that searches the table. */
	smp_store_release(&gc_shared_supply(heap)->shelves,
			  supply->shelves_offset);
	return supply->places;
}

static bool find_place(struct gc_heap *heap, u64 key, u32 *place)
{
	u32 probe;

	if (!heap->supply.places && !commit_table(heap))
		return false;
	for (probe = 0; probe < SHMGC_SHELF_PROBES; probe++) {
		*place = shmgc_shelf_place(key, probe);
		if (!test_bit(*place, heap->supply.places))
			return true;
	}
	return false;
}

static struct gc_shelf *add_shelf(struct gc_heap *heap, u64 key,
				  const struct gc_grant *grant)
{
	struct gc_shelf *shelf;
	u32 place;

	if (!find_place(heap, key, &place))
		return NULL;
	shelf = gc_host_alloc(&heap->host, sizeof(*shelf));
	if (!shelf)
		return NULL;
	shelf->node.key = key;
	shelf->shape = grant->shape;
	shelf->shape.size = shmgc_offer_size(grant->shape.size);
	shelf->class = grant->class;
	shelf->place = place;
	INIT_LIST_HEAD(&shelf->spans);
	gc_table_insert(&heap->host, &heap->supply.shelves, &shelf->node);
	__set_bit(place, heap->supply.places);
	WRITE_ONCE(shared_shelf(heap, shelf)->key, key);
	return shelf;
}

struct gc_shelf *gc_shelf_find(struct gc_heap *heap,
			       const struct shmgc_alloc_args *args,
			       const struct gc_grant *grant)
{
	u64 key = shmgc_shelf_key(args->type, args->flags, args->size);
	struct gc_node *node = gc_table_find(&heap->supply.shelves, key);
	struct gc_shelf *shelf = node ? container_of(node, struct gc_shelf,
						     node) :
					add_shelf(heap, key, grant);

	lockdep_assert_held(&heap->supply.lock);
	if (shelf)
		shelf->nr_tail_pages = (shelf->shape.size - args->size) >>
				       PAGE_SHIFT;
	return shelf;
}

/* Returns the cursor of a shelf from which all has been claimed. */
static u64 last_cursor(const struct gc_shelf *shelf)
{
	return (u64)shelf->nr_appended << 32 | shelf->end;
}

bool gc_shelf_open(struct gc_heap *heap, struct gc_shelf *shelf)
{
	if (shelf->end)
		return true;
	shelf->end = gc_offer_get(heap);
	if (!shelf->end)
		return false;
	list_add_tail(&shelf->link, &heap->supply.open);
	/* Pairs with a claim's read of the cursor, which then finds the offer empty. */
	smp_store_release(&shared_shelf(heap, shelf)->cursor,
			  last_cursor(shelf));
	return true;
}

static void add_stock(struct gc_heap *heap, struct gc_shelf *shelf, s64 bytes)
{
	shelf->stock += bytes;
	WRITE_ONCE(heap->supply.stock, heap->supply.stock + bytes);
}

/*
 * Puts a span where the next view will settle it. The caller has seen it leave its
 * shelf. A thread that claimed it had read the epoch before, so that epoch is no later
 * than the one that is read here.
 */
static void note_claimed(struct gc_heap *heap, struct gc_span *span)
{
	span->claimed_by = READ_ONCE(heap->epoch);
	list_move_tail(&span->link, &heap->supply.claimed);
}

static void enter_spans(struct gc_heap *heap, const struct gc_shelf *shelf,
			struct list_head *spans)
{
	struct gc_span *span;
	u64 bytes = 0;

	mutex_lock(&heap->space.lock);
	list_for_each_entry(span, spans, link) {
		span->may_be_trimmed = !span->class;
		span->nr_tail_pages = shelf->nr_tail_pages;
		gc_grant_enter(heap, span);
		bytes += gc_span_new_bytes(span);
	}
	gc_spans_note_offered(heap, bytes);
	mutex_unlock(&heap->space.lock);
}

void gc_shelf_append(struct gc_heap *heap, struct gc_shelf *shelf,
		     struct list_head *spans)
{
	struct gc_span *span, *next;

	enter_spans(heap, shelf, spans);
	list_for_each_entry_safe(span, next, spans, link) {
		u32 end = shelf->end ? gc_offer_get(heap) : 0;

		if (!end) {
			note_claimed(heap, span);
			continue;
		}
		span->offer = shelf->end;
		shelf->end = end;
		shelf->nr_appended++;
		list_move_tail(&span->link, &shelf->spans);
		add_stock(heap, shelf, gc_span_new_bytes(span));
		gc_offer_publish(heap, span, last_cursor(shelf));
	}
}

/* Takes up to @count spans off the front of a shelf, and returns their free bytes. */
static u64 take_off(struct gc_heap *heap, struct gc_shelf *shelf, u32 count)
{
	u64 bytes = 0;

	for (; count && !list_empty(&shelf->spans); count--) {
		struct gc_span *span = list_first_entry(&shelf->spans,
							struct gc_span, link);

		bytes += gc_span_new_bytes(span);
		shelf->nr_claimed++;
		note_claimed(heap, span);
	}
	add_stock(heap, shelf, -bytes);
	return bytes;
}

void gc_shelf_update(struct gc_heap *heap, struct gc_shelf *shelf)
{
	/* Pairs with a claim, whose read of the epoch comes before note_claimed()'s. */
	u64 cursor = smp_load_acquire(&shared_shelf(heap, shelf)->cursor);
	u64 bytes = take_off(heap, shelf, (cursor >> 32) - shelf->nr_claimed);

	lockdep_assert_held(&heap->supply.lock);
	shelf->used += bytes;
	if (!bytes)
		return;
	mutex_lock(&heap->space.lock);
	gc_spans_note_claimed(heap, bytes);
	mutex_unlock(&heap->space.lock);
}

/*
 * The empty offer at the end can be reused at once. A claim that has read its index will
 * fail to swap the cursor, whatever it finds there.
 */
void gc_shelf_close(struct gc_heap *heap, struct gc_shelf *shelf)
{
	/* Fully ordered: each claim that comes first has read the epoch by now. */
	xchg(&shared_shelf(heap, shelf)->cursor, 0);
	take_off(heap, shelf, U32_MAX);
	gc_offer_put(heap, shelf->end);
	list_del(&shelf->link);
	shelf->end = 0;
	/* So the cursor that the shelf is reopened with is one that no thread has read. */
	shelf->nr_claimed = ++shelf->nr_appended;
	shelf->used = 0;
	shelf->level = 0;
}

void gc_supply_update(struct gc_heap *heap)
{
	struct gc_shelf *shelf;

	mutex_lock(&heap->supply.lock);
	list_for_each_entry(shelf, &heap->supply.open, link)
		prefetch(shared_shelf(heap, shelf));
	list_for_each_entry(shelf, &heap->supply.open, link)
		gc_shelf_update(heap, shelf);
	mutex_unlock(&heap->supply.lock);
}

static void retire_span(struct gc_heap *heap, struct gc_span *span,
			bool is_stamped)
{
	if (!is_stamped) {
		bitmap_zero(gc_bitmap(span, GC_NEW), span->nr_slots);
		span->nr_new = 0;
	} else if (span->class) {
		span->class->granted_bytes[~heap->epoch & 1] +=
			gc_span_new_bytes(span);
	} else {
		gc_pages_trim_span(heap, span,
				   gc_offer_object_size(heap, span));
	}
	if (span->offer)
		gc_offer_put(heap, span->offer);
	span->offer = 0;
	gc_view_add_young(heap, span);
}

void gc_supply_retire(struct gc_heap *heap)
{
	struct gc_supply *supply = &heap->supply;
	struct gc_span *span, *next;

	gc_supply_update(heap);
	mutex_lock(&supply->lock);
	list_for_each_entry(span, &supply->claimed, link)
		if (span->offer)
			gc_offer_prefetch(heap, span);
	list_for_each_entry_safe(span, next, &supply->claimed, link) {
		bool is_stamped = span->offer &&
				  gc_offer_is_stamped(heap, span,
						      heap->epoch - 1);

		if (is_stamped || span->claimed_by < heap->epoch)
			retire_span(heap, span, is_stamped);
		gc_step(heap);
	}
	mutex_unlock(&supply->lock);
}

void gc_supply_shrink(struct gc_heap *heap)
{
	mutex_lock(&heap->supply.lock);
	gc_offers_shrink(heap);
	mutex_unlock(&heap->supply.lock);
}

u64 gc_supply_lay_out(struct gc_heap *heap, u64 offset, u64 max_bytes)
{
	struct gc_supply *supply = &heap->supply;

	supply->shelves_offset = offset;
	supply->offers_offset = offset + PAGE_ALIGN(SHELVES_SIZE);
	supply->max_offers = min(max(max_bytes / GC_SPAN_BYTES, LEAST_OFFERS),
				 MOST_OFFERS);
	return PAGE_ALIGN(SHELVES_SIZE) +
	       supply->max_offers * sizeof(struct shmgc_offer);
}

void gc_supply_init(struct gc_heap *heap)
{
	mutex_init(&heap->supply.lock);
	INIT_LIST_HEAD(&heap->supply.open);
	INIT_LIST_HEAD(&heap->supply.claimed);
}

void gc_supply_announce(struct gc_heap *heap)
{
	gc_shared_supply(heap)->offers = heap->supply.offers_offset;
}

/* The spans are in the page table, and are freed with it. */
void gc_supply_destroy(struct gc_heap *heap)
{
	struct gc_supply *supply = &heap->supply;
	struct gc_cursor cursor = {};
	struct gc_node *node;

	while ((node = gc_table_walk(&supply->shelves, &cursor)))
		gc_host_free(&heap->host,
			     container_of(node, struct gc_shelf, node),
			     sizeof(struct gc_shelf));
	gc_table_clear(&heap->host, &supply->shelves);
	gc_host_free(&heap->host, supply->places, PLACES_SIZE);
	gc_offers_destroy(heap);
}
