// SPDX-License-Identifier: GPL-2.0
/*
 * The array of offers in the mapping. It has memory for as many as have been in use at
 * once. Processes can overwrite an offer, so only its stamp and its size are read back.
 */
#include "gc/alloc/offer.h"
#include "gc/base/state.h"
#include "gc/space/span.h"
#include "shmgc_supply.h"

#define FIRST_OFFERS 64

static_assert(GC_SPAN_BYTES / SHMGC_GRANULE <= SHMGC_OFFER_SLOTS);
/* An offer may straddle two pages, but the members before its bitmap do not. */
static_assert(offsetof(struct shmgc_offer, free) == 64 &&
	      !(sizeof(struct shmgc_offer) % 64));

static u64 offset_of(struct gc_heap *heap, u32 index)
{
	return heap->supply.offers_offset + index * sizeof(struct shmgc_offer);
}

static struct shmgc_offer *offer_at(struct gc_heap *heap, u32 index)
{
	return gc_host_address(&heap->host, offset_of(heap, index));
}

/* Doubles the offers that have memory. None is unused when this is called. */
static void add_offers(struct gc_heap *heap)
{
	struct gc_supply *supply = &heap->supply;
	u32 count = min(2 * supply->nr_offers ?: FIRST_OFFERS,
			supply->max_offers);
	u32 *unused, index;

	if (count == supply->nr_offers ||
	    gc_host_commit(&heap->host, supply->offers_offset,
			   count * sizeof(struct shmgc_offer), false))
		return;
	unused = gc_host_alloc(&heap->host, count * sizeof(*unused));
	if (!unused)
		return;
	gc_offers_destroy(heap);
	/* An index of 0 means no offer. */
	for (index = count - 1; index >= max(supply->nr_offers, 1U); index--)
		unused[supply->nr_unused++] = index;
	supply->unused = unused;
	supply->nr_offers = count;
}

bool gc_offer_is_available(struct gc_heap *heap)
{
	lockdep_assert_held(&heap->supply.lock);
	if (!heap->supply.nr_unused)
		add_offers(heap);
	return heap->supply.nr_unused;
}

u32 gc_offer_get(struct gc_heap *heap)
{
	struct gc_supply *supply = &heap->supply;
	u32 index;

	if (!gc_offer_is_available(heap))
		return 0;
	index = supply->unused[--supply->nr_unused];
	WRITE_ONCE(offer_at(heap, index)->next, 0);
	return index;
}

void gc_offer_put(struct gc_heap *heap, u32 index)
{
	lockdep_assert_held(&heap->supply.lock);
	heap->supply.unused[heap->supply.nr_unused++] = index;
}

void gc_offers_destroy(struct gc_heap *heap)
{
	gc_host_free(&heap->host, heap->supply.unused,
		     heap->supply.nr_offers * sizeof(*heap->supply.unused));
}

void gc_offers_shrink(struct gc_heap *heap)
{
	struct gc_supply *supply = &heap->supply;

	lockdep_assert_held(&supply->lock);
	if (supply->nr_unused + 1 != supply->nr_offers)
		return;
	gc_host_decommit(&heap->host, supply->offers_offset,
			 PAGE_ALIGN(supply->nr_offers *
				    sizeof(struct shmgc_offer)));
	gc_offers_destroy(heap);
	supply->unused = NULL;
	supply->nr_offers = 0;
	supply->nr_unused = 0;
}

void gc_offer_publish(struct gc_heap *heap, const struct gc_span *span,
		      u64 next)
{
	struct shmgc_offer *offer = offer_at(heap, span->offer);
	u64 at = offset_of(heap, span->offer) + offsetof(typeof(*offer), free);
	u32 word;

	offer->stamp = 0;
	offer->start = span->start;
	offer->bytes = gc_span_bytes(span);
	offer->nr_slots = span->nr_slots;
	offer->nr_free = span->nr_new;
	offer->flags = span->has_pointers ? SHMGC_OFFER_FIELDS : 0;
	/* A process reads the bitmap only if some slot is not free. */
	for (word = 0; span->nr_new < span->nr_slots && word < span->nr_words;
	     word++, at += sizeof(u64))
		*(u64 *)gc_host_address(&heap->host,
					at) = gc_bitmap(span, GC_NEW)[word];
	/* Pairs with a claim's read of it: the offer is whole, and the next one is empty. */
	smp_store_release(&offer->next, next);
}

bool gc_offer_is_stamped(struct gc_heap *heap, const struct gc_span *span,
			 u64 epoch)
{
	/* Pairs with the process's write of the stamp, which follows that of the size. */
	return smp_load_acquire(&offer_at(heap, span->offer)->stamp) ==
	       SHMGC_OFFER_STAMP(epoch);
}

u64 gc_offer_object_size(struct gc_heap *heap, const struct gc_span *span)
{
	u64 size = READ_ONCE(offer_at(heap, span->offer)->size);

	if (size <= SHMGC_SMALL_MAX || size > span->shape.size ||
	    size % max(span->shape.type->align, SHMGC_GRANULE))
		return span->shape.size;
	return size;
}

void gc_offer_prefetch(struct gc_heap *heap, const struct gc_span *span)
{
	prefetch(offer_at(heap, span->offer));
}
