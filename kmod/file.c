// SPDX-License-Identifier: GPL-2.0
/* A heap's descriptor, and the requests on it. */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/mman.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "module.h"

char *shmgc_copy_name(u64 address)
{
	char *name = strndup_user(u64_to_user_ptr(address), SHMGC_NAME_MAX + 1);

	if (name == ERR_PTR(-EINVAL))
		return ERR_PTR(-ENAMETOOLONG);
	if (IS_ERR(name) || *name)
		return name;
	kfree(name);
	return ERR_PTR(-EINVAL);
}

static int copy_out(void __user *to, const void *from, size_t size)
{
	return copy_to_user(to, from, size) ? -EFAULT : 0;
}

/* The caller's mapping of @heap. It holds the mmap_lock. */
static struct vm_area_struct *own_mapping(struct shmgc_heap *heap)
{
	struct vm_area_struct *vma = vma_lookup(current->mm,
						heap->gc.layout.base);
	struct shmgc_attachment *attachment = shmgc_attachment_of(vma);

	return attachment && attachment->heap == heap ? vma : NULL;
}

/* Replaces a read-only mapping, with no gap in the attachment. */
static int map_writable(struct file *file, struct shmgc_attachment *attachment)
{
	struct gc_heap *gc = &attachment->heap->gc;
	unsigned long ret = vm_mmap(file, gc->layout.base, gc->host.size,
				    PROT_READ | PROT_WRITE,
				    MAP_SHARED | MAP_FIXED, 0);

	shmgc_attachment_unuse(attachment);
	return IS_ERR_VALUE(ret) ? ret : 0;
}

static int do_setup(struct file *file, void __user *user)
{
	struct shmgc_attachment *attachment;
	struct shmgc_setup_args args;
	struct vm_area_struct *vma;
	bool remap = false;

	if (copy_from_user(&args, user, sizeof(args)))
		return -EFAULT;
	if (args.reserved)
		return -EINVAL;
	if (mmap_write_lock_killable(current->mm))
		return -EINTR;
	vma = own_mapping(file->private_data);
	attachment = shmgc_attachment_of(vma);
	if (attachment) {
		attachment->stacks_offset = args.stacks_offset;
		remap = (file->f_mode & FMODE_WRITE) &&
			!(vma->vm_flags & VM_WRITE);
	}
	if (remap)
		shmgc_attachment_use(attachment);
	mmap_write_unlock(current->mm);
	if (!attachment)
		return -ENXIO;
	return remap ? map_writable(file, attachment) : 0;
}

/* The mmap_lock keeps fork out, so a child's pins agree with its memory. */
static int do_pin(struct shmgc_heap *heap, u64 address, bool pin)
{
	struct shmgc_attachment *attachment;
	int err = -ENXIO;

	if (mmap_read_lock_killable(current->mm))
		return -EINTR;
	attachment = shmgc_attachment_of(own_mapping(heap));
	if (attachment && pin) {
		err = gc_pin(&heap->gc, &attachment->pins, address);
	} else if (attachment) {
		/* Fully ordered, and pairs with scan_thread(). */
		atomic64_inc_return(&attachment->unpins);
		err = gc_unpin(&heap->gc, &attachment->pins, address);
	}
	mmap_read_unlock(current->mm);
	return err;
}

static int register_type(struct gc_heap *gc, bool writable, const char *name,
			 struct shmgc_type_args *args)
{
	struct shmgc_field *fields;
	int err;

	fields = vmemdup_user(u64_to_user_ptr(args->fields),
			      args->nr_fields * sizeof(*fields));
	if (IS_ERR(fields))
		return PTR_ERR(fields);
	err = gc_type_register(gc, name, fields, args, writable);
	kvfree(fields);
	return err;
}

static int do_type(struct gc_heap *gc, bool writable, void __user *user)
{
	struct shmgc_type_args args;
	char *name;
	int err;

	if (copy_from_user(&args, user, sizeof(args)))
		return -EFAULT;
	if (args.reserved || args.nr_fields > SHMGC_FIELDS_MAX)
		return -EINVAL;
	name = shmgc_copy_name(args.name);
	if (IS_ERR(name))
		return PTR_ERR(name);
	err = register_type(gc, writable, name, &args);
	kfree(name);
	return copy_out(user, &args, sizeof(args)) ?: err;
}

