// SPDX-License-Identifier: GPL-2.0
/*
 * The kthread on each CPU that helps with long collections, at normal priority.
 * It is woken on its own CPU, but may leave while it works. Otherwise a real-time
 * task could strand it there, with its share of a collection.
 */
#include <linux/cpuhotplug.h>
#include <linux/kthread.h>
#include <linux/sched/isolation.h>

#include "gc/gc.h"
#include "helpers.h"

struct helper {
	struct kthread_worker *thread; /* NULL if isolated, or never online */
	struct kthread_work work;
	unsigned int cpu;
	struct gc_worker worker;
};

static struct helper __percpu *helpers;
static struct cpumask housekeepers, idle_helpers;
static int hotplug_state;

static void help(struct kthread_work *work)
{
	struct helper *helper = container_of(work, struct helper, work);

	set_cpus_allowed_ptr(current, &housekeepers);
	while (gc_help(&helper->worker))
		;
	/* This fails while the CPU is offline, when nothing wakes it anyway. */
	set_cpus_allowed_ptr(current, cpumask_of(helper->cpu));
	cpumask_set_cpu(helper->cpu, &idle_helpers);
}

void gc_host_wake_helper(void)
{
	unsigned int here = raw_smp_processor_id(), cpu;

	for_each_cpu_wrap(cpu, &idle_helpers, here) {
		struct helper *helper = per_cpu_ptr(helpers, cpu);

		if (cpu != here && cpu_online(cpu) &&
		    cpumask_test_and_clear_cpu(cpu, &idle_helpers)) {
			kthread_queue_work(helper->thread, &helper->work);
			return;
		}
	}
}

/* A helper outlasts its CPU. Being without one is no reason to refuse a CPU. */
static int start_helper(unsigned int cpu)
{
	struct helper *helper = per_cpu_ptr(helpers, cpu);
	struct kthread_worker *thread;

	if (helper->thread || !cpumask_test_cpu(cpu, &housekeepers))
		return 0;
	thread = kthread_create_worker(0, "shmgc_help/%u", cpu);
	if (IS_ERR(thread))
		return 0;
	/* Since Linux 6.14, nothing else starts it. */
	wake_up_process(thread->task);
	helper->thread = thread;
	helper->cpu = cpu;
	kthread_init_work(&helper->work, help);
	/* With nobody to help, this takes it to its CPU. */
	kthread_queue_work(thread, &helper->work);
	return 0;
}

int shmgc_helpers_init(void)
{
	helpers = alloc_percpu(struct helper);
	if (!helpers)
		return -ENOMEM;
	/* The CPUs that a leader's workqueue would use. */
	cpumask_and(&housekeepers, housekeeping_cpumask(HK_TYPE_DOMAIN),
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
