/* SPDX-License-Identifier: MIT */
/* Making large mappings of which little is used, even under mlockall(MCL_FUTURE). */
#ifndef SHMGC_BASE_SPARSE_H
#define SHMGC_BASE_SPARSE_H

#include <stddef.h>

/*
 * Is mmap() of a file's start or of anonymous memory, but commits no page. Pages are locked
 * as they are touched, if "ulimit -l" has room for them all, and otherwise not at all.
 */
void *shmgc_impl_map_sparse(void *address, size_t size, int prot, int flags,
			    int fd);

/*
 * Maps private memory for the caller to unmap with munmap(). The first page is not to be
 * used: where the kernel allows, it keeps mlockall(MCL_CURRENT) from committing the rest.
 */
void *shmgc_impl_map_guarded(size_t size);

#endif
