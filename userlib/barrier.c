// SPDX-License-Identifier: MIT
/* The write barrier when the card is clean, or a view is being taken. */
#include <time.h>

#include "host.h"

#define CARD_BYTES (1U << SHMGC_CARD_SHIFT)

/*
 * A store cannot fail, so while the host is out of reach it waits. Returns false
 * if the host has died, and no record will ever be wanted.
 */
static bool drain_ring(struct heap *heap, uint32_t cpu)
{
	static const struct timespec pause = { .tv_nsec = 10000000 };
	int saved = errno, error;

	/* Fault as any write would, unless another handle may write. */
	if (!heap->writable)
		__atomic_fetch_or(address_of(heap, 0), 0, __ATOMIC_RELAXED);
	if (__atomic_load_n(&heap->orphaned, __ATOMIC_RELAXED))
		return false;
	error = heap->host->drain(heap, cpu);
	if (error == ESHUTDOWN)
		__atomic_store_n(&heap->orphaned, true, __ATOMIC_RELAXED);
	else if (error)
		nanosleep(&pause, NULL);
	errno = saved;
	return error != ESHUTDOWN;
}

static void log_card(struct heap *heap, void *field)
{
	const struct shmgc_layout *layout = &heap->layout;
	struct shmgc_ring_state *states =
		(void *)address_of(heap, layout->ring_states);
	struct shmgc_ring *rings = (void *)address_of(heap, layout->rings);
	uint64_t card = ((uintptr_t)field - heap->fast.objects) / CARD_BYTES;
	uint8_t *mark = shmgc_impl_mark(&heap->fast, card * CARD_BYTES);
	uint32_t cpu = shmgc_impl_cpu(heap->fast.rseq);

	if (!shmgc_impl_log(heap->fast.rseq, heap->fast.control, cpu,
			    &states[cpu], &rings[cpu], card,
			    (char *)field - (uintptr_t)field % CARD_BYTES,
			    mark) &&
	    !drain_ring(heap, cpu))
		*mark = SHMGC_DIRTY(heap->fast.control->epoch);
}

/* Returns false if the field is outside the heap, and so needs no barrier. */
static bool plan_write(struct heap *heap, void *field, const void *value,
		       struct shmgc_impl_write *w)
{
	uintptr_t at = (uintptr_t)field - heap->fast.objects;
	uint64_t offset = (uintptr_t)value - heap->fast.objects;
	uint64_t granule = offset / SHMGC_GRANULE;

	if (at >= heap->fast.max_bytes)
		return false;
	*w = (struct shmgc_impl_write){
		.field = field,
		.value = value,
		.mark = shmgc_impl_mark(&heap->fast, at),
		.offset = offset,
		.snoop = (uint8_t *)address_of(heap, heap->layout.snoops +
							     granule / 8),
		.summary = (uint8_t *)address_of(
			heap,
			heap->layout.summary + (offset >> SHMGC_SUMMARY_SHIFT)),
		.snoop_bit = 1 << granule % 8,
	};
	return true;
}

void shmgc_impl_store_slow(struct shmgc_heap *heap, void *field,
			   const void *value)
{
	struct shmgc_impl_write w;

	if (!plan_write(heap_of(heap), field, value, &w)) {
		__atomic_store_n((const void **)field, value, __ATOMIC_RELEASE);
		return;
	}
	while (!shmgc_impl_try_store(heap->rseq, heap->control, &w))
		log_card(heap_of(heap), field);
}

bool shmgc_impl_cas(struct shmgc_heap *heap, void *field, const void *expected,
		    const void *value)
{
	struct shmgc_impl_write w;
	bool swapped;

	if (!plan_write(heap_of(heap), field, value, &w))
		return __atomic_compare_exchange_n((const void **)field,
						   &expected, value, false,
						   __ATOMIC_SEQ_CST,
						   __ATOMIC_SEQ_CST);
	while (!shmgc_impl_try_cas(heap->rseq, heap->control, &w, expected,
				   &swapped))
		log_card(heap_of(heap), field);
	return swapped;
}
