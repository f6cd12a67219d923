/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that the collector in gc/ knows of its host. Another host supplies its
 * own version of this header, with equivalents of the helpers included here.
 */
#ifndef SHMGC_GC_HOST_H
#define SHMGC_GC_HOST_H

#include <linux/atomic.h>
#include <linux/bitmap.h>
#include <linux/hash.h>
#include <linux/list.h>
#include <linux/mm.h>
#include <linux/mutex.h>
#include <linux/overflow.h>
#include <linux/random.h>
#include <linux/sched/signal.h>
#include <linux/string.h>
#include <linux/timekeeping.h>
#include <linux/wait.h>

#include "shmgc_abi.h"

#define GC_HOST_LEAF_SHIFT 9

/* The memory of one heap. The collector does not look inside. */
struct gc_host {
	struct mem_cgroup *memcg; /* the creator's, charged for everything */
	struct file *backing; /* shmem; its inode has the owner and mode */
	void ***leaves; /* the kernel address of each committed page */
	u64 base, size;
	atomic_long_t resident;
};

/* Zeroed memory that no process can reach, or NULL. */
void *gc_host_alloc(struct gc_host *host, size_t size);
void gc_host_free(struct gc_host *host, const void *memory, size_t size);
u64 gc_host_resident(struct gc_host *host);

/* Sets up a mapping of @size bytes, none committed, and picks its address. */
int gc_host_reserve(struct gc_host *host, u64 size, u64 *base);

/*
 * Commits the pages of the mapping that a range touches. New pages are zero,
 * and with @zero the others become so. A failure may leave some committed. No
 * two calls of these may cover the same page at once.
 */
int gc_host_commit(struct gc_host *host, u64 offset, u64 size, bool zero);
void gc_host_decommit(struct gc_host *host, u64 offset, u64 size);

/* Where a committed byte can be reached. Good to the end of its page. */
static inline void *gc_host_address(struct gc_host *host, u64 offset)
{
	u64 page = offset >> PAGE_SHIFT;
	void **leaf = host->leaves[page >> GC_HOST_LEAF_SHIFT];

	return leaf[page % BIT(GC_HOST_LEAF_SHIFT)] + offset % PAGE_SIZE;
}

/* Returns once every CPU has aborted its sequence and passed a full fence. */
void gc_host_wavefront(struct gc_host *host);

/* Calls gc_shade() on all that each attached thread holds, at some instant. */
void gc_host_scan_threads(struct gc_host *host);

/* Has gc_run() called soon, by one thread at a time. */
void gc_host_wake(struct gc_host *host);

/* Has gc_request(GC_FULL) called after a delay, unless that is due already. */
void gc_host_collect_later(struct gc_host *host, u64 delay_ns);

/* Sleeps on @queue until @condition. Fails only if the caller is being killed. */
#define gc_host_wait(queue, condition) wait_event_killable(queue, condition)

/* Sleeps for a moment, in the hope of memory. Fails likewise. */
static inline int gc_host_pause(void)
{
	schedule_timeout_killable(HZ / 100);
	return fatal_signal_pending(current) ? -EINTR : 0;
}

#define gc_host_yield() cond_resched()
#define gc_host_now() ktime_get_ns()
#define gc_host_random() get_random_u64()
#define gc_host_cpus() nr_cpu_ids
#define gc_host_ram() ((u64)totalram_pages() << PAGE_SHIFT)

#endif
