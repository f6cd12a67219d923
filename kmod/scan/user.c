// SPDX-License-Identifier: GPL-2.0
/*
 * Reading a thread's registers and its process's memory. The reader, which is
 * the collector or a per-CPU kthread, adopts the process's mm for the purpose.
 *
 * The collector may be holding the mmap_lock for the kthread. So VMAs are looked
 * up with vma_lookup() and mt_find(), which do not assert that the caller owns
 * it.
 */
#include <linux/kthread.h>
#include <linux/sched/mm.h>
#include <linux/sched/task.h>
#include <linux/uaccess.h>

#include "arch/x86/registers.h"
#include "scan/page_table.h"
#include "scan/user.h"
#include "scan/wavefront.h"

#define FAULT_FLAGS \
	(FAULT_FLAG_REMOTE | FAULT_FLAG_ALLOW_RETRY | FAULT_FLAG_RETRY_NOWAIT)

static struct shmgc_scan *scan_of(struct gc_scan *scan)
{
	return container_of(scan, struct shmgc_scan, gc);
}

/*
 * Guard pages cannot contain pointers, and reading a device has side effects.
 */
static bool is_readable_memory(const struct vm_area_struct *vma)
{
	return vma &&
	       (vma->vm_flags & (VM_READ | VM_IO | VM_PFNMAP)) == VM_READ;
}

bool gc_host_mapping(struct gc_scan *scan, unsigned long address,
		     struct gc_mapping *mapping)
{
	struct mm_struct *mm = scan_of(scan)->process->mm;
	struct vm_area_struct *vma = mt_find(&mm->mm_mt, &address, ULONG_MAX);

	if (vma)
		*mapping = (struct gc_mapping){ vma->vm_start, vma->vm_end,
						is_readable_memory(vma),
						vma_is_anonymous(vma) };
	return vma;
}

/*
 * Reads within one page. A handshake fails at a page that is not present, and
 * the collector faults it in.
 *
 * That fault starts any I/O but does not wait for it: under userfaultfd or a
 * stalled file system it might never end, even if the process is killed. If the
 * page is not there at once, the scan goes on with zeros, so that one pass
 * starts the I/O for all missing pages. It then fails as a whole.
 */
static int read_page(struct shmgc_scan *scan, void *to, unsigned long from,
		     size_t size)
{
	struct vm_area_struct *vma = vma_lookup(scan->process->mm, from);
	void __user *user = (void __user *)from;

	if (is_readable_memory(vma) && !copy_from_user_nofault(to, user, size))
		return 0;
	if (is_readable_memory(vma) && !shmgc_is_guard_page(vma, from)) {
		if (scan->in_handshake ||
		    (handle_mm_fault(vma, from, FAULT_FLAGS, NULL) &
		     VM_FAULT_ERROR))
			return -EFAULT;
		if (!copy_from_user_nofault(to, user, size))
			return 0;
		scan->page_missing = true;
	}
	memset(to, 0, size);
	return 0;
}

int gc_host_read(struct gc_scan *scan, void *to, unsigned long from,
		 size_t size)
{
	return shmgc_scan_yield(scan_of(scan)) ?:
		       read_page(scan_of(scan), to, from, size);
}

/* Returns -ESRCH if the thread has left the address space. */
static int scan_locals(struct shmgc_scan *scan)
{
	struct mm_struct *mm = scan->process->mm;
	struct task_struct *task = scan->task;
	struct gc_scan *gc = &scan->gc;
	size_t copied = 0, frame_size = 0;

	/*
	 * The registers are on the kernel stack. A task keeps that at least as
	 * long as its mm, and clears ->mm under task_lock().
	 */
	task_lock(task);
	if (task->mm == mm)
		copied = shmgc_arch_copy_registers(task, gc, &frame_size);
	task_unlock(task);
	if (!copied)
		return -ESRCH;
	gc->stacks_offset = scan->process->stacks_offset;
	gc->threads = scan->process->threads;
	gc->first_stack_end = mm->start_stack;
	gc->alternate_end = READ_ONCE(task->sas_ss_sp) +
			    READ_ONCE(task->sas_ss_size);

	return gc_scan_locals(gc, copied / sizeof(long)) ?:
		       shmgc_arch_scan_signal_frames(gc, frame_size);
}

/* What adopt_mm() has replaced. */
struct outside_mm {
	struct mem_cgroup *memcg;
	u32 pkeys;
};

/*
 * Adopts the process's mm. The process's cgroup pays for any page tables that
 * reading needs, and its protection keys hide nothing.
 */
static struct outside_mm adopt_mm(struct shmgc_scan *scan)
{
	struct outside_mm old = { .memcg = shmgc_enter_memcg(scan) };

	scan->page_missing = false;
	kthread_use_mm(scan->process->mm);
	old.pkeys = shmgc_arch_disable_pkeys();
	return old;
}

/* Undoes adopt_mm(). Returns @err, the reading's result, or EFAULT for a missing page. */
static int release_mm(struct shmgc_scan *scan, struct outside_mm old, int err)
{
	shmgc_arch_restore_pkeys(old.pkeys);
	kthread_unuse_mm(scan->process->mm);
	shmgc_leave_memcg(old.memcg);
	return !err && scan->page_missing ? -EFAULT : err;
}

/* Finds the heap pointers in scan->task's registers and stacks. */
int shmgc_scan_in_mm(struct shmgc_scan *scan)
{
	struct outside_mm old = adopt_mm(scan);

	return release_mm(scan, old, scan_locals(scan));
}

/* Copies from the process's memory. Only the collector calls this. */
int shmgc_read_in_mm(struct shmgc_scan *scan, void *to, unsigned long from,
		     size_t size)
{
	struct outside_mm old = adopt_mm(scan);

	scan->in_handshake = false;
	scan->gc.budget = SIZE_MAX;
	return release_mm(scan, old, gc_scan_read(&scan->gc, to, from, size));
}
