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

#ifndef HAVE_VM_FLAGS_SET
static inline void vm_flags_set(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags |= flags;
}
#endif

#ifndef HAVE_FILE_USER_PATH
static inline const struct path *file_user_path(struct file *file)
{
	return &file->f_path;
}
#endif

#ifdef HAVE_CONST_GET_OWNERSHIP
#define OWNED_KOBJECT const struct kobject
#else
#define OWNED_KOBJECT struct kobject
#endif

#endif
