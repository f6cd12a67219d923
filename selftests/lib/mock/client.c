// SPDX-License-Identifier: GPL-2.0
/* A process's side of the protocol, written from uapi/shmgc_abi.h and shmgc_supply.h. */
#include "client.h"
#include "gc/alloc/restock.h"
#include "gc/alloc/throttle.h"
#include "gc/base/mapping.h"
#include "gc/roots/names.h"
#include "gc/roots/temp.h"
#include "gc/space/pages.h"
#include "gc/verify.h"
#include "gc/view/ring.h"
#include "shmgc_supply.h"

struct client_requests client_requests;

void *client_byte(u64 offset)
{
	static u64 scratch[PAGE_SIZE / 8];

	if (mock_is_committed(offset))
		return gc_host_address(&gc->host, offset);
	memset(scratch, 0, GC_CARD_BYTES);
	return scratch;
}

u64 *client_word(u64 address)
{
	return client_byte(round_down(address - gc->layout.base, 8));
}

struct shmgc_control *client_control(void)
{
	return client_byte(0);
}

struct shmgc_ring_state *client_ring_state(u64 cpu)
{
	return client_byte(gc->layout.ring_states +
			   cpu * sizeof(struct shmgc_ring_state));
}

u64 client_card_of(u64 address)
{
	return gc_offset(gc, address) >> SHMGC_CARD_SHIFT;
}

u8 *client_dirty_byte(u64 card)
{
	return client_byte(SHMGC_MARKS_OFFSET + card);
}

void client_put_record(u64 cpu, u64 card, u64 epoch, const u64 *words)
{
	u64 ring = gc->layout.rings + cpu * sizeof(struct shmgc_ring);
	u64 slot = client_ring_state(cpu)->head++ % SHMGC_RING_RECORDS;
	u64 *header = client_byte(ring + slot * 8);

	*header = card << 1 | (epoch & 1);
	memmove(client_byte(ring + offsetof(struct shmgc_ring, words) +
			    slot * GC_CARD_BYTES),
		words, GC_CARD_BYTES);
}

void client_snoop(u64 value)
{
	u64 offset = gc_offset(gc, value), granule = offset / SHMGC_GRANULE;
	u8 *bits = client_byte(gc->layout.snoops + granule / 8);
	u8 *summary = client_byte(gc->layout.summary +
				  (offset >> SHMGC_SUMMARY_SHIFT));

	if (offset >= client_control()->extent)
		return;
	*bits |= 1 << granule % 8;
	*summary = 1;
}

void client_store(u64 cpu, u64 field, u64 value)
{
	const struct shmgc_ring_state *ring = client_ring_state(cpu);
	const struct shmgc_control *control = client_control();
	u64 card = client_card_of(field);

	while (ring->head == ring->limit || !ring->limit) {
		client_requests.drains++;
		if (gc_ring_overflow(gc, cpu))
			return;
	}
	if (*client_dirty_byte(card) != SHMGC_DIRTY(control->epoch))
		client_put_record(cpu, card, control->epoch,
				  client_word(
					  round_down(field, GC_CARD_BYTES)));
	*client_dirty_byte(card) = SHMGC_DIRTY(control->epoch);
	if (control->snooping)
		client_snoop(value);
	*client_word(field) = value;
}

u64 client_alloc(struct shmgc_alloc_args *args)
{
	struct gc_temp_root temp;

	client_requests.refills++;
	if (gc_alloc(gc, args, &temp))
		return 0;
	gc_temp_root_remove(gc, &temp);
	return args->object;
}

static struct shmgc_region *region_of(u64 cpu, const struct client_class *class)
{
	u64 bank = cpu * 2 + (client_control()->epoch & 1);

	return client_byte(class->regions + (bank << SHMGC_BANK_SHIFT));
}

static u64 take_slot(u64 cpu, const struct client_class *class)
{
	struct shmgc_region *region = region_of(cpu, class);
	u64 object;

	if (!(region->run % BIT(SHMGC_RUN_SHIFT))) {
		u64 *link;

		if (!region->next)
			return 0;
		link = client_word(region->next >> SHMGC_RUN_SHIFT);
		region->run = region->next;
		region->next = *link;
		*link = 0;
	}
	object = region->run >> SHMGC_RUN_SHIFT;
	region->run += (class->size << SHMGC_RUN_SHIFT) - 1;
	return object;
}

/* Adds a run to a region. One that needs no link leaves the run's memory untouched. */
static void add_run(struct shmgc_region *region, u64 run)
{
	if (region->run % BIT(SHMGC_RUN_SHIFT)) {
		*client_word(region->run >> SHMGC_RUN_SHIFT) = region->next;
		region->next = region->run;
	}
	region->run = run;
}

static struct shmgc_supply *supply(void)
{
	return client_byte(SHMGC_SUPPLY_OFFSET);
}

static struct shmgc_shelf *find_shelf(const struct client_class *class)
{
	u64 key = shmgc_shelf_key(class->type, class->flags, class->size);

