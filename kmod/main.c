// SPDX-License-Identifier: GPL-2.0
/* The module, and /dev/shmgc, through which heaps are opened and unlinked. */
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "module.h"

static long open_named(const char *name, const struct shmgc_open_args *args)
{
	char *policy = args->policy ? shmgc_copy_name(args->policy) : NULL;
	struct shmgc_heap *heap;

	if (IS_ERR(policy))
		return PTR_ERR(policy);
	heap = shmgc_heap_open(name, policy, args);
	kfree(policy);
	if (IS_ERR(heap))
		return PTR_ERR(heap);
	return shmgc_file_new(heap, !(args->flags & SHMGC_OPEN_RDONLY));
}

static long open_heap(struct shmgc_open_args __user *user)
{
	struct shmgc_open_args args;
	char *name;
	long ret;

	if (copy_from_user(&args, user, sizeof(args)) ||
	    put_user(SHMGC_ABI_VERSION, &user->version))
		return -EFAULT;
	name = args.name ? shmgc_copy_name(args.name) : NULL;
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
	err = shmgc_heap_unlink(name);
	kfree(name);
	return err;
}

/* For a process that has closed its descriptors. It gains no new access. */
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
	default:
		return -ENOTTY;
	}
}

static const struct file_operations device_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = device_ioctl,
};

/* Like /dev/shm, it is open to all, and each heap has its own owner and mode. */
static struct miscdevice device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "shmgc",
	.fops = &device_fops,
	.mode = 0666,
};

static int __init shmgc_init(void)
{
	int err;

	err = shmgc_wavefront_init();
	if (err)
		return err;
	err = shmgc_attach_init();
	if (err)
		goto stop_wavefront;
	err = shmgc_heaps_init();
	if (err)
		goto stop_attach;
	err = misc_register(&device);
	if (err)
		goto stop_heaps;
	return 0;

stop_heaps:
	shmgc_heaps_exit();
stop_attach:
	shmgc_attach_exit();
stop_wavefront:
	shmgc_wavefront_exit();
	return err;
}

static void __exit shmgc_exit(void)
{
	misc_deregister(&device);
	shmgc_heaps_exit();
	shmgc_attach_exit();
	shmgc_wavefront_exit();
}

module_init(shmgc_init);
module_exit(shmgc_exit);
MODULE_DESCRIPTION("A garbage-collected heap that processes share");
MODULE_LICENSE("GPL");
