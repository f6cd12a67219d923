// SPDX-License-Identifier: GPL-2.0
/* A process's side of the protocol, written from uapi/shmgc_abi.h. */
#include "client.h"
#include "gc/alloc/throttle.h"
#include "gc/base/mapping.h"
#include "gc/roots/names.h"
#include "gc/roots/temp.h"
#include "gc/verify.h"
#include "gc/view/ring.h"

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

	while (ring->head == ring->limit || !ring->limit)
		if (gc_ring_overflow(gc, cpu))
			return;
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

	if (gc_alloc(gc, args, &temp))
		return 0;
	gc_temp_root_remove(gc, &temp);
	return args->object;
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