	for (u32 i = 0; supply()->shelves && i < SHMGC_SHELF_PROBES; i++) {
		struct shmgc_shelf *shelf =
			client_byte(supply()->shelves +
				    shmgc_shelf_place(key, i) * sizeof(*shelf));

		if (shelf->key == key)
			return shelf;
	}
	return NULL;
}

/* Returns the offset of the offer that it has claimed, or 0. */
static u64 claim_offer(const struct client_class *class)
{
	struct shmgc_shelf *shelf = find_shelf(class);
	struct shmgc_offer *offer;
	u64 at;

	if (!(class->flags & SHMGC_ALLOC_OFFERS) || !shelf || !shelf->cursor)
		return 0;
	at = supply()->offers + (u32)shelf->cursor * sizeof(*offer);
	offer = client_byte(at);
	if (!offer->next)
		return 0;
	shelf->cursor = offer->next;
	return at;
}

/* An offer's bitmap may be on another page than its other members. */
static bool is_free(u64 at, u32 slot)
{
	const struct shmgc_offer *offer = client_byte(at);
	const u64 *word = client_byte(at + offsetof(struct shmgc_offer, free) +
				      slot / 64 * sizeof(u64));

	return offer->nr_free == offer->nr_slots || *word >> slot % 64 & 1;
}

/* Zeroes @bytes of an offer's span at @from, and makes the whole cards up to @to dirty. */
static void prepare_slots(const struct client_class *class,
			  const struct shmgc_offer *offer, u64 from, u64 bytes,
			  u64 to)
{
	u64 first = DIV_ROUND_UP(offer->start + from, GC_CARD_BYTES);
	u64 end = (offer->start + to) / GC_CARD_BYTES;

	if (!(class->flags & SHMGC_ALLOC_UNZEROED))
		gc_fill_bytes(gc, gc->layout.objects + offer->start + from,
			      bytes, 0);
	if (offer->flags & SHMGC_OFFER_FIELDS && first < end)
		gc_fill_bytes(gc, SHMGC_MARKS_OFFSET + first, end - first,
			      SHMGC_DIRTY(client_control()->epoch));
}

static void stamp(struct shmgc_offer *offer, u64 taken)
{
	u64 before = supply()->taken, alarm = supply()->restock_at;

	offer->stamp = SHMGC_OFFER_STAMP(client_control()->epoch);
	supply()->taken += taken;
	if (before < alarm && before + taken >= alarm) {
		client_requests.restocks++;
		gc_restock_soon(gc);
	}
}

/* Puts an offer's rows of free slots in a region, from the last to the first. */
static void install_offer(struct shmgc_region *region,
			  const struct client_class *class, u64 at)
{
	struct shmgc_offer *offer = client_byte(at);
	u64 size = class->size, end, first;

	for (end = offer->nr_slots; end; end = first) {
		first = offer->nr_free == offer->nr_slots ? 0 : end - 1;
		if (!is_free(at, first))
			continue;
		while (first && is_free(at, first - 1))
			first--;
		prepare_slots(class, offer, first * size, (end - first) * size,
			      end < offer->nr_slots ? end * size :
						      offer->bytes);
		add_run(region, gc_address(gc, offer->start + first * size)
						<< SHMGC_RUN_SHIFT |
					(end - first));
	}
	stamp(offer, offer->nr_free * size);
}

static u64 take_small(u64 cpu, const struct client_class *class)
{
	u64 object = take_slot(cpu, class);
	u64 at = object ? 0 : claim_offer(class);

	if (!at)
		return object;
	install_offer(region_of(cpu, class), class, at);
	return take_slot(cpu, class);
}

static u64 take_large(const struct client_class *class)
{
	u64 at = class->size <= SHMGC_OFFER_MAX ? claim_offer(class) : 0;
	struct shmgc_offer *offer;

	if (!at)
		return 0;
	offer = client_byte(at);
	prepare_slots(class, offer, 0, class->size, offer->bytes);
	offer->size = class->size;
	stamp(offer, class->size);
	return gc_address(gc, offer->start);
}

u64 client_new(u64 cpu, struct client_class *class)
{
	struct shmgc_alloc_args args = { .type = class->type,
					 .flags = class->flags,
					 .size = class->size };
	u64 object = 0;

	if (class->size > SHMGC_SMALL_MAX)
		object = take_large(class);
	else if (class->regions)
		object = take_small(cpu, class);
	if (object || !client_alloc(&args))
		return object;
	class->regions = args.regions;
	if (args.first_run)
		region_of(cpu, class)->next = args.first_run;
	return args.object;
}

u64 client_root(bool publish, const char *name, u64 object)
{
	struct shmgc_root_args args = { .object = object };
	struct gc_temp_root temp;

	if (gc_root(gc, publish, name, &args, &temp))
		return 0;
	gc_temp_root_remove(gc, &temp);
	return args.object;
}

int client_verify(void)
{
	struct shmgc_verify_args args = {};
	int err = gc_verify(gc, &args);

	REQUIRE(memchr(args.fault, 0, sizeof(args.fault)));
	return err;
}
