// SPDX-License-Identifier: GPL-2.0
/* Page faults in a heap's mapping. */
#include <linux/pagemap.h>
#include <linux/percpu.h>

#include "fault.h"
#include "scan/state.h"

/* The last fault on a CPU that found no page. */
struct miss {
	u64 start_time; /* of the thread */
	unsigned long switches;
};

static DEFINE_PER_CPU(struct miss, misses);

/*
 * A sequence may be preempted inside a fault, and a collection then free the page
 * that it wanted. That sequence will be aborted, and has done no wrong. So a miss
 * counts only if the thread has not left its CPU since its last one.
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

/* Only committed pages are in the backing file. A wild pointer commits none. */
vm_fault_t shmgc_vm_fault(struct vm_fault *vmf)
{
	struct page *page = find_lock_page(vmf->vma->vm_file->f_mapping,
					   vmf->pgoff);

	if (!page && (vmf->flags & FAULT_FLAG_USER) && !missed_before())
		return VM_FAULT_NOPAGE;
	if (!page)
		return VM_FAULT_SIGSEGV;
	/* Root can fallocate the file through /proc, which clears no page. */
	if (!PageUptodate(page)) {
		unlock_page(page);
		put_page(page);
		return VM_FAULT_SIGSEGV;
	}
	vmf->page = page;
	return VM_FAULT_LOCKED;
}
