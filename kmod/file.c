// SPDX-License-Identifier: GPL-2.0
/* A heap's descriptor, and the requests on it. */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "attach.h"
#include "compat.h"
#include "file.h"
#include "heap.h"
#include "params.h"
#include "save.h"
#include "watch.h"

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

/*
 * Makes a reader's mapping what mmap would have given a writer, so that mprotect
 * works. Mapping over it instead would leave a hole if memory ran out.
 */
static void allow_writes(struct vm_area_struct *vma)
{
	if (vma->vm_flags & VM_MAYWRITE)
		return;
	vm_flags_set(vma, VM_SHARED | VM_MAYWRITE);
	mapping_allow_writable(vma->vm_file->f_mapping);
}

static int do_setup(struct file *file, void __user *user)
{
	struct shmgc_attachment *attachment;
	struct shmgc_setup_args args;
	struct vm_area_struct *vma;

	if (copy_from_user(&args, user, sizeof(args)))
		return -EFAULT;
	if (args.reserved)
		return -EINVAL;
	if (mmap_write_lock_killable(current->mm))
		return -EINTR;
	vma = own_mapping(file->private_data);
	attachment = shmgc_attachment_of(vma);
	if (attachment) {
		attachment->process.stacks_offset = args.stacks_offset;
		if (file->f_mode & FMODE_WRITE)
			allow_writes(vma);
	}
	mmap_write_unlock(current->mm);
	return attachment ? 0 : -ENXIO;
}

/* The mmap_lock keeps fork out, so a child's pins agree with its memory. */
static int do_pin(struct file *file, u64 address, bool pin)
{
	struct shmgc_heap *heap = file->private_data;
	struct shmgc_attachment *attachment;
	int err = -ENXIO;

	if (mmap_read_lock_killable(current->mm))
		return -EINTR;
	attachment = shmgc_attachment_of(own_mapping(heap));
	if (attachment && pin && (file->f_mode & FMODE_WRITE)) {
		err = gc_pin(&heap->gc, &attachment->pins, address);
	} else if (attachment && pin) {
		err = gc_pin_as_reader(&heap->gc, &attachment->pins, address);
	} else if (attachment) {
		/* Fully ordered, and pairs with scan_thread(). */
		atomic64_inc_return(&attachment->process.unpins);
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
	struct gc_temp_root hold;
	int err;

	if (copy_from_user(&args, user, sizeof(args)))
		return -EFAULT;
	err = gc_alloc(gc, &args, &hold);
	if (err)
		return err;
	err = copy_out(user, &args, sizeof(args));
	gc_temp_root_remove(gc, &hold);
	return err;
}

/* Ends a hold, once its object is on the caller's stack. */
static int hand_over(struct gc_heap *gc, struct gc_temp_root *hold,
		     u64 __user *to)
{
	int err = put_user(hold->address, to);

	gc_temp_root_remove(gc, hold);
	return err;
}

static int do_root(struct gc_heap *gc, bool publish,
		   struct shmgc_root_args __user *user)
{
	struct shmgc_root_args args;
	struct gc_temp_root hold;
	char *name;
	int err;

	if (copy_from_user(&args, user, sizeof(args)))
		return -EFAULT;
	name = shmgc_copy_name(args.name);
	if (IS_ERR(name))
		return PTR_ERR(name);
	err = gc_root(gc, publish, name, &args, &hold);
	kfree(name);
	return err ?: hand_over(gc, &hold, &user->object);
}

static int do_weak(struct gc_heap *gc, bool set,
		   struct shmgc_weak_args __user *user)
{
	struct shmgc_weak_args args;
	struct gc_temp_root hold;

	if (copy_from_user(&args, user, sizeof(args)))
		return -EFAULT;
	if (set)
		return gc_weak_set(gc, &args);
	return gc_weak_get(gc, &args, &hold) ?:
		       hand_over(gc, &hold, &user->object);
}

static int do_final(struct gc_heap *gc, bool add,
		    struct shmgc_final_args __user *user)
{
	struct shmgc_final_args args;
	struct gc_temp_root hold;

	if (copy_from_user(&args, user, sizeof(args)))
		return -EFAULT;
	if (add)
		return gc_final_add(gc, &args);
	return gc_final_pop(gc, &args, &hold) ?:
		       hand_over(gc, &hold, &user->object);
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

static int do_link(struct shmgc_heap *heap, u64 address)
{
	char *name = shmgc_copy_name(address);
	int err;

	if (IS_ERR(name))
		return PTR_ERR(name);
	err = shmgc_heap_link(heap, name);
	kfree(name);
	return err;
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
	case SHMGC_IOC_LIMIT:
		return shmgc_limit_get(user);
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
	case SHMGC_IOC_WEAK_SET:
		return writable ? do_weak(gc, true, user) : -EACCES;
	case SHMGC_IOC_WEAK_GET:
		return do_weak(gc, false, user);
	case SHMGC_IOC_FINAL_ADD:
		return writable ? do_final(gc, true, user) : -EACCES;
	case SHMGC_IOC_FINAL_POP:
		return writable ? do_final(gc, false, user) : -EACCES;
	case SHMGC_IOC_PIN:
	case SHMGC_IOC_UNPIN:
		return do_pin(file, arg, cmd == SHMGC_IOC_PIN);
	case SHMGC_IOC_COLLECT:
		return arg ? -EINVAL : gc_collect(gc, GC_FULL);
	case SHMGC_IOC_VERIFY:
		return do_verify(gc, user);
	case SHMGC_IOC_STATS:
		return do_stats(gc, user);
	case SHMGC_IOC_SAVE:
		return shmgc_save(gc, user);
	case SHMGC_IOC_CENSUS:
		return shmgc_census(gc, user);
	case SHMGC_IOC_FILL:
		return writable ? gc_fill(gc, arg) : -EACCES;
	case SHMGC_IOC_LINK:
		return writable ? do_link(heap, arg) : -EACCES;
	case SHMGC_IOC_WATCH:
		return shmgc_watch_new(heap, user);
	case SHMGC_IOC_WAKE:
		return writable ? gc_watches_wake(gc, arg) : -EACCES;
	default:
		return -ENOTTY;
	}
}

/* A process that exits gets here after leaving its memory, and before a wait ends. */
static int heap_flush(struct file *file, fl_owner_t owner)
{
	shmgc_detach_dead_mms(file->private_data);
	return 0;
}

static int heap_release(struct inode *inode, struct file *file)
{
	shmgc_heap_put(file->private_data);
	return 0;
}

static const struct file_operations heap_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = heap_ioctl,
	.uring_cmd = shmgc_uring_cmd,
	.mmap = shmgc_attach,
	.flush = heap_flush,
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
