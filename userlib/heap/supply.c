// SPDX-License-Identifier: MIT
/*
 * Taking an offer. The thread zeroes the slots itself, which leaves them in the cache of the
 * CPU that is about to use them.
 *
 * A thread may be stopped at any point, and by the time that it goes on, the collector may
 * have given the span to another. So each step is a restartable sequence that first tests
 * the epoch. If that has changed, the thread lets the offer go, and the collector takes
 * it back.
 */
#include "base/handle.h"
#include "base/request.h"
#include "heap/arch/x86/offer.h"
#include "heap/barrier.h"
#include "heap/supply.h"

/* A debugger that steps through a sequence aborts it every time. */
#define MAX_INTERRUPTIONS 16
/* An abort starts a sequence again, so none zeroes more than this. */
#define PIECE_BYTES 65536

/* Runs a sequence until it is done, and says whether it is. */
#define COMPLETE(sequence)                                               \
	({                                                               \
		enum outcome outcome;                                    \
		int tries = MAX_INTERRUPTIONS;                           \
		while ((outcome = (sequence)) == INTERRUPTED && --tries) \
			;                                                \
		outcome == DONE;                                         \
	})

/* An offer that this thread has claimed. */
struct claim {
	const struct shmgc_heap *heap;
	uint64_t epoch;
	struct shmgc_offer *shared;
	struct shmgc_offer copy;
};

static struct shmgc_shelf *find_shelf(struct heap *heap,
				      const struct shmgc_alloc_args *args)
{
	/* Pairs with the collector's release, once the table has memory. */
	uint64_t table = __atomic_load_n(&supply_of(heap)->shelves,
					 __ATOMIC_ACQUIRE);
	uint64_t key = shmgc_shelf_key(args->type, args->flags, args->size);
	struct shmgc_shelf *shelves = (void *)address_of(heap, table), *shelf;

	for (int probe = 0; table && probe < SHMGC_SHELF_PROBES; probe++) {
		uint64_t found;

		shelf = &shelves[shmgc_shelf_place(key, probe)];
		found = __atomic_load_n(&shelf->key, __ATOMIC_RELAXED);
		if (found == key)
			return shelf;
		if (!found)
			break;
	}
	return NULL;
}

static struct shmgc_offer *offer_at(struct heap *heap, uint64_t cursor)
{
	struct shmgc_offer *offers =
		(void *)address_of(heap, supply_of(heap)->offers);

	return &offers[(uint32_t)cursor];
}

static enum outcome claim_first(struct heap *heap, struct shmgc_shelf *shelf,
				struct claim *claim)
{
	/* Pairs with the collector's flip of the epoch. */
	uint64_t epoch = __atomic_load_n(&heap->fast.control->epoch,
					 __ATOMIC_ACQUIRE);
	/* Pairs with the collector's opening of the shelf, and with other claims. */
	uint64_t cursor = __atomic_load_n(&shelf->cursor, __ATOMIC_ACQUIRE);

	if (!cursor)
		return REFUSED;
	claim->heap = &heap->fast;
	claim->epoch = epoch;
	claim->shared = offer_at(heap, cursor);
	return try_claim(&heap->fast, epoch, shelf, cursor, claim->shared);
}

static bool copy_offer(struct claim *claim)
{
	struct shmgc_offer *copy = &claim->copy;
	size_t bitmap_bytes;

	if (!COMPLETE(try_copy(claim->heap, claim->epoch, copy, claim->shared,
			       offsetof(struct shmgc_offer, free))) ||
	    copy->nr_slots - 1 >= SHMGC_OFFER_SLOTS)
		return false;
	bitmap_bytes = (copy->nr_slots + 127UL) / 128 * 16;
	return copy->nr_free == copy->nr_slots ||
	       COMPLETE(try_copy(claim->heap, claim->epoch, copy->free,
				 claim->shared->free, bitmap_bytes));
}

static bool claim_offer(struct heap *heap, const struct shmgc_alloc_args *args,
			struct claim *claim)
{
	struct shmgc_shelf *shelf = heap->writable ? find_shelf(heap, args) :
						     NULL;
	const char *next;

	if (!shelf || !COMPLETE(claim_first(heap, shelf, claim)) ||
	    !copy_offer(claim))
		return false;
	/* The collector wrote the next offer, so it is in another CPU's cache. */
	next = (const char *)offer_at(heap, claim->copy.next);
	__builtin_prefetch(next, 1);
	if (claim->copy.nr_free != claim->copy.nr_slots)
		__builtin_prefetch(next + offsetof(struct shmgc_offer, free));
	return true;
}

/* Counts @bytes as taken, and wakes the collector if that is what it was waiting for. */
static void note_taken(struct heap *heap, uint64_t bytes)
{
	struct shmgc_supply *supply = supply_of(heap);
	/* Pairs with the collector's fence, after it has set restock_at. */
	uint64_t before = __atomic_fetch_add(&supply->taken, bytes,
					     __ATOMIC_SEQ_CST);
	uint64_t alarm = __atomic_load_n(&supply->restock_at, __ATOMIC_SEQ_CST);

	/* If this fails, the shelves run dry, and a refill then reports the cause. */
	if (before < alarm && before + bytes >= alarm)
		shmgc_impl_request(heap, SHMGC_IOC_RESTOCK, NULL);
}

