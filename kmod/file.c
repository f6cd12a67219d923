// SPDX-License-Identifier: GPL-2.0
/* A heap's descriptor, and what gc_dispatch() needs to serve an ioctl on it. */
#include <linux/anon_inodes.h>
#include <linux/cred.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "attach.h"
#include "compat.h"
#include "core.h"
#include "file.h"
#include "gc/gc.h"
#include "heap.h"
#include "save.h"
#include "scan/inspect.h"
#include "watch.h"

/* A request that came as an ioctl. It is on the calling thread's kernel stack. */
struct ioctl_request {
	struct gc_request gc;
	union gc_request_args args;
	struct shmgc_heap *heap;
	int fd; /* the number that is reserved for new_file, or negative */
	struct file *new_file; /* what the request returns, once it is made */
};

static struct ioctl_request *ioctl_of(struct gc_request *request)
{
	return container_of(request, struct ioctl_request, gc);
}

/*
 * Copies a name of 1 to SHMGC_NAME_MAX bytes from the caller. Returns memory for
 * kfree(), or an ERR_PTR.
 */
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

/* The address of a byte of the caller's struct. */
static void __user *user_args(const struct gc_request *request, size_t offset)
{
	return u64_to_user_ptr(request->value) + offset;
}

int gc_host_copy_in(struct gc_request *request, size_t size)
{
	if (copy_from_user(request->args, user_args(request, 0), size))
		return -EFAULT;
	return 0;
}

int gc_host_copy_out(struct gc_request *request, size_t offset, size_t size)
{
	const void *from = (void *)request->args + offset;
	void __user *to = user_args(request, offset);

	/* A single word is stored whole or not at all. */
	if (size == sizeof(u64))
		return put_user(*(const u64 *)from, (u64 __user *)to);
	return copy_to_user(to, from, size) ? -EFAULT : 0;
}

int gc_host_get_name(struct gc_request *request, u64 address)
{
	const char *name = shmgc_copy_name(address);

	if (IS_ERR(name))
		return PTR_ERR(name);
	request->name = name;
	return 0;
}

int gc_host_get_fields(struct gc_request *request, u64 address, size_t size)
{
	const void *fields = vmemdup_user(u64_to_user_ptr(address), size);

	if (IS_ERR(fields))
		return PTR_ERR(fields);
	request->fields = fields;
	return 0;
}

/* The number is written first, so that nothing can fail once the file is made. */
int gc_host_reserve_fd(struct gc_request *request, size_t offset)
{
	int fd = get_unused_fd_flags(O_CLOEXEC);

	if (fd < 0)
		return fd;
	ioctl_of(request)->fd = fd;
	return put_user(fd, (s32 __user *)user_args(request, offset));
}

/* Returns the calling process's mapping of @heap, or NULL. Needs its mmap_lock. */
static struct vm_area_struct *own_mapping(struct shmgc_heap *heap)
{
	struct vm_area_struct *vma = vma_lookup(current->mm,
						gc_layout(heap->gc)->base);
	struct shmgc_attachment *attachment = shmgc_attachment_of(vma);

	if (!attachment || attachment->heap != heap)
		return NULL;
	/* SETUP has tested this mapping's size, and it may since have been split. */
	if (vma->vm_flags & VM_DONTEXPAND)
		return vma;
	/* A seed may have grown to any size. */
	return vma->vm_end - vma->vm_start == heap->host->size ? vma : NULL;
}

/*
 * Calls @change on each piece of the calling process's mapping of @heap, which has only
 * one unless core.c has allowed more. Needs the mmap_lock for writing.
 */
static void change_mapping(struct shmgc_heap *heap,
			   void (*change)(struct vm_area_struct *vma))
{
	unsigned long base = gc_layout(heap->gc)->base;
	struct shmgc_attachment *attachment;
	struct vm_area_struct *vma;

	VMA_ITERATOR(pieces, current->mm, base);

	for_each_vma_range(pieces, vma, base + heap->host->size) {
		attachment = shmgc_attachment_of(vma);
		if (attachment && attachment->heap == heap)
			change(vma);
	}
}

/*
 * Gives a reader's mapping the flags that mmap would have given a writer's, so that
 * mprotect can make it writable. Mapping over it instead would leave a hole if
 * memory ran out.
 */
static void allow_writes(struct vm_area_struct *vma)
{
	if (vma->vm_flags & VM_MAYWRITE)
		return;
	vm_flags_set(vma, VM_SHARED | VM_MAYWRITE);
	mapping_allow_writable(vma->vm_file->f_mapping);
}

