// SPDX-License-Identifier: GPL-2.0
/*
 * The scheduler may move a preempted thread to a free CPU before it has been read,
 * and always does so with a real-time one. Such a thread is confined to its CPU
 * for one handshake, in such a way that it never runs with the narrow mask.
 */
#include <linux/sched.h>
#include <linux/smp.h>

#include "arch/x86/registers.h"
#include "scan/confine.h"

/*
 * Runs in an interrupt on the CPU that the thread was last seen on. The kthread is
 * next there, and restores the mask. A kernel that is not preemptible first lets
 * the thread finish its system call.
 */
void shmgc_confine(void *arg)
{
	const struct cpumask *here = cpumask_of(smp_processor_id());
	struct shmgc_scan *scan = arg;

	if (current != scan->task || shmgc_arch_call_uses_affinity())
		return;
	cpumask_copy(&scan->affinity, &current->cpus_mask);
	/* This waits only for a task that has to move, and so not here. */
	if (cpumask_intersects(&scan->affinity, here) &&
	    !set_cpus_allowed_ptr(current, here))
		scan->confined_to = here;
}

/* A mask that somebody else has set meanwhile stays. */
void shmgc_unconfine(struct shmgc_scan *scan)
{
	if (scan->confined_to &&
	    cpumask_equal(&scan->task->cpus_mask, scan->confined_to))
		set_cpus_allowed_ptr(scan->task, &scan->affinity);
	scan->confined_to = NULL;
}