/*
 * Makes dirty the cards that lie wholly between two offsets, so that the barrier does not
 * log them. A card that new slots share with an old object is left for it to log.
 */
static bool set_dirty_bytes(const struct claim *claim, uint64_t from,
			    uint64_t to)
{
	uint64_t first = (from + CARD_BYTES - 1) / CARD_BYTES;
	uint64_t end = to / CARD_BYTES;

	return !(claim->copy.flags & SHMGC_OFFER_FIELDS) || first >= end ||
	       COMPLETE(try_set_dirty(claim->heap, claim->epoch,
				      shmgc_impl_mark(claim->heap,
						      first * CARD_BYTES),
				      end - first));
}

static bool stamp(const struct claim *claim)
{
	return COMPLETE(try_store_word(claim->heap, claim->epoch,
				       &claim->shared->stamp,
				       SHMGC_OFFER_STAMP(claim->epoch)));
}

/*
 * Zeroes the slots from @first up to @end, and puts that run at the front of @grant's
 * chain. What lies between a span's last slot and its end counts as part of that slot.
 */
static inline bool add_run(const struct claim *claim, uint64_t size,
			   uint32_t first, uint32_t end,
			   struct shmgc_alloc_args *grant)
{
	const struct shmgc_offer *offer = &claim->copy;
	uint64_t from = offer->start + first * size,
		 bytes = (end - first) * size;
	uint64_t address = claim->heap->objects + from;

	if (!COMPLETE(try_zero_run(claim->heap, claim->epoch, (void *)address,
				   bytes, grant->first_run)))
		return false;
	grant->first_run = address << SHMGC_RUN_SHIFT | (end - first);
	grant->last_run = grant->last_run ?: grant->first_run;
	return set_dirty_bytes(claim, from,
			       end < offer->nr_slots ?
				       from + bytes :
				       offer->start + offer->bytes);
}

/*
 * Adds each row of free slots, from the last to the first. A set bit in @edges is a slot
 * that differs from the one before it, so the edges alternately end and begin a row.
 */
static bool add_runs(const struct claim *claim, uint64_t size,
		     struct shmgc_alloc_args *grant)
{
	const struct shmgc_offer *offer = &claim->copy;
	int word = (offer->nr_slots - 1) / 64;
	uint32_t end = offer->free[word] >> 63 ? offer->nr_slots : 0;

	for (; word >= 0; word--) {
		uint64_t before = word ? offer->free[word - 1] >> 63 : 0;
		uint64_t edges = offer->free[word] ^
				 (offer->free[word] << 1 | before);

		while (edges) {
			int bit = 63 - __builtin_clzl(edges);
			uint32_t slot = word * 64 + bit;

			edges ^= 1UL << bit;
			if (end && !add_run(claim, size, slot, end, grant))
				return false;
			end = end ? 0 : slot;
		}
	}
	return true;
}

bool shmgc_impl_take_slots(struct heap *heap,
			   const struct shmgc_alloc_args *args, char *regions)
{
	struct shmgc_alloc_args grant = {};
	const struct shmgc_offer *offer;
	struct claim claim;

	if (!claim_offer(heap, args, &claim))
		return false;
	offer = &claim.copy;
	grant.epoch = claim.epoch;
	if ((offer->nr_free == offer->nr_slots ?
		     add_run(&claim, args->size, 0, offer->nr_slots, &grant) :
		     add_runs(&claim, args->size, &grant)) &&
	    grant.first_run && stamp(&claim))
		shmgc_impl_install(heap->fast.rseq, heap->fast.control, regions,
				   &grant);
	note_taken(heap, offer->nr_free * args->size);
	return true;
}

static bool zero_large(const struct claim *claim, char *object, size_t size)
{
	for (size_t at = 0; at < size; at += PIECE_BYTES)
		if (!COMPLETE(try_zero_run(
			    claim->heap, claim->epoch, object + at,
			    size - at < PIECE_BYTES ? size - at : PIECE_BYTES,
			    0)))
			return false;
	return true;
}

/* Tells the collector and other processes how much of its slot the object takes. */
static bool set_size(const struct heap *heap, const struct claim *claim,
		     size_t size)
{
	struct shmgc_span_entry *entry =
		(void *)&heap
			->span_table[claim->copy.start >> heap->span_shift];

	return COMPLETE(try_store_word(claim->heap, claim->epoch,
				       &entry->slot_size, size)) &&
	       COMPLETE(try_store_word(claim->heap, claim->epoch,
				       &claim->shared->size, size));
}

/*
 * The object exists from its stamp on, and only this thread's copy of its address then
 * keeps it alive.
 */
void *shmgc_impl_take_large(struct heap *heap,
			    const struct shmgc_alloc_args *args)
{
	const struct shmgc_offer *offer;
	struct claim claim;
	char *object;
	bool is_made;

	if (args->size > SHMGC_OFFER_MAX || !handle_has(heap, span_table) ||
	    !heap->span_table || !claim_offer(heap, args, &claim))
		return NULL;
	offer = &claim.copy;
	object = materialize((char *)heap->fast.objects + offer->start);
	is_made = (args->flags & SHMGC_ALLOC_UNZEROED ||
		   zero_large(&claim, object, args->size)) &&
		  set_dirty_bytes(&claim, offer->start,
				  offer->start + offer->bytes) &&
		  set_size(heap, &claim, args->size) && stamp(&claim);
	note_taken(heap, args->size);
	return is_made ? object : NULL;
}
