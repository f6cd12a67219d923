// SPDX-License-Identifier: GPL-2.0
/*
 * Putting a heap's objects in a process's core file.
 *
 * The kernel dumps all of a VMA or none of it, and a heap's may be a terabyte of holes. So
 * a process that has made SHMGC_IOC_CORE may split its mapping, and the library cuts it into
 * pieces that double in size. At the time of the dump, shmgc_vm_name() picks those that
 * have objects. docs/design/core-files.md has the reasoning.
 */
#include <linux/fs.h>

#include "attach.h"
#include "compat.h"
#include "core.h"
#include "gc/gc.h"

/* madvise() cannot clear VM_DONTDUMP once a VMA has VM_DONTEXPAND. */
static bool is_wanted(const struct vm_area_struct *vma)
{
	return (vma->vm_flags & (VM_DONTDUMP | VM_DONTEXPAND)) == VM_DONTEXPAND;
}

/* Whether @address is among the objects, and below all the pages that were never used. */
static bool is_in_extent(struct vm_area_struct *vma, unsigned long address)
{
	struct gc_heap *gc = shmgc_attachment_of(vma)->heap->gc;
	const struct shmgc_layout *layout = gc_layout(gc);

	return address - layout->base - layout->objects < gc_objects_extent(gc);
}

/*
 * Serves SHMGC_IOC_CORE for one VMA, under the mmap_lock. The kernel takes a file with no
 * links for anonymous shared memory, which it dumps by default. With a link, it leaves out
 * the pieces that have no name.
 */
void shmgc_core_allow(struct vm_area_struct *vma)
{
	struct inode *inode = file_inode(vma->vm_file);

	spin_lock(&inode->i_lock);
	set_nlink(inode, 1);
	spin_unlock(&inode->i_lock);
	vm_flags_clear(vma, VM_DONTDUMP);
}

/* Other processes map a heap whole. */
int shmgc_vm_may_split(struct vm_area_struct *vma, unsigned long address)
{
	return is_wanted(vma) ? 0 : -EINVAL;
}

/*
 * The kernel always dumps a VMA that has a name, even a reader's, and whatever the
 * coredump_filter. /proc/PID/maps goes on showing the file.
 */
const char *shmgc_vm_name(struct vm_area_struct *vma)
{
	return is_wanted(vma) && is_in_extent(vma, vma->vm_start) ? "[shmgc]" :
								    NULL;
}

/*
 * A debugger gets here if the page that it asks for is not committed. gdb's gcore gives up
 * on a VMA at the first error, so the holes between objects read as zeros.
 */
int shmgc_vm_access(struct vm_area_struct *vma, unsigned long address,
		    void *buffer, int size, int write)
{
	if (write || !is_wanted(vma) || !is_in_extent(vma, address))
		return -EFAULT;
	size = min_t(int, size, PAGE_SIZE - offset_in_page(address));
	memset(buffer, 0, size);
	return size;
}
