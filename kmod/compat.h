/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Newer kernel interfaces, for kernels that lack them. Kbuild defines HAVE_NAME
 * if probes/name.c compiles.
 */
#ifndef SHMGC_COMPAT_H
#define SHMGC_COMPAT_H

#include <linux/mm.h>

#ifdef HAVE_IO_URING_CMD_H
#include <linux/io_uring/cmd.h>
#else
#include <linux/io_uring.h>
#endif

#ifdef HAVE_CPUID_API_H
#include <asm/cpuid/api.h>
#endif

#ifndef HAVE_VM_FLAGS_SET
static inline void vm_flags_set(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags |= flags;
}

static inline void vm_flags_clear(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags &= ~flags;
}
#endif

#ifndef HAVE_FILE_USER_PATH
static inline const struct path *file_user_path(struct file *file)
{
	return &file->f_path;
}
#endif

#ifndef HAVE_TIMER_DELETE_SYNC
#define timer_delete_sync del_timer_sync
#endif

#ifndef HAVE_SYSTEM_DFL_WQ
#define system_dfl_wq system_unbound_wq
#endif

#ifdef HAVE_NS_REF
#define ns_references(ns) refcount_read(&(ns)->__ns_ref)
#else
#define ns_references(ns) refcount_read(&(ns)->count)
#endif

#ifdef HAVE_SHMEM_VMA_FLAGS
#define SHMEM_NORESERVE mk_vma_flags(VMA_NORESERVE_BIT)
#else
#define SHMEM_NORESERVE VM_NORESERVE
#endif

/* x86_task_fpu() gives the second of these, but may be a function that is not exported. */
#ifdef HAVE_FPU_IN_THREAD
#define task_fpu(task) (&(task)->thread.fpu)
#else
#define task_fpu(task) ((struct fpu *)((task) + 1))
#endif

#ifdef HAVE_CONST_GET_OWNERSHIP
#define OWNED_KOBJECT const struct kobject
#else
#define OWNED_KOBJECT struct kobject
#endif

#endif
