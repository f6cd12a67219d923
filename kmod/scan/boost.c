// SPDX-License-Identifier: GPL-2.0
/*
 * The scheduling policy of the per-CPU kthreads.
 *
 * They run at the top SCHED_FIFO priority, where a task of the same priority
 * can starve them. Only SCHED_DEADLINE preempts such a task, so a starved
 * kthread is boosted to that for one wavefront or handshake. The boost takes
 * bandwidth from other deadline tasks, so only one kthread has it at a time.
 *
 * The scheduler gives the bandwidth back only if the task is runnable as it
 * leaves SCHED_DEADLINE. Therefore a kthread demotes itself. The scheduler also
 * does so only later, from a timer that needs the CPU to be still active.
 * Therefore the hotplug lock is held from before the boost until that timer has
 * fired.
 */
#include <linux/sched/rt.h>
#include <uapi/linux/sched/types.h>

#include "scan/boost.h"
#include "scan/wavefront.h"

/* Held from shmgc_boost() to shmgc_unboost(). */
static DEFINE_MUTEX(boost_lock);
/* Set under boost_lock, and cleared by the kthread that it names. */
static struct task_struct *to_demote;
static DECLARE_COMPLETION(demoted);

/* Gives @cpu's kthread its usual policy. */
void shmgc_set_priority(unsigned int cpu)
{
	struct sched_attr attr = {
		.sched_policy = SCHED_FIFO,
		.sched_priority = MAX_RT_PRIO - 1,
	};

	sched_setattr_nocheck(shmgc_kthread(cpu), &attr);
}

/*
 * Runs in an interrupt. The kthread is starved if the interrupted task is
 * another of the top real-time priority, be that its own or inherited.
 */
static void detect_starvation(void *starved)
{
	*(bool *)starved = current != shmgc_kthread(smp_processor_id()) &&
			   !current->prio;
}

/*
 * Boosts @cpu's kthread if it is starved. If this returns true, the caller must
 * call shmgc_unboost(), and hold the hotplug lock across both calls.
 */
bool shmgc_boost(unsigned int cpu)
{
	struct sched_attr attr = {
		.sched_policy = SCHED_DEADLINE,
		.sched_runtime = 4 * NSEC_PER_MSEC,
		.sched_deadline = 10 * NSEC_PER_MSEC,
	};
	bool starved = false;

	smp_call_function_single(cpu, detect_starvation, &starved, true);
	if (!starved)
		return false;
	mutex_lock(&boost_lock);
	if (!sched_setattr_nocheck(shmgc_kthread(cpu), &attr))
		return true;
	mutex_unlock(&boost_lock);
	return false;
}

/*
 * Has the kthread demote itself, and waits until its bandwidth is free again.
 * The kthread answers any waiting wavefront first.
 */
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

/* Whether the calling kthread has been told to call shmgc_end_boost(). */
bool shmgc_boost_is_over(void)
{
	return READ_ONCE(to_demote) == current;
}

/* Returns the calling kthread to its usual policy. */
void shmgc_end_boost(void)
{
	WRITE_ONCE(to_demote, NULL);
	shmgc_set_priority(smp_processor_id());
	complete(&demoted);
}
