/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The state that the files of scan/ share. docs/design/roots.md has the design.
 */
#ifndef SHMGC_SCAN_STATE_H
#define SHMGC_SCAN_STATE_H

#include <linux/completion.h>
#include <linux/memcontrol.h>
#include <linux/sched/mm.h>
#include <linux/xarray.h>

#include "gc/roots/stack.h"

/* An address space that maps a heap, and the process that it belongs to. */
struct shmgc_process {
	struct mm_struct *mm; /* constant; the attachment has mmgrab()ed it */
	/* From SHMGC_IOC_SETUP, or 0. Written under the mmap_lock. */
	s64 stacks_offset;
	/* From SHMGC_IOC_THREADS, or zeros. Written under the mmap_lock. */
	struct shmgc_threads_args threads;
	/* Counts removals of pins and of ranges: see struct cached_scan. */
	atomic64_t unpins;

	/*
	 * The thread group. It is NULL until a fork has made the new task, is
	 * set under shmgc_attach_lock, and is then constant.
	 */
	struct pid *pid;
	/*
	 * How many VMAs of @mm map the heap. Written under shmgc_attach_lock.
	 * A scan reads it without the lock, and gives up once it is 0.
	 */
	unsigned int mappings;

	/* Only the collector uses the fields below. */
	struct xarray cache; /* each thread's struct cached_scan, by pid */
	u64 declared_round; /* the last round that read its declared roots */
};

struct shmgc_scan;

/* A call for a CPU's kthread to make. wavefront.c describes its life. */
struct shmgc_handshake {
	/* In the CPU's list, under its lock. Empty once the kthread takes it. */
	struct list_head link;
	unsigned int cpu;
	unsigned long deadline; /* in jiffies, for the kthread to take it */
	void (*interrupt)(struct shmgc_scan *scan);
	int (*fn)(struct shmgc_scan *scan);

	/* The kthread sets these, and then completes @done. */
	int result;
	u64 pause_ns;
	struct completion done;
};

/*
 * A scan in progress. Each heap has one, which its collector reuses for every
 * thread, and overlap.c makes more. It needs no lock: while its handshake is
 * posted, only an interrupt or a per-CPU kthread works on it.
 */
struct shmgc_scan {
	struct gc_scan gc;
	struct shmgc_process *process;
	u64 round; /* counts the collector's passes over all processes */
	struct task_struct *task;
	s64 unpins; /* process->unpins before @task is read */

	unsigned int tries; /* failed tries on @task */
	u64 longest_try_ns; /* of those, up to MAX_AWAIT_NS */
	unsigned long cooldown_left; /* in jiffies, after a try gave -ETIME */

	/* The state of the current try. */
	unsigned long switches; /* shmgc_switches() of @task as it began */
	struct shmgc_handshake handshake;
	bool in_handshake; /* a kthread is reading, and must not fault */
	bool page_missing; /* a fault has begun, but its page is not in yet */
	const struct cpumask *confined_to; /* NULL unless @task is confined */
	cpumask_t affinity; /* the mask to restore, while @task is confined */
};

/* How many times @task has been switched off a CPU. */
static inline unsigned long shmgc_switches(struct task_struct *task)
{
	return READ_ONCE(task->nvcsw) + READ_ONCE(task->nivcsw);
}

static inline bool shmgc_is_on_cpu(struct task_struct *task)
{
	/*
	 * Pairs with the release in finish_task(). If the task is off its CPU,
	 * its registers have been saved and that switch counted.
	 */
	return smp_load_acquire(&task->on_cpu);
}

/*
 * Whether @task is running, or has run since shmgc_switches() gave @switches.
 * While it has not run, all that the caller reads of it belongs to one instant.
 */
static inline bool shmgc_has_run(struct task_struct *task,
				 unsigned long switches)
{
	/*
	 * Pairs with the barrier in __schedule(), which sets on_cpu before the
	 * thread can store anything. So if the caller has read such a store, it
	 * now sees either on_cpu or the count of the switch that cleared it.
	 */
	smp_rmb();
	return shmgc_is_on_cpu(task) || shmgc_switches(task) != switches;
}

/* Whether the thread has run since the current try began. */
static inline bool shmgc_ran_during_scan(struct shmgc_scan *scan)
{
	return shmgc_has_run(scan->task, scan->switches);
}

/*
 * Charges the caller's allocations to the scanned process's cgroup, until the
 * result is passed to shmgc_leave_memcg().
 */
static inline struct mem_cgroup *shmgc_enter_memcg(struct shmgc_scan *scan)
{
	return set_active_memcg(get_mem_cgroup_from_mm(scan->process->mm));
}

static inline void shmgc_leave_memcg(struct mem_cgroup *old)
{
	mem_cgroup_put(set_active_memcg(old));
}

#endif
