// SPDX-License-Identifier: GPL-2.0
/* Page faults in a heap's mapping. */
#include <linux/pagemap.h>
#include <linux/percpu.h>

#include "fault.h"
#include "scan/state.h"

/* The last fault on a CPU that found no page. Used with preemption off. */
struct miss {
	u64 start_time; /* identifies the thread */
	unsigned long switches; /* its shmgc_switches() at the time */
};

static DEFINE_PER_CPU(struct miss, misses);

/*
 * Records a miss, and returns whether the thread has stayed on this CPU since
 * its previous one.
 *
 * One miss is no proof of a bad pointer. A thread can be preempted in a fault
 * inside a restartable sequence, and a collection can then free the page that
 * it wanted. Returning to user space aborts that sequence, so the access is
 * never repeated. If the thread misses again with no context switch between,
 * nothing was aborted, and the pointer is really bad.
 */
static bool missed_before(void)
{
	struct miss *last = get_cpu_ptr(&misses);
	struct miss now = { current->start_time, shmgc_switches(current) };
	bool again = last->start_time == now.start_time &&
		     last->switches == now.switches;

	*last = now;
	put_cpu_ptr(&misses);
	return again;
}

/*
 * Maps a page of the backing file, which has only the folios in which the
 * collector has committed a page. Unlike shmem's own handler this allocates none,
 * so a wild pointer gets SIGSEGV and costs the heap no memory. If the page is
 * part of a huge one, the caller maps all of that.
 */
vm_fault_t shmgc_vm_fault(struct vm_fault *vmf)
{
	struct page *page = find_lock_page(vmf->vma->vm_file->f_mapping,
					   vmf->pgoff);

	if (!page && (vmf->flags & FAULT_FLAG_USER) && !missed_before())
		return VM_FAULT_NOPAGE;
	if (!page)
		return VM_FAULT_SIGSEGV;
	/*
	 * Root can reach the file through /proc and fallocate it. That adds
	 * pages without clearing them, and their contents must not be shown.
	 */
	if (!PageUptodate(page)) {
		unlock_page(page);
		put_page(page);
		return VM_FAULT_SIGSEGV;
	}
	vmf->page = page;
	return VM_FAULT_LOCKED;
}
