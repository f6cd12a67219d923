// SPDX-License-Identifier: GPL-2.0
/*
 * Reading a process's memory for a scan. This runs on its mm, with the collector
 * holding the mmap_lock. A handshake only borrows that lock, so mappings are
 * looked up in ways that assert no owner.
 */
#include <linux/kthread.h>
#include <linux/sched/mm.h>
#include <linux/sched/task.h>
#include <linux/uaccess.h>

#include "arch/x86/registers.h"
#include "scan/user.h"
#include "scan/wavefront.h"

#define FAULT_FLAGS \
	(FAULT_FLAG_REMOTE | FAULT_FLAG_ALLOW_RETRY | FAULT_FLAG_RETRY_NOWAIT)

static struct shmgc_scan *scan_of(struct gc_scan *scan)
{
	return container_of(scan, struct shmgc_scan, gc);
}

static bool holds_data(const struct vm_area_struct *vma)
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
						holds_data(vma) };
	return vma;
}

/*
 * A fault here asks not to wait for I/O, which might never end though the process
 * is killed. It only starts it, and so for all the missing pages in one pass.
 */
static int read_page(struct shmgc_scan *scan, void *to, unsigned long from,
		     size_t size)
{
	struct vm_area_struct *vma = vma_lookup(scan->process->mm, from);
	void __user *user = (void __user *)from;

	if (holds_data(vma)) {
		if (!copy_from_user_nofault(to, user, size))
			return 0;
		if (scan->in_handshake ||
		    (handle_mm_fault(vma, from, FAULT_FLAGS, NULL) &
		     VM_FAULT_ERROR))
			return -EFAULT;
		if (!copy_from_user_nofault(to, user, size))
			return 0;
		scan->missed = true;
	}
	memset(to, 0, size);
	return 0;
}

int gc_host_read(struct gc_scan *scan, void *to, unsigned long from,
		 size_t size)
{
	if (scan_of(scan)->in_handshake) {
		shmgc_wavefront_pass();
		if (shmgc_scan_is_spoilt(scan_of(scan)))
			return -EAGAIN;
	}
	cond_resched();
	return read_page(scan_of(scan), to, from, size);
}

static int scan_locals(struct shmgc_scan *scan)
{
	struct mm_struct *mm = scan->process->mm;
	struct task_struct *task = scan->task;
	struct gc_scan *gc = &scan->gc;
	size_t copied = 0, frame_size = 0;

	/* A task keeps its kernel stack at least as long as its mm. */
	task_lock(task);
	if (task->mm == mm)
		copied = shmgc_arch_copy_registers(task, gc, &frame_size);
	task_unlock(task);
	if (!copied)
		return -ESRCH;
	gc->stacks_offset = scan->process->stacks_offset;
	gc->first_stack_end = mm->start_stack;
	gc->alternate_end = READ_ONCE(task->sas_ss_sp) +
			    READ_ONCE(task->sas_ss_size);

	return gc_scan_locals(gc, copied / sizeof(long)) ?:
		       shmgc_arch_scan_signal_frames(gc, frame_size);
}

/* The process pays for page tables, and its protection keys hide nothing. */
int shmgc_scan_in_mm(struct shmgc_scan *scan)
{
	struct mm_struct *mm = scan->process->mm;
	struct mem_cgroup *old = shmgc_enter_memcg(scan);
	u32 pkeys;
	int err;

	scan->missed = false;
	kthread_use_mm(mm);
	pkeys = shmgc_arch_disable_pkeys();
	err = scan_locals(scan);
	shmgc_arch_restore_pkeys(pkeys);
	kthread_unuse_mm(mm);
	shmgc_leave_memcg(old);
	return !err && scan->missed ? -EFAULT : err;
}
