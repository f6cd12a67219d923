// SPDX-License-Identifier: GPL-2.0
/*
 * The priority of the wavefront's kthreads. Only SCHED_DEADLINE preempts a task of
 * the top real-time priority. It takes bandwidth from other deadline tasks, so one
 * kthread at a time has it, and only for a visit that cannot be made otherwise.
 *
 * The scheduler gives the bandwidth back only if the task is runnable as it changes
 * its policy, and does so later, by a timer that needs the CPU to be still active.
 * So a kthread demotes itself, and the whole boost is under the hotplug lock.
 */
#include <linux/sched/rt.h>
#include <uapi/linux/sched/types.h>

#include "scan/boost.h"
#include "scan/wavefront.h"

static DEFINE_MUTEX(boost_lock);
static struct task_struct *to_demote;
static DECLARE_COMPLETION(demoted);

void shmgc_set_priority(unsigned int cpu)
{
	struct sched_attr attr = {
		.sched_policy = SCHED_FIFO,
		.sched_priority = MAX_RT_PRIO - 1,
	};

	sched_setattr_nocheck(shmgc_kthread(cpu), &attr);
}

/* Of the top real-time priority, be it its own or inherited. */
static void find_rival(void *found)
{
	*(bool *)found = current != shmgc_kthread(smp_processor_id()) &&
			 !current->prio;
}

/*
 * Returns true if the kthread was starved. The caller holds the hotplug lock, until
 * after shmgc_unboost().
 */
bool shmgc_boost(unsigned int cpu)
{
	struct sched_attr attr = {
		.sched_policy = SCHED_DEADLINE,
		.sched_runtime = 4 * NSEC_PER_MSEC,
		.sched_deadline = 10 * NSEC_PER_MSEC,
	};
	bool starved = false;

	smp_call_function_single(cpu, find_rival, &starved, true);
	if (!starved)
		return false;
	mutex_lock(&boost_lock);
	if (!sched_setattr_nocheck(shmgc_kthread(cpu), &attr))
		return true;
	mutex_unlock(&boost_lock);
	return false;
}

/* The kthread makes a visit first. */
void shmgc_unboost(unsigned int cpu)
{
	struct task_struct *kthread = shmgc_kthread(cpu);

	WRITE_ONCE(to_demote, kthread);
	wake_up_process(kthread);
	wait_for_completion(&demoted);
	while (hrtimer_active(&kthread->dl.inactive_timer))
		schedule_timeout_idle(1);
	mutex_unlock(&boost_lock);
}

/* These two are for the kthreads. */
bool shmgc_boost_is_over(void)
{
	return READ_ONCE(to_demote) == current;
}

void shmgc_end_boost(void)
{
	WRITE_ONCE(to_demote, NULL);
	shmgc_set_priority(smp_processor_id());
	complete(&demoted);
}
