/* SPDX-License-Identifier: GPL-2.0 */
/* What the files that catch and read a thread share. docs/design/roots.md has the design. */
#ifndef SHMGC_SCAN_STATE_H
#define SHMGC_SCAN_STATE_H

#include <linux/memcontrol.h>
#include <linux/sched/mm.h>
#include <linux/xarray.h>

#include "gc/stack.h"

/* One address space that maps a heap, and the process that it belongs to. */
struct shmgc_process {
	struct mm_struct *mm;
	s64 stacks_offset; /* from SHMGC_IOC_SETUP, or 0 */
	atomic64_t unpins; /* each may end a hand-over to a sleeping thread */

	/* attach_lock */
	struct pid *pid; /* NULL while unborn, and then constant */
	unsigned int mappings; /* it is detached once there are none */

	/* The collector's: what each thread last held, by pid. */
	struct xarray threads;
};

/* A heap's scan of one thread. The collector lends it to a handshake. */
struct shmgc_scan {
	struct gc_scan gc;
	struct shmgc_process *process;
	u64 round;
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

static inline bool shmgc_is_on_cpu(struct task_struct *task)
{
	/* Pairs with finish_task(): its registers are saved, its switch counted. */
	return smp_load_acquire(&task->on_cpu);
}

static inline bool shmgc_has_run(struct task_struct *task,
				 unsigned long switches)
{
	/* Pairs with the barrier in __schedule(): on_cpu, then the thread's stores. */
	smp_rmb();
	return shmgc_is_on_cpu(task) || shmgc_switches(task) != switches;
}

static inline bool shmgc_scan_is_spoilt(struct shmgc_scan *scan)
{
	return shmgc_has_run(scan->task, scan->switches);
}

/* Charges the scanned process until the result is passed to shmgc_leave_memcg(). */
static inline struct mem_cgroup *shmgc_enter_memcg(struct shmgc_scan *scan)
{
	return set_active_memcg(get_mem_cgroup_from_mm(scan->process->mm));
}

static inline void shmgc_leave_memcg(struct mem_cgroup *old)
{
	mem_cgroup_put(set_active_memcg(old));
}

#endif
