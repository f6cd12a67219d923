/* SPDX-License-Identifier: MIT */
/*
 * The fast paths, and what they read of a handle. All of this is compiled into
 * programs, so a change to it needs a new SHMGC_ABI_VERSION.
 */
#ifndef SHMGC_INLINE_H
#define SHMGC_INLINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "shmgc_abi.h"

#if defined(__x86_64__) && defined(__LP64__)
#include "x86_64.h"
#else
#error "shmgc supports only x86-64"
#endif

#if defined(__SANITIZE_THREAD__)
#define SHMGC_IMPL_TSAN 1
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define SHMGC_IMPL_TSAN 1
#endif
#endif
#ifndef SHMGC_IMPL_TSAN
#define SHMGC_IMPL_TSAN 0
#endif

#ifdef __cplusplus
extern "C" {
#endif

struct shmgc_heap {
	/* The objects are in the max_bytes from this address. */
	uintptr_t objects;
	size_t max_bytes;
	size_t fast_bytes; /* max_bytes, or 0 to send every store to the library */
	const struct shmgc_control *control;
	ptrdiff_t rseq; /* the offset of struct rseq from the thread pointer */
};

struct shmgc_type {
	/*
	 * The CPUs' regions for this type. Until the first allocation, they are
	 * those of a class that is always empty, which forces the slow path.
	 */
	char *regions;
	uint64_t step; /* what taking one slot adds to a run */
	const struct shmgc_control *control;
	ptrdiff_t rseq;
};

void *shmgc_impl_new_slow(const struct shmgc_type *type);
void shmgc_impl_store_slow(struct shmgc_heap *heap, void *field,
			   const void *value);
bool shmgc_impl_cas(struct shmgc_heap *heap, void *field, const void *expected,
		    const void *value);
/* Tells ThreadSanitizer that the object at @address may be in reused memory. */
void shmgc_impl_tsan_reached(const volatile void *address);

#if SHMGC_IMPL_TSAN
#define SHMGC_IMPL_LOAD(field)                                                \
	__extension__({                                                       \
		__typeof__(__atomic_load_n(                                   \
			field, __ATOMIC_ACQUIRE)) shmgc_impl_loaded =         \
			__atomic_load_n(field, __ATOMIC_ACQUIRE);             \
		shmgc_impl_tsan_reached(                                      \
			(const volatile void *)(uintptr_t)shmgc_impl_loaded); \
		shmgc_impl_loaded;                                            \
	})
#else
#define SHMGC_IMPL_LOAD(field) __atomic_load_n(field, __ATOMIC_ACQUIRE)
#endif

static inline void *shmgc_impl_new(const struct shmgc_type *type)
{
	if (__builtin_expect(type && !SHMGC_IMPL_TSAN, 1)) {
		void *object = shmgc_impl_take(
			type->rseq, type->control,
			__atomic_load_n(&type->regions, __ATOMIC_RELAXED),
			type->step);

		if (__builtin_expect(!!object, 1))
			return object;
	}
	return shmgc_impl_new_slow(type);
}

/* Returns the dirty byte of the card at @offset among the objects. */
static inline uint8_t *shmgc_impl_mark(const struct shmgc_heap *heap,
				       size_t offset)
{
	return (uint8_t *)((uintptr_t)heap->control + SHMGC_MARKS_OFFSET +
			   (offset >> SHMGC_CARD_SHIFT));
}

/* GCC warns of noinline with inline, which keeps an unused copy from being emitted. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wattributes"

/*
 * Stores to a word outside the heap, such as a declared root, if no view is being
 * taken. Any other store goes to the library. This is here because a call into a shared
 * library would cost more than the store, and is out of line to keep callers small.
 */
static inline __attribute__((__noinline__)) void shmgc_impl_store_other(
	struct shmgc_heap *heap, void *field, const void *value)
{
	const struct shmgc_control *control = heap->control;
	/* This pairs with the collector's flip, which follows its setting snooping. */
	uint64_t epoch = __atomic_load_n(&control->epoch, __ATOMIC_ACQUIRE);

	if (__builtin_expect(!heap->fast_bytes ||
				     (uintptr_t)field - heap->objects <
					     heap->fast_bytes ||
				     __atomic_load_n(&control->snooping,
						     __ATOMIC_ACQUIRE) ||
				     !shmgc_impl_has_rseq(heap->rseq) ||
				     !shmgc_impl_store_in_epoch(heap->rseq,
								control, epoch,
								field, value),
			     0))
		shmgc_impl_store_slow(heap, field, value);
}

#pragma GCC diagnostic pop

static inline void shmgc_impl_store(struct shmgc_heap *heap, void *field,
				    const void *value)
{
	size_t offset = (uintptr_t)field - heap->objects;

	if (__builtin_expect(offset < heap->fast_bytes, 1) &&
	    shmgc_impl_store_dirty(heap->rseq, heap->control,
				   shmgc_impl_mark(heap, offset), field, value))
		return;
	shmgc_impl_store_other(heap, field, value);
}

#ifdef __cplusplus
}
#endif

#endif
