// SPDX-License-Identifier: GPL-2.0
/*
 * The helpers: a kthread for each CPU that is not isolated, which works on the
 * jobs of long collections at normal priority.
 *
 * An idle helper is bound to its CPU, so that waking it brings that CPU in.
 * While it works it may migrate. Otherwise a real-time task could starve it in
 * the middle of a job, and the collection would wait for it.
 */
#include <linux/cpuhotplug.h>
#include <linux/kthread.h>
#include <linux/sched/isolation.h>

#include "gc/gc.h"
#include "helpers.h"

struct helper {
	struct kthread_worker *thread; /* NULL if the CPU has no helper */
	struct kthread_work work;
	unsigned int cpu;
	u64 until; /* for gc_help(); whoever queues the work sets it */
	u64 worker[]; /* a struct gc_worker */
};

static struct helper __percpu *helpers;
/* Whoever clears a CPU's bit in idle_helpers must queue that helper's work. */
static struct cpumask housekeeping_cpus, idle_helpers;
static int hotplug_state;

static void help(struct kthread_work *work)
{
	struct helper *helper = container_of(work, struct helper, work);

	set_cpus_allowed_ptr(current, &housekeeping_cpus);
	while (gc_help((struct gc_worker *)helper->worker, helper->until))
		;
	/*
	 * This fails if the CPU is offline, but then the helper is not woken.
	 */
	set_cpus_allowed_ptr(current, cpumask_of(helper->cpu));
	cpumask_set_cpu(helper->cpu, &idle_helpers);
}

/* Returns false if @cpu has no helper that is idle. */
static bool wake_helper_on(unsigned int cpu, u64 until)
{
	struct helper *helper = per_cpu_ptr(helpers, cpu);

	if (!cpu_online(cpu) || !cpumask_test_and_clear_cpu(cpu, &idle_helpers))
		return false;
	helper->until = until;
	kthread_queue_work(helper->thread, &helper->work);
	return true;
}

void gc_host_wake_helper(void)
{
	unsigned int here = raw_smp_processor_id(), cpu;

	for_each_cpu_wrap(cpu, &idle_helpers, here)
		if (cpu != here && wake_helper_on(cpu, 0))
			return;
}

/*
 * The caller's own task must not join a job. Its cgroup or its priority could keep it off
 * the CPU while it had some of the job's work, and the whole heap would wait for it.
 */
void gc_host_lend_cpu(u64 until)
{
	wake_helper_on(raw_smp_processor_id(), until);
}

/*
 * Called as @cpu comes online. A helper is kept when its CPU goes offline, so
 * it may exist already. This never fails, because the lack of a helper is no
 * reason to keep a CPU offline.
 */
static int start_helper(unsigned int cpu)
{
	struct helper *helper = per_cpu_ptr(helpers, cpu);
	struct kthread_worker *thread;

	if (helper->thread || !cpumask_test_cpu(cpu, &housekeeping_cpus))
		return 0;
	thread = kthread_create_worker(0, "shmgc_help/%u", cpu);
	if (IS_ERR(thread))
		return 0;
	/*
	 * Since Linux 6.14, kthread_create_worker() does not start the thread.
	 */
	wake_up_process(thread->task);
	helper->thread = thread;
	helper->cpu = cpu;
	kthread_init_work(&helper->work, help);
	/* A first run binds the helper to its CPU, and marks it idle. */
	kthread_queue_work(thread, &helper->work);
	return 0;
}

int shmgc_helpers_init(void)
{
	helpers = __alloc_percpu(sizeof(struct helper) + gc_worker_size(),
				 __alignof__(struct helper));
	if (!helpers)
		return -ENOMEM;
	/* Helpers use the same CPUs as a collector's unbound workqueue. */
	cpumask_and(&housekeeping_cpus, housekeeping_cpumask(HK_TYPE_DOMAIN),
		    housekeeping_cpumask(HK_TYPE_WQ));
	hotplug_state = cpuhp_setup_state(CPUHP_AP_ONLINE_DYN, "shmgc:online",
					  start_helper, NULL);
	if (hotplug_state >= 0)
		return 0;
	free_percpu(helpers);
	return hotplug_state;
}

void shmgc_helpers_exit(void)
{
	unsigned int cpu;

	cpuhp_remove_state_nocalls(hotplug_state);
	for_each_possible_cpu(cpu)
		if (per_cpu_ptr(helpers, cpu)->thread)
			kthread_destroy_worker(
				per_cpu_ptr(helpers, cpu)->thread);
	free_percpu(helpers);
}
