/* SPDX-License-Identifier: MIT */
/* Telling a host how the C library lays out this process's threads. */
#ifndef SHMGC_HEAP_THREADS_H
#define SHMGC_HEAP_THREADS_H

#include "base/handle.h"

/* Returns the argument for SHMGC_IOC_THREADS. */
struct shmgc_threads_args *shmgc_impl_threads_args(void);
/* Makes that request, once the process is attached. Returns 0 or an errno. */
int shmgc_impl_describe_threads(struct heap *heap);

#endif
