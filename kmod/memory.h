/* SPDX-License-Identifier: GPL-2.0 */
/* The memory of a heap or of a snapshot, and the cgroup that pays for it. */
#ifndef SHMGC_MEMORY_H
#define SHMGC_MEMORY_H

#include <linux/fs.h>
#include <linux/gfp.h>

#include "gc/host.h"

/*
 * Running out of memory is an error for the caller, and must not start the OOM
 * killer.
 */
#define HEAP_GFP (GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

struct page *shmgc_memory_page(struct gc_host *host, pgoff_t index);
void shmgc_memory_init(struct gc_host *host);
void shmgc_memory_release(struct gc_host *host);

#endif
