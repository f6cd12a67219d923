// SPDX-License-Identifier: GPL-2.0
/*
 * Choosing the CPUs that a wavefront must pass: those on which a thread of an
 * attached process is running, or is waiting to run. No other CPU is disturbed.
 *
 * A wavefront owes each thread two things. What the thread did before some
 * instant of the wavefront is visible to the caller afterwards, and what it does
 * after that instant sees the caller's earlier stores, and is in no sequence
 * that began before it. As in membarrier(2), these barriers provide that:
 *
 * (a) The full barrier in shmgc_wavefront_begin(), between the caller's stores
 *     and all that this file reads of a thread.
 * (b) The smp_mb__after_spinlock() at the start of __schedule(), between queueing
 *     a thread on a CPU and all that it then does there.
 * (c) The release of on_cpu in finish_task(), after a thread has left its CPU.
 * (d) The full barrier at the end of gc_host_wavefront().
 *
 * A thread that is seen asleep is off its CPU, so (d) pairs with (c), and any
 * sequence that it was in is aborted. It runs again only after a store to its
 * on_rq that this file did not see, so (b) pairs with (a).
 *
 * A thread that is seen queued on a CPU has that CPU passed, whether it is
 * running, preempted, or just being switched in. It cannot run there throughout.
 * If it moves to another CPU first, that takes a store to task_cpu() that this
 * file did not see, and again (b) pairs with (a). The same goes for a new thread
 * that is not yet on its process's list.
 *
 * It would not do to pass only the CPUs of threads that have on_cpu set. That is
 * stored after (b), and between two threads of one process no other barrier is
 * promised before user space runs.
 *
 * A process that this file does not see is attached, by mmap or by fork, under
 * a later hold of shmgc_attach_lock. It first uses the heap after that, and so
 * sees the caller's stores. One that has been detached has lost its mapping or
 * its last thread, before it took that lock.
 */
#include <linux/cpumask.h>

#include "attach.h"
#include "gc/host.h"
#include "heap.h"
#include "scan/process.h"
#include "scan/wavefront.h"

static void find_cpus(struct shmgc_heap *heap, struct cpumask *cpus)
{
	struct shmgc_attachment *attachment = NULL;

	while ((attachment = shmgc_next_attached(heap, attachment))) {
		shmgc_process_find_cpus(&attachment->process, cpus,
					shmgc_count_users);
		cond_resched();
	}
}

void gc_host_wavefront(struct gc_host *host)
{
	unsigned long seq = shmgc_wavefront_begin();
	cpumask_var_t cpus;

	if (zalloc_cpumask_var(&cpus, GFP_NOWAIT | __GFP_NOWARN)) {
		find_cpus(shmgc_heap_of(host), cpus);
		shmgc_wavefront_pass(seq, cpus);
		free_cpumask_var(cpus);
	} else {
		shmgc_wavefront_pass(seq, cpu_possible_mask);
	}
	/* This is (d). It pairs with finish_task(), and with set_task_cpu(). */
	smp_mb();
}
