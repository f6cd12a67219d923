// SPDX-License-Identifier: GPL-2.0
/*
 * The real-time kthread on each CPU, which has two jobs.
 *
 * A wavefront wakes it on each CPU that cover.c chooses. Merely by running, it
 * preempts whatever ran there, and the context switch aborts a restartable
 * sequence and drains the store buffer.
 *
 * A handshake has it call a function, during which the thread that it preempted
 * is off that CPU and can be read. The collector posts a handshake to the CPU's
 * list, and later awaits it. It may have one posted on each CPU at once.
 */
#include <linux/cpu.h>
#include <linux/sched/deadline.h>
#include <linux/smpboot.h>

#include "scan/boost.h"
#include "scan/wavefront.h"

/* How long to wait for a kthread before suspecting that it is starved. */
#define KTHREAD_TIMEOUT (HZ / 50)

struct cpu_state {
	spinlock_t lock; /* protects @handshakes */
	struct list_head handshakes;
	/* The last wavefront_seq that the kthread saw. Only it writes this. */
	unsigned long passed_seq;
};

static DEFINE_PER_CPU(struct task_struct *, kthreads);
static DEFINE_PER_CPU(struct cpu_state, cpu_states);
/* The number of the latest wavefront, of whichever heap. */
static atomic_long_t wavefront_seq;
static DECLARE_WAIT_QUEUE_HEAD(pass_wait);

struct task_struct *shmgc_kthread(unsigned int cpu)
{
	return per_cpu(kthreads, cpu);
}

static bool has_passed(unsigned int cpu, unsigned long seq)
{
	/*
	 * Pairs with the release in pass_wavefront(). The caller sees all
	 * that was stored on @cpu before its kthread ran.
	 */
	return (long)(smp_load_acquire(&per_cpu(cpu_states, cpu).passed_seq) -
		      seq) >= 0;
}

static bool await_pass(unsigned int cpu, unsigned long seq)
{
	return wait_event_timeout(pass_wait, has_passed(cpu, seq),
				  KTHREAD_TIMEOUT);
}

/* Begins a wavefront, and returns its number. This is a full barrier. */
unsigned long shmgc_wavefront_begin(void)
{
	/*
	 * Pairs with the acquire in pass_wavefront(). What runs on a CPU after
	 * its kthread sees the caller's earlier stores.
	 */
	return atomic_long_inc_return(&wavefront_seq);
}

/*
 * Returns once wavefront @seq has passed those of @cpus that are online. One run
 * of a kthread answers every wavefront that has begun, so heaps that collect at
 * the same time share the cost.
 */
void shmgc_wavefront_pass(unsigned long seq, const struct cpumask *cpus)
{
	unsigned int cpu, here;

	cpus_read_lock();
	/* The caller has itself displaced whatever ran on this CPU. */
	here = raw_smp_processor_id();
	for_each_cpu_and(cpu, cpus, cpu_online_mask)
		if (cpu != here)
			wake_up_process(per_cpu(kthreads, cpu));
	for_each_cpu_and(cpu, cpus, cpu_online_mask)
		while (cpu != here && !await_pass(cpu, seq))
			if (shmgc_boost(cpu))
				shmgc_unboost(cpu);
	cpus_read_unlock();
}

/* Returns false if it is too late, because the kthread has taken @handshake. */
static bool cancel_handshake(struct shmgc_handshake *handshake)
{
	struct cpu_state *state = per_cpu_ptr(&cpu_states, handshake->cpu);
	bool waiting;

	spin_lock(&state->lock);
	waiting = !list_empty(&handshake->link);
	list_del_init(&handshake->link);
	spin_unlock(&state->lock);
	return waiting;
}

/*
 * Wakes the kthread from an interrupt on its own CPU, and calls ->interrupt()
 * only if the kthread is certain to run next and to keep the CPU. That is so
 * if:
 *
 * - it was asleep, and waking it is what made a reschedule necessary;
 * - it is not boosted, since a deadline task can run out of runtime; and
 * - it has not already taken this handshake.
 */
static void interrupt_and_wake(void *arg)
{
	struct task_struct *kthread = this_cpu_read(kthreads);
	struct shmgc_scan *scan = arg;
	bool was_leaving = need_resched();

	if (wake_up_process(kthread) && !was_leaving && need_resched() &&
	    !dl_task(kthread) && !list_empty(&scan->handshake.link))
		scan->handshake.interrupt(scan);
}

/*
 * Asks @cpu's kthread to call @fn. Before that, an interrupt on @cpu may call
 * @interrupt, unless that is NULL. The caller must then call
 * shmgc_await_handshake(), and hold the hotplug lock across both calls.
 */
