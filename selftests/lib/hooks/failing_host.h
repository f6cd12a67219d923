/* SPDX-License-Identifier: GPL-2.0 */
/* The linker's names for shmgcd's own functions. */
#ifndef SELFTESTS_FAILING_HOST_H
#define SELFTESTS_FAILING_HOST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

void *__real_gc_host_alloc(void *host, size_t size);
int __real_gc_host_commit(void *host, uint64_t offset, uint64_t size,
			  bool zero);
int __real_gc_host_save_write(void *save, uint64_t offset, const void *bytes,
			      size_t size);

#endif
