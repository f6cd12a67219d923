// SPDX-License-Identifier: MIT
/* The write barrier when the card is clean, or a view is being taken. */
#include <errno.h>
#include <time.h>

#include "base/handle.h"
#include "base/host_ops.h"
#include "heap/barrier.h"
#include "heap/check.h"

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

static inline void plan_write(struct heap *heap, void *field, const void *value,
			      struct shmgc_impl_write *w)
{
	uintptr_t at = (uintptr_t)field - heap->fast.objects;
	uint64_t offset = (uintptr_t)value - heap->fast.objects;
	uint64_t granule = offset / SHMGC_GRANULE;

	/*
	 * If this write falls in the ending epoch, a logger of the next must copy
	 * all earlier ones. Pairs with the flip. See "The cut" in docs/design/protocol.md.
	 */
	if (__atomic_load_n(&heap->fast.control->snooping, __ATOMIC_RELAXED))
		__atomic_thread_fence(__ATOMIC_SEQ_CST);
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
}

/* Otherwise the field is outside the heap, or the heap is checked. */
static bool is_ordinary(const struct shmgc_heap *heap, const void *field)
{
	return (uintptr_t)field - heap->objects < heap->fast_bytes;
}

void shmgc_impl_store_slow(struct shmgc_heap *heap, void *field,
			   const void *value)
{
	struct shmgc_impl_write w;

	if (is_ordinary(heap, field)) {
		plan_write(heap_of(heap), field, value, &w);
		while (!shmgc_impl_try_store(heap->rseq, heap->control, &w))
			log_card(heap_of(heap), field);
	} else if (is_checked(heap_of(heap))) {
		shmgc_impl_checked_store(heap_of(heap), field, value);
	} else {
		__atomic_store_n((const void **)field, value, __ATOMIC_RELEASE);
	}
}

bool shmgc_impl_logged_cas(struct heap *heap, void *field, const void *expected,
			   const void *value)
{
	struct shmgc_impl_write w;
	bool swapped;

	plan_write(heap, field, value, &w);
	while (!shmgc_impl_try_cas(heap->fast.rseq, heap->fast.control, &w,
				   expected, &swapped))
		log_card(heap, field);
	return swapped;
}

bool shmgc_impl_cas(struct shmgc_heap *heap, void *field, const void *expected,
		    const void *value)
{
	if (is_ordinary(heap, field))
		return shmgc_impl_logged_cas(heap_of(heap), field, expected,
					     value);
	if (is_checked(heap_of(heap)))
		return shmgc_impl_checked_cas(heap_of(heap), field, expected,
					      value);
	return plain_cas(field, expected, value);
}
