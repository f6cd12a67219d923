/* SPDX-License-Identifier: MIT */
/* Logging a card, and compare-and-swap with and without the write barrier. */
#ifndef SHMGC_HEAP_BARRIER_H
#define SHMGC_HEAP_BARRIER_H

#include "base/handle.h"

#define CARD_BYTES (1U << SHMGC_CARD_SHIFT)

/*
 * Tries once to log the card of @field and set its dirty byte. The caller
 * retries its write, which shows whether that worked. If the host has died, the
 * dirty byte is set with no record, so that writes can go on.
 */
void shmgc_impl_log_card(struct heap *heap, void *field);

/* Swaps through the write barrier. @field must be in @heap. */
bool shmgc_impl_logged_cas(struct heap *heap, void *field, const void *expected,
			   const void *value);

/* Swaps with no barrier, for a @field that is in no heap. */
static inline bool plain_cas(void *field, const void *expected,
			     const void *value)
{
	return __atomic_compare_exchange_n((const void **)field, &expected,
					   value, false, __ATOMIC_SEQ_CST,
					   __ATOMIC_SEQ_CST);
}

#endif
