// SPDX-License-Identifier: GPL-2.0
/*
 * The kthread on each CPU. Merely by running it preempts whatever ran there,
 * which aborts a restartable sequence and drains the store buffer. It also runs
 * handshakes: short functions that need a thread off that CPU.
 */
#include <linux/cpu.h>
#include <linux/sched/deadline.h>
#include <linux/smpboot.h>

#include "scan/boost.h"
#include "scan/wavefront.h"

#define PATIENCE (HZ / 50)

struct handshake {
	struct list_head link; /* empty once it has begun */
	struct gc_heap *heap;
	void (*interrupt)(void *arg);
	int (*fn)(void *arg);
	void *arg;
	int result;
	struct completion done;
};

struct station {
	spinlock_t lock; /* for the list */
	struct list_head handshakes;
	unsigned long passed; /* the last wavefront seen here */
};

static DEFINE_PER_CPU(struct task_struct *, kthreads);
static DEFINE_PER_CPU(struct station, stations);
static atomic_long_t last_wave;
static DECLARE_WAIT_QUEUE_HEAD(wave_passed);

struct task_struct *shmgc_kthread(unsigned int cpu)
{
	return per_cpu(kthreads, cpu);
}

static bool has_passed(unsigned int cpu, unsigned long wave)
{
	/* Pairs with the kthread: what that CPU stored before is seen. */
	return (long)(smp_load_acquire(&per_cpu(stations, cpu).passed) -
		      wave) >= 0;
}

static bool await_pass(unsigned int cpu, unsigned long wave)
{
	return wait_event_timeout(wave_passed, has_passed(cpu, wave), PATIENCE);
}

/* Wavefronts of different heaps share their visits. */
void gc_host_wavefront(struct gc_host *host)
{
	unsigned int cpu, here;
	unsigned long wave;

	cpus_read_lock();
	/* Fully ordered, and pairs with the kthread: it sees what we have stored. */
	wave = atomic_long_inc_return(&last_wave);
	here = raw_smp_processor_id(); /* running here is as good as a visit */
	for_each_online_cpu(cpu)
		if (cpu != here)
			wake_up_process(per_cpu(kthreads, cpu));
	for_each_online_cpu(cpu)
		while (cpu != here && !await_pass(cpu, wave))
			if (shmgc_boost(cpu))
				shmgc_unboost(cpu);
	cpus_read_unlock();
}

static bool withdraw(struct station *station, struct handshake *handshake)
{
	bool waiting;

	spin_lock(&station->lock);
	waiting = !list_empty(&handshake->link);
	list_del_init(&handshake->link);
	spin_unlock(&station->lock);
	return waiting;
}

/*
 * Makes the call only if the kthread is about to preempt whatever was interrupted,
 * and will keep the CPU. As a deadline task, it could run out of time.
 */
static void interrupt_and_wake(void *arg)
{
	struct task_struct *kthread = this_cpu_read(kthreads);
	struct handshake *handshake = arg;
	bool was_leaving = need_resched();

	if (wake_up_process(kthread) && !was_leaving && need_resched() &&
	    !dl_task(kthread) && !list_empty(&handshake->link))
		handshake->interrupt(handshake->arg);
}

/*
 * Has @cpu's kthread call @fn, and returns its result. Before that, an interrupt
 * there may call @interrupt, if it is not NULL.
 *
 * The caller may hold a process's lock, so this gives up with EBUSY if the CPU
 * cannot be had soon.
 */
int shmgc_handshake(struct gc_heap *heap, unsigned int cpu,
		    void (*interrupt)(void *arg), int (*fn)(void *arg),
		    void *arg)
{
	struct station *station = per_cpu_ptr(&stations, cpu);
	struct handshake handshake = {
		.heap = heap,
		.interrupt = interrupt,
		.fn = fn,
		.arg = arg,
		.result = -EBUSY,
		.done = COMPLETION_INITIALIZER_ONSTACK(handshake.done),
	};

	if (!cpus_read_trylock())
		return -EBUSY;
	if (cpu_online(cpu)) {
		spin_lock(&station->lock);
		list_add_tail(&handshake.link, &station->handshakes);
		spin_unlock(&station->lock);
		if (interrupt)
			smp_call_function_single(cpu, interrupt_and_wake,
						 &handshake, true);
		else
			wake_up_process(per_cpu(kthreads, cpu));
		if (!wait_for_completion_timeout(&handshake.done, PATIENCE) &&
		    !withdraw(station, &handshake))
			wait_for_completion(&handshake.done);
	}
	cpus_read_unlock();
	return handshake.result;
}

static struct handshake *next_handshake(struct station *station)
{
	struct handshake *handshake;

	spin_lock(&station->lock);
	handshake = list_first_entry_or_null(&station->handshakes,
					     struct handshake, link);
	if (handshake)
		list_del_init(&handshake->link);
	spin_unlock(&station->lock);
	return handshake;
}

static int should_visit(unsigned int cpu)
{
	return !has_passed(cpu, atomic_long_read(&last_wave)) ||
	       !list_empty(&per_cpu(stations, cpu).handshakes) ||
	       shmgc_boost_is_over();
}

/* For the kthread. A long handshake calls it too, and so delays no wavefront. */
void shmgc_wavefront_pass(void)
{
	struct station *station = this_cpu_ptr(&stations);
	/* Pairs with gc_host_wavefront(). */
	unsigned long wave = atomic_long_read_acquire(&last_wave);

	if (station->passed == wave)
		return;
	/* Pairs with has_passed(). */
	smp_store_release(&station->passed, wave);
	wake_up_all(&wave_passed);
}

static void visit(unsigned int cpu)
{
	struct station *station = per_cpu_ptr(&stations, cpu);
	struct handshake *handshake;
	u64 start;

	shmgc_wavefront_pass();
	if (shmgc_boost_is_over())
		shmgc_end_boost();
	handshake = next_handshake(station);
	if (!handshake)
		return;
	start = ktime_get_ns();
	handshake->result = handshake->fn(handshake->arg);
	gc_note_pause(handshake->heap, ktime_get_ns() - start);
	complete(&handshake->done);
}

static struct smp_hotplug_thread hotplug_thread = {
	.store = &kthreads,
	.thread_comm = "shmgc/%u",
	.setup = shmgc_set_priority,
	.thread_should_run = should_visit,
	.thread_fn = visit,
};

int shmgc_wavefront_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		struct station *station = per_cpu_ptr(&stations, cpu);

		spin_lock_init(&station->lock);
		INIT_LIST_HEAD(&station->handshakes);
	}
	return smpboot_register_percpu_thread(&hotplug_thread);
}

void shmgc_wavefront_exit(void)
{
	smpboot_unregister_percpu_thread(&hotplug_thread);
}