void shmgc_post_handshake(struct shmgc_scan *scan, unsigned int cpu,
			  void (*interrupt)(struct shmgc_scan *scan),
			  int (*fn)(struct shmgc_scan *scan))
{
	struct cpu_state *state = per_cpu_ptr(&cpu_states, cpu);
	struct shmgc_handshake *handshake = &scan->handshake;

	handshake->cpu = cpu;
	if (!cpu_online(cpu))
		return;
	handshake->deadline = jiffies + KTHREAD_TIMEOUT;
	handshake->interrupt = interrupt;
	handshake->fn = fn;
	init_completion(&handshake->done);

	spin_lock(&state->lock);
	list_add_tail(&handshake->link, &state->handshakes);
	spin_unlock(&state->lock);
	if (interrupt)
		smp_call_function_single(cpu, interrupt_and_wake, scan, true);
	else
		wake_up_process(per_cpu(kthreads, cpu));
}

/*
 * Returns the result of the call that was posted. The caller may hold a process's
 * mmap_lock, so this must not wait long. It returns -EBUSY if the CPU is offline,
 * or if its kthread has not started the call within KTHREAD_TIMEOUT.
 */
int shmgc_await_handshake(struct shmgc_scan *scan)
{
	struct shmgc_handshake *handshake = &scan->handshake;
	long left = handshake->deadline - jiffies;

	if (!cpu_online(handshake->cpu))
		return -EBUSY;
	if (!wait_for_completion_timeout(&handshake->done, max(left, 0L))) {
		if (cancel_handshake(handshake))
			return -EBUSY;
		/* The kthread has taken it, so @scan must outlive the call. */
		wait_for_completion(&handshake->done);
	}
	gc_note_pause(scan->gc.heap, handshake->pause_ns);
	return handshake->result;
}

static struct shmgc_handshake *next_handshake(struct cpu_state *state)
{
	struct shmgc_handshake *handshake;

	spin_lock(&state->lock);
	handshake = list_first_entry_or_null(&state->handshakes,
					     struct shmgc_handshake, link);
	if (handshake)
		list_del_init(&handshake->link);
	spin_unlock(&state->lock);
	return handshake;
}

static int wavefront_should_run(unsigned int cpu)
{
	return !has_passed(cpu, atomic_long_read(&wavefront_seq)) ||
	       !list_empty(&per_cpu(cpu_states, cpu).handshakes) ||
	       shmgc_boost_is_over();
}

/*
 * Tells the waiting wavefronts that this CPU's kthread has run. Only that
 * kthread may call this. It also does so during a handshake, so that a long one
 * delays no other heap.
 */
static void pass_wavefront(void)
{
	struct cpu_state *state = this_cpu_ptr(&cpu_states);
	/* Pairs with the increment in shmgc_wavefront_begin(). */
	unsigned long seq = atomic_long_read_acquire(&wavefront_seq);

	if (state->passed_seq == seq)
		return;
	/* Pairs with the acquire in has_passed(). */
	smp_store_release(&state->passed_seq, seq);
	wake_up_all(&pass_wait);
}

/*
 * A scan can be long, and calls this between pages. A handshake then answers
 * wavefronts, and gets EAGAIN if the thread has resumed on another CPU.
 */
int shmgc_scan_yield(struct shmgc_scan *scan)
{
	if (scan->in_handshake) {
		pass_wavefront();
		if (shmgc_ran_during_scan(scan))
			return -EAGAIN;
	}
	cond_resched();
	return 0;
}

static void run_handshake(struct shmgc_handshake *handshake)
{
	struct shmgc_scan *scan = container_of(handshake, struct shmgc_scan,
					       handshake);
	u64 start = ktime_get_ns();

	handshake->result = handshake->fn(scan);
	handshake->pause_ns = ktime_get_ns() - start;
	gc_trace_pause(scan->gc.heap, task_pid_nr(scan->task),
		       handshake->pause_ns);
	complete(&handshake->done);
}

static void wavefront_thread_fn(unsigned int cpu)
{
	struct shmgc_handshake *handshake;

	pass_wavefront();
	if (shmgc_boost_is_over())
		shmgc_end_boost();
	handshake = next_handshake(per_cpu_ptr(&cpu_states, cpu));
	if (handshake)
		run_handshake(handshake);
}

static struct smp_hotplug_thread hotplug_thread = {
	.store = &kthreads,
	.thread_comm = "shmgc/%u",
	.setup = shmgc_set_priority,
	.thread_should_run = wavefront_should_run,
	.thread_fn = wavefront_thread_fn,
};

/* Starts the kthreads. smpboot parks and unparks them as CPUs go and come. */
int shmgc_wavefront_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		struct cpu_state *state = per_cpu_ptr(&cpu_states, cpu);

		spin_lock_init(&state->lock);
		INIT_LIST_HEAD(&state->handshakes);
	}
	return smpboot_register_percpu_thread(&hotplug_thread);
}

/* Stops the kthreads, once no heap is left. */
void shmgc_wavefront_exit(void)
{
	smpboot_unregister_percpu_thread(&hotplug_thread);
}
