// SPDX-License-Identifier: MIT
/*
 * Buffers without pointers, of 16 bytes to 1 MiB. Each doubling of the size is
 * half as likely, and so has an equal share of the bytes. A new buffer takes the
 * place of a random one in one of three pools, whose sizes give the lifetimes.
 */
#include "peer.h"

#define BUFFERS_PER_STEP 32
#define MEAN_BYTES 200
#define DOUBLINGS 16
#define LINE_WORDS 8
#define SHORT_SLOTS 64

/* The first word is the length, and the last is a serial number. */
static uint64_t *new_buffer(uint64_t *state, uint64_t serial)
{
	uint64_t bits = next_random(state);
	size_t least = 2UL << __builtin_ctzl(bits | 1UL << (DOUBLINGS - 1));
	size_t words = least + (bits >> 32) % (least + 1);
	uint64_t *buffer = (uint64_t *)checked(peer_new_bytes(words * 8));

	for (size_t i = 0; i < words; i += LINE_WORDS)
		buffer[i] = words;
	buffer[words - 1] = serial;
	return buffer;
}

static uint64_t fold_buffer(uint64_t sum, const uint64_t *buffer)
{
	return fold(fold(sum, buffer[0]), buffer[buffer[0] - 1]);
}

/* The pools get 90%, 9% and 1% of the buffers. Each includes the one before. */
static size_t pick_slot(uint64_t *state, size_t slots)
{
	size_t percent = random_below(state, 100);

	if (percent < 90)
		return random_below(state, SHORT_SLOTS);
	return random_below(state, percent < 99 ? slots / 32 : slots);
}

uint64_t run_mixed(const struct job *job)
{
	REFS(uint64_t) pool;
	size_t slots = job->live_bytes / MEAN_BYTES;
	uint64_t state = 1, serial = 0, sum = 0;

	pool = NEW_REFS(uint64_t, slots);
	for (size_t i = 0; i < slots; i++) {
		store_ref(&pool[i], new_buffer(&state, serial++));
		if (i % BUFFERS_PER_STEP == 0)
			meter_step();
	}
	meter_steady();
	for (size_t step = 0; step < job->steps; step++) {
		for (int i = 0; i < BUFFERS_PER_STEP; i++) {
			size_t slot = pick_slot(&state, slots);
			uint64_t *old = load_ref(&pool[slot]);

			sum = fold_buffer(sum, old);
			peer_free(old);
			store_ref(&pool[slot], new_buffer(&state, serial++));
		}
		meter_step();
	}
	meter_stop();
	for (size_t i = 0; i < slots; i++)
		sum = fold_buffer(sum, load_ref(&pool[i]));
	return sum;
}
