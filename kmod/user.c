// SPDX-License-Identifier: GPL-2.0
/*
 * Reading a process's memory for a scan. This runs on its mm, with the collector
 * holding the mmap_lock. A handshake only borrows that lock, so mappings are
 * looked up in ways that assert no owner.
 */
#include <linux/uaccess.h>

#include "scan.h"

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
	struct mm_struct *mm = scan_of(scan)->attachment->mm;
	struct vm_area_struct *vma = mt_find(&mm->mm_mt, &address, ULONG_MAX);

	if (vma)
		*mapping = (struct gc_mapping){ vma->vm_start, vma->vm_end,
						holds_data(vma) };
	return vma;
}

static int read_page(struct shmgc_scan *scan, void *to, unsigned long from,
		     size_t size)
{
	struct mm_struct *mm = scan->attachment->mm;
	void __user *user = (void __user *)from;

	if (!holds_data(vma_lookup(mm, from))) {
		memset(to, 0, size);
		return 0;
	}
	if (!copy_from_user_nofault(to, user, size))
		return 0;
	if (scan->in_handshake || fixup_user_fault(mm, from, 0, NULL))
		return -EFAULT;
	return copy_from_user_nofault(to, user, size);
}

int gc_host_read(struct gc_scan *scan, void *to, unsigned long from,
		 size_t size)
{
	if (scan_of(scan)->in_handshake)
		shmgc_wavefront_pass();
	cond_resched();
	return read_page(scan_of(scan), to, from, size);
}
