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

/* Works out where the snoop bit and the summary byte of @value are. */
static inline void plan_snoop(const struct heap *heap, const void *value,
			      struct shmgc_impl_write *w)
{
	const struct shmgc_layout *layout = &heap->layout;
	uint64_t offset = (uintptr_t)value - heap->fast.objects;
	uint64_t granule = offset / SHMGC_GRANULE;

	w->offset = offset;
	w->snoop = (uint8_t *)address_of(heap, layout->snoops + granule / 8);
	w->summary = (uint8_t *)address_of(
		heap, layout->summary + (offset >> SHMGC_SUMMARY_SHIFT));
	w->snoop_bit = 1 << granule % 8;
}

#endif
