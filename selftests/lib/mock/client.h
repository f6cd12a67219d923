/* SPDX-License-Identifier: GPL-2.0 */
/* What a process would do to the mock host's heap, without the library. */
#ifndef MOCK_CLIENT_H
#define MOCK_CLIENT_H

#include "mock.h"

/* Returns the byte at @offset in the mapping, or scratch space where that would fault. */
void *client_byte(u64 offset);
/* Does the same for the word that @address is in. */
u64 *client_word(u64 address);
struct shmgc_control *client_control(void);
struct shmgc_ring_state *client_ring_state(u64 cpu);
u64 client_card_of(u64 address);
u8 *client_dirty_byte(u64 card);

/* Appends a record to @cpu's ring, whether or not that has room. */
void client_put_record(u64 cpu, u64 card, u64 epoch, const u64 *words);
void client_snoop(u64 value);
/* The write barrier, on @cpu. It stores nothing if its wait for room is interrupted. */
void client_store(u64 cpu, u64 field, u64 value);

/* Makes a refill. Returns the new object, which nothing keeps alive, or 0. */
u64 client_alloc(struct shmgc_alloc_args *args);

/* What a process keeps for each type and size that it allocates. */
struct client_class {
	u32 type;
	/*
	 * As for a refill. Without SHMGC_ALLOC_OFFERS, the client is like the first release's
	 * library, and only makes refills. SHMGC_ALLOC_UNZEROED spares it the zeroing of any
	 * offer, so such an object with pointer fields must never be made reachable.
	 */
	u32 flags;
	u64 size;
	u64 regions; /* 0 until the first refill */
};

/* How many requests client_store(), client_alloc() and client_new() have made. */
extern struct client_requests {
	u64 drains, refills, restocks;
} client_requests;

/*
 * Allocates on @cpu as the library does: from that CPU's region, or else by an offer, or else
 * by a refill. Returns the new object, which nothing keeps alive, or 0.
 */
u64 client_new(u64 cpu, struct client_class *class);

/* Publishes or looks up a name. Returns the object that it has afterwards, or 0. */
u64 client_root(bool publish, const char *name, u64 object);
int client_verify(void);

#endif
