/* SPDX-License-Identifier: GPL-2.0 */
/* What the files that catch and read a thread share. docs/design/roots.md has the design. */
#ifndef SHMGC_SCAN_H
#define SHMGC_SCAN_H

#include <linux/memcontrol.h>
#include <linux/sched/mm.h>

#include "gc/stack.h"
#include "module.h"

/* A heap's scan of one thread. The collector lends it to a handshake. */
struct shmgc_scan {
	struct gc_scan gc;
	struct shmgc_attachment *attachment;
	struct task_struct *task;
	unsigned long switches; /* the task's, as the scan began */
	bool in_handshake; /* and so may not fault */
	bool missed; /* a page that is still on its way */
	unsigned int tries;
	unsigned long rest; /* jiffies left of its CPU's rest */
	u64 took_ns; /* by the longest try so far */
	const struct cpumask *confined_to; /* NULL if the task is not */
	cpumask_t affinity; /* the task's own, while it is */
};

static inline unsigned long shmgc_switches(struct task_struct *task)
{
	return READ_ONCE(task->nvcsw) + READ_ONCE(task->nivcsw);
}

/* Charges the scanned process until the result is passed to shmgc_leave_memcg(). */
static inline struct mem_cgroup *shmgc_enter_memcg(struct shmgc_scan *scan)
{
	return set_active_memcg(get_mem_cgroup_from_mm(scan->attachment->mm));
}

static inline void shmgc_leave_memcg(struct mem_cgroup *old)
{
	mem_cgroup_put(set_active_memcg(old));
}

/* confine.c */
void shmgc_confine(void *arg);
void shmgc_unconfine(struct shmgc_scan *scan);

/* threads.c: whether the thread has run since this try began. */
bool shmgc_scan_is_spoilt(struct shmgc_scan *scan);

/* user.c: shmgc_scan_locals(), with what reading its memory needs. */
int shmgc_scan_in_mm(struct shmgc_scan *scan);

/* wavefront.c */
int shmgc_handshake(struct shmgc_heap *heap, unsigned int cpu,
		    void (*interrupt)(void *arg), int (*fn)(void *arg),
		    void *arg);

/* x86.c: shades what the thread holds. ESRCH if it has left the heap. */
int shmgc_scan_locals(struct shmgc_scan *scan);
bool shmgc_call_uses_affinity(void);

#endif
