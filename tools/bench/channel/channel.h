/* SPDX-License-Identifier: MIT */
/* One way from a sender to a receiver in another process. Each peer supplies one. */
#ifndef BENCH_CHANNEL_H
#define BENCH_CHANNEL_H

#include "bench.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * channel_create() is called before the fork, and one of the others on each
 * side after it. Every message has @size bytes.
 */
void channel_create(size_t size);
void channel_open_sender(void);
void channel_open_receiver(bool sleeps);

/*
 * Returns a message to fill. That may be @last, which is NULL or has been received.
 * A peer that zeroes new messages by default leaves that out if @unzeroed.
 */
uint64_t *channel_message(uint64_t *last, bool unzeroed);
void channel_send(uint64_t *message);

/* Returns the next message, and spins or sleeps until there is one. */
const uint64_t *channel_receive(void);
void channel_release(const uint64_t *message);

#ifdef __cplusplus
}
#endif

#endif
