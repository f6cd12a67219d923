/* SPDX-License-Identifier: GPL-2.0 */
/* What gc/host.h asks of the module, but for the functions. */
#ifndef SHMGC_GC_BASE_H
#define SHMGC_GC_BASE_H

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

#define GC_HOST_LEAF_SHIFT 9

/* The memory of one heap. The collector does not look inside. */
struct gc_host {
	struct mem_cgroup *memcg; /* the creator's, charged for everything */
	struct file *backing; /* shmem; its inode has the owner and mode */
	void ***leaves; /* the kernel address of each committed page */
	u64 size;
	atomic64_t resident, peak_resident;
};

static inline void *gc_host_address(struct gc_host *host, u64 offset)
{
	u64 page = offset >> PAGE_SHIFT;
	void **leaf = host->leaves[page >> GC_HOST_LEAF_SHIFT];

	return leaf[page % BIT(GC_HOST_LEAF_SHIFT)] + offset % PAGE_SIZE;
}

#define gc_host_wait(queue, condition) wait_event_killable(queue, condition)

#define gc_host_wait_briefly wait_event_hrtimeout

static inline int gc_host_pause(void)
{
	schedule_timeout_killable(HZ / 100);
	return fatal_signal_pending(current) ? -EINTR : 0;
}

#define GC_HOST_HUGE_PAGES false
#define gc_host_yield() cond_resched()
#define gc_host_now() ktime_get_ns()
#define gc_host_random() get_random_u64()
#define gc_host_cpus() nr_cpu_ids
#define gc_host_ram() ((u64)totalram_pages() << PAGE_SHIFT)

#endif
