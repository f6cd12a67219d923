// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping a thread on its CPU for one handshake.
 *
 * When the kthread preempts a thread, the scheduler may move that thread to a
 * free CPU before it has been read, and always does so with a real-time one. To
 * prevent that, its affinity is narrowed to the one CPU just before it is
 * preempted, and restored before the kthread lets it run again. So the thread's
 * own code does not see the narrow mask.
 */
#include <linux/sched.h>
#include <linux/smp.h>

#include "arch/x86/registers.h"
#include "scan/confine.h"

/*
 * Confines the scanned thread, if it is the one interrupted. This runs in an
 * interrupt, and only when the kthread is next to run on this CPU.
 *
 * A kernel that is not preemptible first lets the thread finish its system
 * call. So the thread is left alone in a call that would see or change the
 * mask.
 */
void shmgc_confine(struct shmgc_scan *scan)
{
	const struct cpumask *here = cpumask_of(smp_processor_id());

	if (current != scan->task || shmgc_arch_call_uses_affinity())
		return;
	cpumask_copy(&scan->affinity, &current->cpus_mask);
	/*
	 * set_cpus_allowed_ptr() sleeps only if the task has to move. This one
	 * is already on the CPU, so the call is safe in an interrupt.
	 */
	if (cpumask_intersects(&scan->affinity, here) &&
	    !set_cpus_allowed_ptr(current, here))
		scan->confined_to = here;
}

/*
 * Restores the thread's affinity, unless someone else has set it meanwhile.
 * Does nothing if the thread is not confined.
 */
void shmgc_unconfine(struct shmgc_scan *scan)
{
	if (scan->confined_to &&
	    cpumask_equal(&scan->task->cpus_mask, scan->confined_to))
		set_cpus_allowed_ptr(scan->task, &scan->affinity);
	scan->confined_to = NULL;
}
