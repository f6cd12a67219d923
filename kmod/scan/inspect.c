// SPDX-License-Identifier: GPL-2.0
/*
 * Showing a process's mappings and globals to the search for slips in a checked
 * heap. The process runs meanwhile, and the mmap_lock keeps its VMAs as they are.
 */
#include <linux/fs.h>
#include <linux/kthread.h>
#include <linux/uaccess.h>

#include "compat.h"
#include "gc/gc.h"
#include "scan/inspect.h"

struct gc_subject {
	struct mm_struct *mm;
	struct vm_area_struct
		*vma; /* the current area; NULL before the first */
	/* The collector's scan, and a page to read into. NULL in a request. */
	struct shmgc_scan *scan;
	void *page;
};

bool gc_host_next_area(struct gc_subject *subject, struct gc_area *area)
{
	struct vm_area_struct *vma = subject->vma;
	struct mm_struct *mm = subject->mm;

	vma = find_vma(mm, vma ? vma->vm_end : 0);
	if (!vma)
		return false;
	subject->vma = vma;
	*area = (struct gc_area){
		.start = vma->vm_start,
		.end = vma->vm_end,
		.inode = vma->vm_file ? file_inode(vma->vm_file)->i_ino : 0,
		.readable = (vma->vm_flags & (VM_READ | VM_IO | VM_PFNMAP)) ==
			    VM_READ,
		.writable = vma->vm_flags & VM_WRITE,
		.executable = vma->vm_flags & VM_EXEC,
		.shared = vma->vm_flags & VM_MAYSHARE,
		.is_file_start = vma->vm_file && !vma->vm_pgoff,
		.is_break = vma->vm_start < mm->brk &&
			    vma->vm_end > mm->start_brk,
		.is_first_stack = vma->vm_start <= mm->start_stack &&
				  vma->vm_end >= mm->start_stack,
	};
	return true;
}

void gc_host_area_path(struct gc_subject *subject, char *path, size_t size)
{
	struct file *file = subject->vma->vm_file;
	/* A mapping of a file on overlayfs has the file of the layer beneath. */
	const char *text = d_path(file_user_path(file), path, size);

	if (IS_ERR(text))
		snprintf(path, size, "%pD", file);
	else
		memmove(path, text, strlen(text) + 1);
}

/* gc_host_read() starts any I/O that the page needs, but does not wait for it. */
const void *gc_host_peek(struct gc_subject *subject, unsigned long address,
			 bool fetch)
{
	long err;

	if (fetch)
		err = gc_host_read(&subject->scan->gc, subject->page, address,
				   PAGE_SIZE);
	else
		err = copy_from_user_nofault(subject->page,
					     (void __user *)address, PAGE_SIZE);
	return err ? NULL : subject->page;
}

/*
 * Inspects a process for the collector, which has a reference in its mm_users.
 * The process's cgroup pays for any page that this brings in.
 */
void shmgc_inspect_process(struct shmgc_scan *scan,
			   struct shmgc_process *process)
{
	struct gc_subject subject = { .mm = process->mm, .scan = scan };
	struct mem_cgroup *old;

	subject.page = (void *)__get_free_page(GFP_KERNEL);
	if (!subject.page)
		return;
	scan->process = process;
	scan->in_handshake = false;
	mmap_read_lock(subject.mm);
	old = shmgc_enter_memcg(scan);
	kthread_use_mm(subject.mm);
	gc_inspect(scan->gc.heap, &subject, true);
	kthread_unuse_mm(subject.mm);
	shmgc_leave_memcg(old);
	mmap_read_unlock(subject.mm);
	free_page((unsigned long)subject.page);
}

/* Shows the search the mappings of the process that is making a request. */
void shmgc_inspect_current(struct gc_heap *heap)
{
	struct gc_subject subject = { .mm = current->mm };

	if (mmap_read_lock_killable(subject.mm))
		return;
	gc_inspect(heap, &subject, false);
	mmap_read_unlock(subject.mm);
}
