/* SPDX-License-Identifier: MIT */
/* Compare-and-swap of a pointer field, with and without the write barrier. */
#ifndef SHMGC_HEAP_BARRIER_H
#define SHMGC_HEAP_BARRIER_H

#include "base/handle.h"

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
