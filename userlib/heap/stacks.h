/* SPDX-License-Identifier: MIT */
/* Telling the host where a thread's declared stacks are listed. */
#ifndef SHMGC_HEAP_STACKS_H
#define SHMGC_HEAP_STACKS_H

#include <stddef.h>

/* The distance from the thread pointer to its struct shmgc_stacks, in any thread. */
ptrdiff_t shmgc_impl_stacks_offset(void);

#endif
