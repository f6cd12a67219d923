/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The types, macros and inline functions that gc/host.h requires of a host, as
 * the module provides them.
 */
#ifndef SHMGC_GC_BASE_H
#define SHMGC_GC_BASE_H

#include <linux/atomic.h>
#include <linux/bitmap.h>
#include <linux/freezer.h>
#include <linux/hash.h>
#include <linux/kstrtox.h>
#include <linux/list.h>
#include <linux/mm.h>
#include <linux/mutex.h>
#include <linux/overflow.h>
#include <linux/prefetch.h>
#include <linux/random.h>
#include <linux/rwsem.h>
#include <linux/sched/signal.h>
#include <linux/spinlock.h>
#include <linux/string.h>
#include <linux/timekeeping.h>
#include <linux/wait.h>

#include "events.h"

/* A leaf of gc_host.leaves has the addresses of 2^9 pages, and fills one. */
#define GC_HOST_LEAF_SHIFT 9

/* The memory of one heap. The collector does not look inside. */
struct gc_host {
	struct shmgc_heap *heap; /* NULL if this is a save's memory */
	struct mem_cgroup *memcg; /* the creator's, charged for everything */
	/* The task whose charges may exceed that cgroup's limit, or NULL. */
	struct task_struct *exceeds_limit;
	/* A shmem file, whose inode has the heap's owner and mode. */
	struct file *backing;
	u8 huge_option; /* turns its mount's huge pages on; 0 if there are none */
	/*
	 * Commits of small pages share this. It is held for writing to commit a
	 * huge page, and to decommit.
	 */
	struct rw_semaphore pages_lock;
	void ***leaves; /* the kernel address of each committed page */
	u64 size; /* of the mapping */
	atomic64_t resident, peak_resident; /* in bytes */
};

static inline void gc_host_exceed_limit(struct gc_host *host, bool on)
{
	WRITE_ONCE(host->exceeds_limit, on ? current : NULL);
}

static inline void *gc_host_address(struct gc_host *host, u64 offset)
{
	u64 page = offset >> PAGE_SHIFT;
	void **leaf = host->leaves[page >> GC_HOST_LEAF_SHIFT];

	return leaf[page % BIT(GC_HOST_LEAF_SHIFT)] + offset % PAGE_SIZE;
}

/*
 * Returns the error with which a waiting request must give up, or 0 if it
 * should go on waiting.
 *
 * A cgroup can freeze a task only on its way back to user space. So for any
 * freezer the request is unwound, which leaves the task with no lock or
 * temporary root, and the kernel restarts it after the thaw. Other signals that
 * are not fatal wait for the request to end, since frequent ones would
 * otherwise starve it.
 */
static inline int shmgc_interruption(void)
{
	if (fatal_signal_pending(current))
		return -EINTR;
	if (signal_pending(current) &&
	    (freezing(current) ||
	     (READ_ONCE(current->jobctl) & JOBCTL_TRAP_FREEZE)))
		return -ERESTARTNOINTR;
	return 0;
}

/*
 * Waits for @condition, and fails only with shmgc_interruption()'s error.
 *
 * A freezer wakes only an interruptible sleep, so that is tried first. It
 * returns at once while any signal is pending, and then this polls with short
 * killable sleeps instead. @condition is always tested before giving up.
 */
#define gc_host_wait(queue, condition)                                \
	({                                                            \
		int __err = 0;                                        \
		while (wait_event_interruptible(queue, condition) &&  \
		       !(__err = shmgc_interruption()))               \
			wait_event_killable_timeout(queue, condition, \
						    HZ / 100);        \
		__err;                                                \
	})

/* Is one round of gc_host_wait(), with a limit on its first sleep. */
#define gc_host_wait_for(queue, condition, ns)                                \
	({                                                                    \
		int __err = 0;                                                \
		if (wait_event_interruptible_timeout(                         \
			    queue, condition, nsecs_to_jiffies(ns)) < 0) {    \
			__err = shmgc_interruption();                         \
			if (!__err)                                           \
				wait_event_killable_timeout(queue, condition, \
							    HZ / 100);        \
		}                                                             \
		__err;                                                        \
	})

#define gc_host_nap(queue, condition, ns) \
	wait_event_idle_timeout(queue, condition, nsecs_to_jiffies(ns) ?: 1)
#define gc_host_wait_idly wait_event_idle
#define gc_host_wait_briefly wait_event_hrtimeout

static inline int gc_host_pause(void)
{
	schedule_timeout_killable(HZ / 100);
	return shmgc_interruption();
}

#define GC_HOST_HUGE_PAGES IS_ENABLED(CONFIG_TRANSPARENT_HUGEPAGE)
#define gc_host_log(text) pr_warn_ratelimited("shmgc: SHMGC_CHECK: %s\n", text)
#define gc_host_event(name, ...) trace_shmgc_##name(__VA_ARGS__)
#define gc_host_yield() cond_resched()
#define gc_host_now() ktime_get_ns()
#define gc_host_random() get_random_u64()
#define gc_host_cpus() nr_cpu_ids
#define gc_host_ram() ((u64)totalram_pages() << PAGE_SHIFT)

#endif
