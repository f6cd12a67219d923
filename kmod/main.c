// SPDX-License-Identifier: GPL-2.0
/* The module, and /dev/shmgc, through which heaps are opened and unlinked. */
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "arch/x86/registers.h"
#include "attach.h"
#include "file.h"
#include "heap.h"
#include "helpers.h"
#include "names.h"
#include "scan/wavefront.h"

static char *copy_optional_name(u64 address)
{
	return address ? shmgc_copy_name(address) : NULL;
}

static void free_optional_name(const char *name)
{
	if (!IS_ERR(name))
		kfree(name);
}

static long open_named(const char *name, const struct shmgc_open_args *args)
{
	struct gc_choice choice = {
		.policy = copy_optional_name(args->policy),
		.detector = copy_optional_name(args->detector),
		.checked = args->flags & SHMGC_OPEN_CHECK,
	};
	int err = PTR_ERR_OR_ZERO(choice.policy) ?:
			  PTR_ERR_OR_ZERO(choice.detector);
	int fd = err ?: shmgc_heap_open(name, &choice, args);

	free_optional_name(choice.policy);
	free_optional_name(choice.detector);
	return fd;
}

static long open_heap(struct shmgc_open_args __user *user)
{
	struct shmgc_open_args args;
	char *name;
	long ret;

	if (copy_from_user(&args, user, sizeof(args)) ||
	    put_user(SHMGC_ABI_VERSION, &user->version))
		return -EFAULT;
	name = copy_optional_name(args.name);
	if (IS_ERR(name))
		return PTR_ERR(name);
	ret = open_named(name, &args);
	kfree(name);
	return ret;
}

static long unlink_heap(u64 address)
{
	char *name = shmgc_copy_name(address);
	int err;

	if (IS_ERR(name))
		return PTR_ERR(name);
	err = shmgc_heap_unlink(name, NULL);
	kfree(name);
	return err;
}

/*
 * Gives a new descriptor to a process that has closed its own. It has the rights of
 * the mapping at @base, so the process gains no access.
 */
static long reopen_heap(unsigned long base)
{
	struct shmgc_attachment *attachment;
	struct shmgc_heap *heap = NULL;
	struct vm_area_struct *vma;
	bool writable = false;

	if (mmap_read_lock_killable(current->mm))
		return -EINTR;
	vma = vma_lookup(current->mm, base);
	attachment = shmgc_attachment_of(vma);
	if (attachment) {
		heap = attachment->heap;
		kref_get(&heap->ref);
		writable = vma->vm_flags & VM_MAYWRITE;
	}
	mmap_read_unlock(current->mm);
	return heap ? shmgc_file_new(heap, writable) : -ENXIO;
}

static long device_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	switch (cmd) {
	case SHMGC_IOC_OPEN:
		return open_heap((void __user *)arg);
	case SHMGC_IOC_UNLINK:
		return unlink_heap(arg);
	case SHMGC_IOC_REOPEN:
		return reopen_heap(arg);
	case SHMGC_IOC_NAMESPACE:
		return put_user(shmgc_namespace_number(), (u32 __user *)arg);
	case SHMGC_IOC_LIMIT:
		return shmgc_serve_ioctl(NULL, false, cmd, arg);
	default:
		return -ENOTTY;
	}
}

static const struct file_operations device_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = device_ioctl,
};

/*
 * Like /dev/shm, the device is open to all, and each heap has an owner and a mode.
 */
static struct miscdevice device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "shmgc",
	.fops = &device_fops,
	.mode = 0666,
};

static int __init shmgc_init(void)
{
	int err;

	err = shmgc_arch_init() ?: shmgc_wavefront_init();
	if (err)
		return err;
	err = shmgc_helpers_init();
	if (err)
		goto stop_wavefront;
	err = shmgc_attach_init();
	if (err)
		goto stop_helpers;
	err = shmgc_names_init();
	if (err)
		goto stop_attach;
	err = misc_register(&device);
	if (err)
		goto stop_names;
	return 0;

stop_names:
	shmgc_names_exit();
stop_attach:
	shmgc_attach_exit();
stop_helpers:
	shmgc_helpers_exit();
stop_wavefront:
	shmgc_wavefront_exit();
	return err;
}

static void __exit shmgc_exit(void)
{
	misc_deregister(&device);
	shmgc_names_exit();
	shmgc_attach_exit();
	shmgc_helpers_exit();
	shmgc_wavefront_exit();
}

module_init(shmgc_init);
module_exit(shmgc_exit);
MODULE_DESCRIPTION("A garbage-collected heap that processes share");
MODULE_LICENSE("GPL");
