// SPDX-License-Identifier: MIT
/* Allocation beyond the inline path: size classes, further runs and refills. */
#include "base/blocker.h"
#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "base/shortage.h"
#include "base/tsan.h"
#include "base/validate.h"
#include "heap/alloc.h"
#include "heap/supply.h"
#include "heap/type.h"

#define FINE_MAX 128 /* sizes up to this have a class for each granule */
#define OFFERS_TRIED 2

static size_t round_up(size_t size, size_t step)
{
	return (size + step - 1) & ~(step - 1);
}

/*
 * Returns log2 of the distance between the size classes around @size. Sizes are often
 * random, so this has no branch.
 */
static unsigned int step_shift(size_t size)
{
	return 63 - __builtin_clzl((size - 1) | (FINE_MAX - 1)) - 2;
}

static unsigned int class_index(size_t slot_size, unsigned int shift)
{
	return (shift - SHMGC_GRANULE_SHIFT) * 4 + (slot_size >> shift) - 1;
}

size_t shmgc_impl_slot_size(const struct type *type, size_t bytes)
{
	return round_up(bytes ?: 1, type->align > SHMGC_GRANULE ?
					    type->align :
					    SHMGC_GRANULE);
}

static void *fail_shortage(size_t bytes)
{
	shmgc_impl_fail(
		ENOMEM,
		"cannot allocate %zu bytes, though the heap has room: %s",
		bytes, shmgc_impl_explain_host_shortage(bytes));
	return NULL;
}

static void *fail_alloc(int error, const struct type *type, size_t bytes)
{
	struct heap *heap = type->heap;
	struct shmgc_stats_args stats = {};

	if (error == EFBIG) {
		shmgc_impl_fail(
			ENOMEM,
			"%zu bytes are more than the whole heap's %zu; create it with a larger max_bytes",
			bytes, heap->fast.max_bytes);
	} else if (error == ENOMEM) {
		shmgc_impl_note_shortage(0);
		shmgc_impl_request(heap, SHMGC_IOC_STATS, &stats);
		shmgc_impl_fail(
			ENOMEM,
			"the heap is full: a full collection left no room for %zu bytes, with %llu of %zu live; drop some data, or raise max_bytes or the creator's cgroup limit",
			bytes, stats.live_bytes, heap->fast.max_bytes);
	} else if (error == ENOSPC) {
		shmgc_impl_fail(
			error,
			"the heap has reached the limit SHMGC_CLASSES_MAX of %d combinations of type and size; put type \"%s\" in another heap",
			SHMGC_CLASSES_MAX, type->name);
	} else if (error != EBUSY) {
		shmgc_impl_fail_request(error, "allocate");
	}
	return NULL;
}

/*
 * Asks the collector for an object. With a small one it may also grant runs of
 * free slots, which go into this CPU's region. @regions caches where the
 * class's regions are.
 */
static void *refill(const struct type *type, char **regions,
		    struct shmgc_alloc_args *args)
{
	struct heap *heap = type->heap;
	size_t size = args->size;
	int error = EACCES;

	if (has_supply(heap))
		args->flags |= SHMGC_ALLOC_OFFERS;
	else
		args->flags &= SHMGC_ALLOC_FLEX;
	if (heap->writable)
		error = shmgc_impl_request_collecting(heap, SHMGC_IOC_ALLOC,
						      args, "allocate");
	if (error == ENOMEM && args->flags & SHMGC_ALLOC_SHORTAGE)
		return fail_shortage(size);
	if (error)
		return fail_alloc(error, type, size);
	if (args->regions)
		__atomic_store_n(regions, address_of(heap, args->regions),
				 __ATOMIC_RELAXED);
	if (args->first_run)
		shmgc_impl_install(heap->fast.rseq, heap->fast.control,
				   address_of(heap, args->regions), args);
	return take_address(&args->object);
}

/* Takes a slot from this CPU's current run, or else from its next. */
static inline void *take_slot(const struct shmgc_heap *heap, char *regions,
			      size_t size)
{
	void *object;

	do
		object = shmgc_impl_take(heap->rseq, heap->control, regions,
					 shmgc_impl_run_step(size));
	while (!object &&
	       shmgc_impl_next_run(heap->rseq, heap->control, regions));
	return object;
}

/*
 * Gets an object when this CPU's region has no slot: by an offer if there is one, and
 * otherwise by a refill. An offer's slots are lost if the epoch ends just then.
 */
