/* SPDX-License-Identifier: MIT */
/* SHMGC_COREDUMP: putting a heap's objects in the process's core files. */
#ifndef SHMGC_HEAP_CORE_H
#define SHMGC_HEAP_CORE_H

#include "base/handle.h"

/* Adds SHMGC_COREDUMP to *@flags if the environment asks for it. Returns 0 or -1. */
int shmgc_impl_core_flag(int *flags);
/*
 * Follows each attachment of a handle, under the library's lock. It acts if these @flags or
 * those of an earlier handle of the mapping ask for it. Returns 0 or -1.
 */
int shmgc_impl_arrange_core(struct heap *heap, int flags);

#endif