static int do_alloc(struct gc_heap *gc, void __user *user)
{
	struct shmgc_alloc_args args;
	struct gc_hold hold;
	int err;

	if (copy_from_user(&args, user, sizeof(args)))
		return -EFAULT;
	err = gc_alloc(gc, &args, &hold);
	if (err)
		return err;
	err = copy_out(user, &args, sizeof(args));
	gc_hold_end(gc, &hold);
	return err;
}

static int do_root(struct gc_heap *gc, bool publish,
		   struct shmgc_root_args __user *user)
{
	struct shmgc_root_args args;
	struct gc_hold hold;
	char *name;
	int err;

	if (copy_from_user(&args, user, sizeof(args)))
		return -EFAULT;
	name = shmgc_copy_name(args.name);
	if (IS_ERR(name))
		return PTR_ERR(name);
	err = gc_root(gc, publish, name, &args, &hold);
	kfree(name);
	if (err)
		return err;
	err = put_user(args.object, &user->object);
	gc_hold_end(gc, &hold);
	return err;
}

static int do_verify(struct gc_heap *gc, void __user *user)
{
	struct shmgc_verify_args args = {};
	int err = gc_verify(gc, &args);

	return copy_out(user, &args, sizeof(args)) ?: err;
}

static int do_stats(struct gc_heap *gc, void __user *user)
{
	struct shmgc_stats_args args;

	gc_get_stats(gc, &args);
	return copy_out(user, &args, sizeof(args));
}

static long heap_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct shmgc_heap *heap = file->private_data;
	bool writable = file->f_mode & FMODE_WRITE;
	void __user *user = (void __user *)arg;
	struct gc_heap *gc = &heap->gc;

	switch (cmd) {
	case SHMGC_IOC_LAYOUT:
		return copy_out(user, &gc->layout, sizeof(gc->layout));
	case SHMGC_IOC_SETUP:
		return do_setup(file, user);
	case SHMGC_IOC_TYPE:
		return do_type(gc, writable, user);
	case SHMGC_IOC_ALLOC:
		return writable ? do_alloc(gc, user) : -EACCES;
	case SHMGC_IOC_DRAIN:
		return writable ? gc_ring_overflow(gc, arg) : -EACCES;
	case SHMGC_IOC_PUBLISH:
		return writable ? do_root(gc, true, user) : -EACCES;
	case SHMGC_IOC_LOOKUP:
		return do_root(gc, false, user);
	case SHMGC_IOC_PIN:
	case SHMGC_IOC_UNPIN:
		return do_pin(heap, arg, cmd == SHMGC_IOC_PIN);
	case SHMGC_IOC_COLLECT:
		return arg ? -EINVAL : gc_collect(gc, GC_FULL);
	case SHMGC_IOC_VERIFY:
		return do_verify(gc, user);
	case SHMGC_IOC_STATS:
		return do_stats(gc, user);
	default:
		return -ENOTTY;
	}
}

static int heap_release(struct inode *inode, struct file *file)
{
	shmgc_heap_put(file->private_data);
	return 0;
}

static const struct file_operations heap_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = heap_ioctl,
	.mmap = shmgc_attach,
	.release = heap_release,
};

/* Returns a new descriptor. Consumes a reference to @heap, even if it fails. */
int shmgc_file_new(struct shmgc_heap *heap, bool writable)
{
	int fd = get_unused_fd_flags(O_CLOEXEC);
	struct file *file;

	if (fd < 0) {
		shmgc_heap_put(heap);
		return fd;
	}
	file = anon_inode_getfile("[shmgc]", &heap_fops, heap,
				  writable ? O_RDWR : O_RDONLY);
	if (IS_ERR(file)) {
		put_unused_fd(fd);
		shmgc_heap_put(heap);
		return PTR_ERR(file);
	}
	fd_install(fd, file);
	return fd;
}
