/* SPDX-License-Identifier: MIT */
/*
 * Reaching heaps by name. Each function returns 0, or sets the last error and
 * returns -1.
 */
#ifndef SHMGC_HEAP_NAMES_H
#define SHMGC_HEAP_NAMES_H

#include "base/host_ops.h"

/*
 * Chooses a host and has it open or create the heap, which fills in @heap's host,
 * layout and descriptor. The caller holds the library's lock.
 */
int shmgc_impl_host_open(struct heap *heap, const char *name, int flags,
			 const struct shmgc_options *options);

/* Reads the statistic or setting @file of a heap into @text, without a newline. */
int shmgc_impl_read_stat(const char *heap_name, const char *file, char *text,
			 size_t size);
/* Changes the setting @file of a heap. */
int shmgc_impl_write_stat(const char *heap_name, const char *file,
			  const char *text);

/* Calls @visit, under the library's lock, with each name that the caller can see. */
int shmgc_impl_list(name_visitor *visit, void *arg);

#endif
