/* SPDX-License-Identifier: MIT */
/* Fitting a heap into this process's address space, and saying why one does not fit. */
#ifndef SHMGC_HEAP_FIT_H
#define SHMGC_HEAP_FIT_H

#include "base/handle.h"

/* Returns a max_bytes for a heap that has none, or 0 if the host's default will do. */
uint64_t shmgc_impl_fitting_max_bytes(bool is_checked);

/* Fails if this process may map nothing at the heap's addresses. */
int shmgc_impl_validate_addresses(const struct heap *heap);

/* Explains the @error from mapping the heap, and returns -1. */
int shmgc_impl_fail_map(const struct heap *heap, int error);

#endif
