/* SPDX-License-Identifier: GPL-2.0 */
/* The shmem file behind a heap, and the size of the pages that it is given. */
#ifndef SHMGC_BACKING_H
#define SHMGC_BACKING_H

#include "gc/host.h"

int shmgc_backing_create(struct gc_host *host, u64 size);
void shmgc_backing_use_huge(struct gc_host *host, bool on);

#endif
