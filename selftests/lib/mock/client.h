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
/* Publishes or looks up a name. Returns the object that it has afterwards, or 0. */
u64 client_root(bool publish, const char *name, u64 object);
int client_verify(void);

#endif
