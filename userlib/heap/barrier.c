// SPDX-License-Identifier: MIT
/*
 * The write barrier's slow path: every compare-and-swap, and a store when its
 * card is clean or a view is being taken. The restartable sequences are in
 * shmgc/x86_64.h.
 */
#include <errno.h>
#include <time.h>

#include "base/handle.h"
#include "base/host_ops.h"
#include "base/tsan.h"
#include "heap/barrier.h"
#include "heap/check.h"
#include "heap/root_store.h"

/*
 * Has the host make room in @cpu's ring. A store cannot fail, so if the host is
 * out of reach this sleeps briefly, and the caller tries again. Returns false
 * if the host has died, after which no record will ever be read.
 */
static bool drain_ring(struct heap *heap, uint32_t cpu)
{
	static const struct timespec pause = { .tv_nsec = 10000000 };
	int saved = errno, error;

	/*
	 * A read-only handle must fault, as a plain write would. This write
	 * changes nothing, and succeeds only if another handle has made the
	 * mapping writable.
	 */
	if (!heap->writable)
		__atomic_fetch_or(address_of(heap, 0), 0, __ATOMIC_RELAXED);
	if (__atomic_load_n(&heap->orphaned, __ATOMIC_RELAXED))
		return false;
	tsan_hide();
	error = shmgc_impl_host_of(heap)->drain(heap, cpu);
	tsan_show();
	if (error == ESHUTDOWN)
		__atomic_store_n(&heap->orphaned, true, __ATOMIC_RELAXED);
	else if (error)
		nanosleep(&pause, NULL);
	errno = saved;
	return error != ESHUTDOWN;
}

/* Returns false if the ring of *@cpu, on which the thread was, is full. */
static inline __attribute__((always_inline)) bool try_log(struct heap *heap,
							  void *field,
							  uint32_t *cpu)
{
	const struct shmgc_layout *layout = &heap->layout;
	struct shmgc_ring_state *states =
		(void *)address_of(heap, layout->ring_states);
	struct shmgc_ring *rings = (void *)address_of(heap, layout->rings);
	uint64_t card = ((uintptr_t)field - heap->fast.objects) / CARD_BYTES;

	*cpu = shmgc_impl_cpu(heap->fast.rseq);
	return shmgc_impl_log(heap->fast.rseq, heap->fast.control, *cpu,
			      &states[*cpu], &rings[*cpu], card,
			      (char *)field - (uintptr_t)field % CARD_BYTES,
			      shmgc_impl_mark(&heap->fast, card * CARD_BYTES));
}

void shmgc_impl_log_card(struct heap *heap, void *field)
{
	uint32_t cpu;

	if (!try_log(heap, field, &cpu) && !drain_ring(heap, cpu))
		*shmgc_impl_mark(&heap->fast,
				 (uintptr_t)field - heap->fast.objects) =
			SHMGC_DIRTY(heap->fast.control->epoch);
}

/* Works out the addresses that the restartable sequence of a write will need. */
static inline void plan_write(struct heap *heap, void *field, const void *value,
			      struct shmgc_impl_write *w)
{
	uintptr_t at = (uintptr_t)field - heap->fast.objects;

	/*
	 * Makes this thread's earlier writes visible before this write reads
	 * the epoch. If it falls in the epoch that is ending, a thread that
	 * logs a card in the next epoch then copies all of them. Pairs with the
	 * collector's flip of the epoch. See "The cut" in
	 * docs/design/protocol.md.
	 */
	if (__atomic_load_n(&heap->fast.control->snooping, __ATOMIC_RELAXED))
		__atomic_thread_fence(__ATOMIC_SEQ_CST);
	w->field = field;
	w->value = value;
	w->mark = shmgc_impl_mark(&heap->fast, at);
	plan_snoop(heap, value, w);
}

/* False if @field is outside the heap, if the heap is checked, or under TSan. */
static bool is_usual(const struct shmgc_heap *heap, const void *field)
{
	return (uintptr_t)field - heap->objects < heap->fast_bytes;
}

static __attribute__((noinline)) void logged_store(struct heap *heap,
						   void *field,
						   const void *value)
{
	struct shmgc_impl_write w;

	plan_write(heap, field, value, &w);
	while (!shmgc_impl_try_store(heap->fast.rseq, heap->fast.control, &w))
		shmgc_impl_log_card(heap, field);
}

static __attribute__((noinline)) void unusual_store(struct heap *heap,
						    void *field,
						    const void *value)
{
	if (has_tsan())
		__tsan_release(field);
	if (is_checked(heap))
		shmgc_impl_checked_store(heap, field, value);
	else if (is_in_heap(&heap->fast, field))
		logged_store(heap, field, value);
	else
		shmgc_impl_root_store(heap, field, value);
}

/*
 * Most slow stores are a card's first, while no view is being taken. Those need only the
 * record, and then the fast store. This returns false, having stored nothing, for any other.
 */
static inline __attribute__((always_inline)) bool log_and_store(
	struct heap *heap, void *field, const void *value)
{
	const struct shmgc_heap *fast = &heap->fast;
	uint8_t *mark = shmgc_impl_mark(fast, (uintptr_t)field - fast->objects);
	uint32_t cpu;

	return !__atomic_load_n(&fast->control->snooping, __ATOMIC_RELAXED) &&
	       try_log(heap, field, &cpu) &&
	       shmgc_impl_store_dirty(fast->rseq, fast->control, mark, field,
				      value);
}

void shmgc_impl_store_slow(struct shmgc_heap *heap, void *field,
			   const void *value)
{
	if (!is_usual(heap, field))
		unusual_store(heap_of(heap), field, value);
	else if (!log_and_store(heap_of(heap), field, value))
		logged_store(heap_of(heap), field, value);
}

bool shmgc_impl_logged_cas(struct heap *heap, void *field, const void *expected,
			   const void *value)
{
	struct shmgc_impl_write w;
	bool swapped;

	plan_write(heap, field, value, &w);
	while (!shmgc_impl_try_cas(heap->fast.rseq, heap->fast.control, &w,
				   expected, &swapped))
		shmgc_impl_log_card(heap, field);
	return swapped;
}

static __attribute__((noinline)) bool unusual_cas(struct heap *heap,
						  void *field,
						  const void *expected,
						  const void *value)
{
	bool swapped;

	if (has_tsan())
		__tsan_release(field);
	if (is_checked(heap))
		swapped = shmgc_impl_checked_cas(heap, field, expected, value);
	else if (is_in_heap(&heap->fast, field))
		swapped = shmgc_impl_logged_cas(heap, field, expected, value);
	else
		swapped = shmgc_impl_root_cas(heap, field, expected, value);
	if (has_tsan())
		__tsan_acquire(field);
	return swapped;
}

bool shmgc_impl_cas(struct shmgc_heap *heap, void *field, const void *expected,
		    const void *value)
{
	if (is_usual(heap, field))
		return shmgc_impl_logged_cas(heap_of(heap), field, expected,
					     value);
	return unusual_cas(heap_of(heap), field, expected, value);
}