static __attribute__((noinline)) void *replenish(const struct type *type,
						 char **regions, size_t size,
						 uint32_t flags)
{
	struct shmgc_alloc_args args = { .type = type->id,
					 .flags = flags,
					 .size = size };
	char *known = __atomic_load_n(regions, __ATOMIC_RELAXED);
	struct heap *heap = type->heap;
	void *object = NULL;

	/* The empty class stands in until a type's first refill, and must stay empty. */
	if (known == address_of(heap, heap->layout.regions))
		known = NULL;
	tsan_hide();
	for (int i = 0; i < OFFERS_TRIED && !object; i++) {
		if (size > SHMGC_SMALL_MAX)
			object = shmgc_impl_take_large(heap, &args);
		else if (known && shmgc_impl_take_slots(heap, &args, known))
			object = take_slot(&heap->fast, known, size);
	}
	tsan_show();
	return object ?: refill(type, regions, &args);
}

/* @flags are those of a refill. */
static inline __attribute__((always_inline)) void *allocate(
	const struct type *type, char **regions, size_t size, uint32_t flags)
{
	char *known = __atomic_load_n(regions, __ATOMIC_RELAXED);
	void *object = known ? take_slot(&type->heap->fast, known, size) : NULL;

	if (__builtin_expect(!object, 0))
		object = replenish(type, regions, size, flags);
	if (has_tsan() && object)
		shmgc_impl_tsan_allocated(object, size);
	return object;
}

static __attribute__((noinline)) void *allocate_large(struct type *type,
						      size_t bytes,
						      uint32_t flags)
{
	char *no_regions = NULL;

	if (bytes > type->heap->fast.max_bytes)
		return fail_alloc(EFBIG, type, bytes);
	return allocate(type, &no_regions, shmgc_impl_slot_size(type, bytes),
			flags);
}

static inline __attribute__((always_inline)) void *allocate_sized(
	struct type *type, size_t bytes, uint32_t flags)
{
	size_t size = shmgc_impl_slot_size(type, bytes);
	bool flex = flags & SHMGC_ALLOC_FLEX;
	unsigned int shift;

	if (bytes > SHMGC_SMALL_MAX || size > SHMGC_SMALL_MAX)
		return allocate_large(type, bytes, flags);
	shift = step_shift(size);
	size = round_up(size, (size_t)1 << shift);
	return allocate(type, &type->regions[flex][class_index(size, shift)],
			size, flags);
}

static void *allocate_one(struct type *type)
{
	return allocate(type, &type->fast.regions,
			shmgc_impl_slot_size(type, type->size), 0);
}

static void *allocate_array(struct type *type, size_t count)
{
	size_t bytes;

	return array_bytes(type, count, &bytes) ?
		       NULL :
		       allocate_sized(type, bytes, 0);
}

static void *allocate_flex(struct type *type, size_t tail_bytes)
{
	size_t bytes;

	return flex_bytes(type, tail_bytes, &bytes) ?
		       NULL :
		       allocate_sized(type, bytes, SHMGC_ALLOC_FLEX);
}

void *shmgc_impl_new_slow(const struct shmgc_type *type)
{
	return validate_type(type) ? NULL : allocate_one(type_of(type));
}

void *shmgc_impl_new_sized(const struct shmgc_type *type, size_t bytes,
			   bool flex)
{
	struct type *own = type_of(type);

	if (!flex && bytes == shmgc_impl_slot_size(own, own->size))
		return shmgc_new(type);
	return allocate_sized(own, bytes, flex ? SHMGC_ALLOC_FLEX : 0);
}

void *shmgc_new_array(const struct shmgc_type *type, size_t count)
{
	return validate_type(type) ? NULL :
				     allocate_array(type_of(type), count);
}

void *shmgc_new_flex(const struct shmgc_type *type, size_t tail_bytes)
{
	return validate_type(type) ? NULL :
				     allocate_flex(type_of(type), tail_bytes);
}

void *shmgc_new_bytes(struct shmgc_heap *heap, size_t bytes)
{
	if (!heap && shmgc_impl_validate_heap(heap))
		return NULL;
	return allocate_sized(heap_of(heap)->bytes, bytes, 0);
}

void *shmgc_new_unzeroed(struct shmgc_heap *heap, size_t bytes)
{
	if (shmgc_impl_validate_heap(heap))
		return NULL;
	return allocate_sized(heap_of(heap)->bytes, bytes,
			      SHMGC_ALLOC_UNZEROED);
}

void **shmgc_new_refs(struct shmgc_heap *heap, size_t count)
{
	if (shmgc_impl_validate_heap(heap))
		return NULL;
	return allocate_array(heap_of(heap)->refs, count);
}
