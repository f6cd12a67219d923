/* SPDX-License-Identifier: MIT */
/* The sizes of slots, and allocation by size. */
#ifndef SHMGC_HEAP_ALLOC_H
#define SHMGC_HEAP_ALLOC_H

#include "base/error.h"
#include "base/handle.h"
#include "heap/type.h"

/*
 * What taking one slot adds to a run's word: it advances the address by a slot, and
 * lowers the count of slots by one.
 */
static inline uint64_t shmgc_impl_run_step(size_t slot_size)
{
	return ((uint64_t)slot_size << SHMGC_RUN_SHIFT) - 1;
}

/* Gives the @bytes of @count values of @type. Returns 0, or -1 with an error. */
static inline int array_bytes(const struct type *type, size_t count,
			      size_t *bytes)
{
	if (__builtin_mul_overflow(type->size, count, bytes))
		shmgc_impl_fail(
			EOVERFLOW,
			"%zu elements of %zu bytes overflow a size_t; check the count",
			count, type->size);
	else if (type->has_flexible_pointers && count > 1 &&
		 type != type->heap->refs)
		shmgc_impl_fail(
			EINVAL,
			"type \"%s\" ends in a flexible array, so it makes no array; use shmgc_new_flex",
			type->name);
	else
		return 0;
	return -1;
}

/* Gives the @bytes of one value and its tail. Returns 0, or -1 with an error. */
static inline int flex_bytes(const struct type *type, size_t tail_bytes,
			     size_t *bytes)
{
	if (!__builtin_add_overflow(type->size, tail_bytes, bytes))
		return 0;
	shmgc_impl_fail(
		EOVERFLOW,
		"a tail of %zu bytes after %zu overflows a size_t; check the length",
		tail_bytes, type->size);
	return -1;
}

/* Rounds @bytes up to whole granules and to the type's alignment. */
size_t shmgc_impl_slot_size(const struct type *type, size_t bytes);

/*
 * Allocates an object of @bytes, or returns NULL. With @flex it is one value of @type
 * and a tail. Without, it is an array of as many values as fit.
 */
void *shmgc_impl_new_sized(const struct shmgc_type *type, size_t bytes,
			   bool flex);

#endif
