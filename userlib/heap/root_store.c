// SPDX-License-Identifier: MIT
/*
 * The barrier for declared roots. A view reads a process's ranges once, while its
 * threads run, so a value that is stored after that must be snooped. Nothing is
 * logged, since roots are not counted. docs/design/declared-roots.md has the argument.
 *
 * The barrier does not look for the word among the ranges. Snooping a value that
 * went to some other word only keeps its object through one more collection.
 */
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/handle.h"
#include "heap/arch/x86/root_store.h"
#include "heap/barrier.h"
#include "heap/root_store.h"

/* Returns the DECLARED_ flags of the process, or 0 if it has never declared roots. */
static uint64_t declared_flags(const struct heap *heap)
{
	const struct mapping *mapping = mapping_of(heap);

	/* Pairs with shmgc_add_roots(), so that the private snoop map is seen. */
	return mapping ? __atomic_load_n(&mapping->declared, __ATOMIC_ACQUIRE) :
			 0;
}

/*
 * Pairs with the collector's flip of the epoch, which follows its turning snooping on.
 * So a later read of snooping that finds it off shows that this epoch's view is over,
 * or that the next has not yet flipped.
 */
static uint64_t read_epoch(const struct heap *heap)
{
	return __atomic_load_n(&heap->fast.control->epoch, __ATOMIC_ACQUIRE);
}

static bool is_snooping(const struct heap *heap)
{
	return __atomic_load_n(&heap->fast.control->snooping, __ATOMIC_ACQUIRE);
}

/*
 * Sets @bit in a word of the private snoop map, and drops any bits of an earlier epoch.
 * The epoch is read after the word, so a thread that has been delayed cannot take a
 * later epoch's stamp for an earlier one.
 */
static void set_stamped_bit(const struct heap *heap, uint64_t *word,
			    uint64_t bit)
{
	uint64_t old = __atomic_load_n(word, __ATOMIC_ACQUIRE), new;

	do {
		new = read_epoch(heap) << SHMGC_PRIVATE_BITS;
		if (!((old ^ new) >> SHMGC_PRIVATE_BITS))
			new = old;
		new |= bit;
	} while (new != old && !__atomic_compare_exchange_n(
				       word, &old, new, false, __ATOMIC_ACQ_REL,
				       __ATOMIC_ACQUIRE));
}

/*
 * Sets a stamp of the private map's summary to the current epoch. The epoch is read
 * after the stamp, so a thread that has been delayed cannot put an earlier one back.
 */
static void set_stamp(const struct heap *heap, uint32_t *stamp)
{
	uint32_t old = __atomic_load_n(stamp, __ATOMIC_ACQUIRE), new;

	do {
		new = read_epoch(heap);
	} while (new != old && !__atomic_compare_exchange_n(
				       stamp, &old, new, false,
				       __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE));
}

static void snoop_privately(const struct heap *heap, uint64_t offset)
{
	uint64_t *words = mapping_of(heap)->private_snoops;
	uint32_t *summary =
		(void *)((char *)words +
			 shmgc_private_summary(heap->layout.max_bytes));

	set_stamped_bit(heap, &words[offset / SHMGC_PRIVATE_WORD_COVERS],
			1ULL << offset / SHMGC_GRANULE % SHMGC_PRIVATE_BITS);
	set_stamp(heap, &summary[offset / SHMGC_PRIVATE_BLOCK_COVERS]);
}

/* Makes the object that @value points into a root of the view, if one is being taken. */
static void snoop(struct heap *heap, const void *value)
{
	struct shmgc_impl_write w;

	if (!is_snooping(heap) || !is_in_heap(&heap->fast, value))
		return;
	if (!(declared_flags(heap) & DECLARED_BY_WRITER)) {
		snoop_privately(heap, (uintptr_t)value - heap->fast.objects);
		return;
	}
	plan_snoop(heap, value, &w);
	while (!try_snoop(&heap->fast, &w))
		;
}

static bool plain_cas(const void **root, const void *expected,
		      const void *value)
{
	return __atomic_compare_exchange_n(root, &expected, value, false,
					   __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
}

/*
 * Returns the old mask. pthread_sigmask() would leave out the signal with which glibc
 * cancels a thread.
 */
static uint64_t set_signal_mask(uint64_t mask)
{
	uint64_t old;

	syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, &old, sizeof(mask));
	return old;
}

/*
 * Only a reader can be without restartable sequences. It writes first and snoops
 * afterwards, which is as good, provided that the thread has the value until then. A
 * signal could end the thread or the call between the two, so signals are blocked.
 */
static bool write_without_rseq(struct heap *heap, const void **root,
			       const void **expected, const void *value)
{
	uint64_t old_mask = set_signal_mask(UINT64_MAX);
	bool written = true;

	if (expected)
		written = plain_cas(root, *expected, value);
	else
		__atomic_store_n(root, value, __ATOMIC_RELEASE);
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	snoop(heap, value);
	shmgc_keep_alive(value);
	set_signal_mask(old_mask);
	return written;
}

/*
 * The store commits only in the epoch that was read before snooping was. A view flips
 * the epoch, and runs a wavefront, before it reads any range. So a store that has not
 * snooped for a view is in memory by the time that the view reads its word.
 */
void shmgc_impl_root_store(struct heap *heap, void *root, const void *value)
{
	uint64_t epoch;

	if (!declared_flags(heap)) {
		__atomic_store_n((const void **)root, value, __ATOMIC_RELEASE);
		return;
	}
	if (!heap->has_rseq) {
		write_without_rseq(heap, root, NULL, value);
		return;
	}
	do {
		epoch = read_epoch(heap);
		snoop(heap, value);
	} while (!shmgc_impl_store_in_epoch(heap->fast.rseq, heap->fast.control,
					    epoch, root, value));
}

bool shmgc_impl_root_cas(struct heap *heap, void *root, const void *expected,
			 const void *value)
{
	uint64_t epoch;
	bool swapped;

	if (!declared_flags(heap))
		return plain_cas(root, expected, value);
	if (!heap->has_rseq)
		return write_without_rseq(heap, root, &expected, value);
	do {
		epoch = read_epoch(heap);
		snoop(heap, value);
	} while (!try_cas_in_epoch(&heap->fast, epoch, root, expected, value,
				   &swapped));
	return swapped;
}

/*
 * The words may be uninitialised, or under a sanitizer's guard. Once snooping is off,
 * the view that could have missed the range is over.
 */
__attribute__((no_sanitize("address"))) void shmgc_impl_snoop_roots(
	struct heap *heap, const void *const *roots, size_t count)
{
	for (; count && is_snooping(heap); count--)
		snoop(heap, __atomic_load_n(roots++, __ATOMIC_RELAXED));
}
