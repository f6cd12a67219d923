/* SPDX-License-Identifier: MIT */
/* The sizes of slots, and allocation by size. */
#ifndef SHMGC_HEAP_ALLOC_H
#define SHMGC_HEAP_ALLOC_H

#include "base/handle.h"

/*
 * What taking one slot adds to a run's word: it advances the address by a slot, and
 * lowers the count of slots by one.
 */
static inline uint64_t shmgc_impl_run_step(size_t slot_size)
{
	return ((uint64_t)slot_size << SHMGC_RUN_SHIFT) - 1;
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