int gc_host_setup(struct gc_request *request, s64 stacks_offset)
{
	struct shmgc_attachment *attachment;
	struct vm_area_struct *vma;

	if (mmap_write_lock_killable(current->mm))
		return -EINTR;
	vma = own_mapping(ioctl_of(request)->heap);
	attachment = shmgc_attachment_of(vma);
	if (attachment) {
		attachment->process.stacks_offset = stacks_offset;
		vm_flags_set(vma, VM_DONTEXPAND);
		if (request->writable)
			change_mapping(attachment->heap, allow_writes);
	}
	mmap_write_unlock(current->mm);
	return attachment ? 0 : -ENXIO;
}

void gc_host_inspect_caller(struct gc_request *request)
{
	shmgc_inspect_current(ioctl_of(request)->heap->gc);
}

int gc_host_describe_threads(struct gc_request *request,
			     const struct shmgc_threads_args *threads)
{
	struct shmgc_attachment *attachment;

	if (mmap_write_lock_killable(current->mm))
		return -EINTR;
	attachment = shmgc_attachment_of(own_mapping(ioctl_of(request)->heap));
	if (attachment)
		attachment->process.threads = *threads;
	mmap_write_unlock(current->mm);
	return attachment ? 0 : -ENXIO;
}

int gc_host_allow_core(struct gc_request *request)
{
	struct shmgc_heap *heap = ioctl_of(request)->heap;
	bool is_mapped;

	if (mmap_write_lock_killable(current->mm))
		return -EINTR;
	is_mapped = own_mapping(heap);
	if (is_mapped)
		change_mapping(heap, shmgc_core_allow);
	mmap_write_unlock(current->mm);
	return is_mapped ? 0 : -ENXIO;
}

int gc_host_link(struct gc_request *request)
{
	return shmgc_heap_link(ioctl_of(request)->heap, request->name);
}

int gc_host_unlink(struct gc_request *request)
{
	return shmgc_heap_unlink(request->name, ioctl_of(request)->heap);
}

void gc_host_get_owner(struct gc_request *request,
		       struct shmgc_owner_args *owner)
{
	struct inode *inode =
		file_inode(ioctl_of(request)->heap->host->backing);

	*owner = (struct shmgc_owner_args){
		.uid = from_kuid_munged(current_user_ns(), inode->i_uid),
		.gid = from_kgid_munged(current_user_ns(), inode->i_gid),
		.mode = inode->i_mode & 0777,
	};
}

/* The mmap_lock keeps fork out, so a child's roots agree with its memory. */
int gc_host_lock_own_roots(struct gc_request *request, bool to_remove)
{
	struct shmgc_attachment *attachment;

	if (mmap_read_lock_killable(current->mm))
		return -EINTR;
	attachment = shmgc_attachment_of(own_mapping(ioctl_of(request)->heap));
	if (!attachment) {
		mmap_read_unlock(current->mm);
		return -ENXIO;
	}
	/* Fully ordered, and pairs with shmgc_begin_scan(). */
	if (to_remove)
		atomic64_inc_return(&attachment->process.unpins);
	request->own = &attachment->roots;
	return 0;
}

void gc_host_unlock_own_roots(struct gc_request *request)
{
	mmap_read_unlock(current->mm);
}

/* There is nothing to wait for: heap_flush() runs in the process that exits. */
void gc_host_flush_exits(struct gc_request *request)
{
}

static int return_file(struct gc_request *request, struct file *file)
{
	if (IS_ERR(file))
		return PTR_ERR(file);
	ioctl_of(request)->new_file = file;
	return 0;
}

int gc_host_save(struct gc_request *request, bool is_census)
{
	struct shmgc_heap *heap = ioctl_of(request)->heap;

	return return_file(request, shmgc_save_file(heap, is_census));
}

int gc_host_watch(struct gc_request *request)
{
	return return_file(request, shmgc_watch_file(ioctl_of(request)->heap));
}

/* Serves an ioctl with gc_dispatch(). @heap may be NULL for SHMGC_IOC_LIMIT. */
long shmgc_serve_ioctl(struct shmgc_heap *heap, bool writable, unsigned int cmd,
		       unsigned long arg)
{
	struct gc_heap *gc = heap ? heap->gc : NULL;
	struct ioctl_request request = {
		.gc.command = cmd,
		.gc.writable = writable,
		.gc.value = arg,
		.gc.args = &request.args,
		.heap = heap,
		.fd = -1,
	};
	int err = gc_dispatch(gc, &request.gc);

	/* An object that the request returns is on the caller's stack by now. */
	gc_request_end(gc, &request.gc);
	if (request.new_file)
		fd_install(request.fd, request.new_file);
	else if (request.fd >= 0)
		put_unused_fd(request.fd);
	/* Most requests have no name, and only one that has can have fields. */
	if (request.gc.name) {
		kvfree(request.gc.fields);
		kfree(request.gc.name);
	}
	return err;
}

static long heap_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	return shmgc_serve_ioctl(file->private_data, file->f_mode & FMODE_WRITE,
				 cmd, arg);
}

/*
 * A process that exits gets here after it has left its address space, and before
 * its parent's wait returns.
 */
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
