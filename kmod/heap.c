// SPDX-License-Identifier: GPL-2.0
/* The life of a heap: its name, its owner, and the work that collects it. */
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/slab.h>
#include <linux/sysfs.h>

#include "compat.h"
#include "file.h"
#include "heap.h"
#include "memory.h"
#include "names.h"
#include "params.h"
#include "scan/process.h"
#include "sysfs.h"

static atomic64_t last_id;

static void collector_work(struct work_struct *work)
{
	gc_run(container_of(work, struct shmgc_heap, collector)->gc);
}

void gc_host_wake(struct gc_host *host)
{
	struct shmgc_heap *heap = shmgc_heap_of(host);

	queue_work(heap->queue, &heap->collector);
}

static void on_timer(struct timer_list *timer)
{
	gc_host_wake(container_of(timer, struct shmgc_heap, timer)->host);
}

void gc_host_wake_later(struct gc_host *host, u64 delay_ns)
{
	timer_reduce(&shmgc_heap_of(host)->timer,
		     jiffies + nsecs_to_jiffies(delay_ns) + 1);
}

static void free_heap(struct kobject *kobj)
{
	struct shmgc_heap *heap = container_of(kobj, struct shmgc_heap, kobj);

	kfree(heap->gc);
	kfree(heap);
}

static const struct kobj_type heap_ktype = {
	.release = free_heap,
	.get_ownership = shmgc_sysfs_owner,
	.sysfs_ops = &shmgc_sysfs_ops,
	.default_groups = shmgc_heap_groups,
};

/*
 * Also cleans up after a create_heap() that failed at any point. No mapping is
 * left, so a running collection has no thread to wait for, and will end.
 */
static void release_heap(struct kref *ref)
{
	struct shmgc_heap *heap = container_of(ref, struct shmgc_heap, ref);

	if (heap->kobj.state_in_sysfs)
		kobject_del(&heap->kobj);
	gc_stop(heap->gc);
	/*
	 * Only a gc_run() that began before gc_stop() can set the timer, so the
	 * work is cancelled first. If the timer then queues it again, that run
	 * returns at once, and destroy_workqueue() waits for it.
	 */
	cancel_work_sync(&heap->collector);
	timer_delete_sync(&heap->timer);
	if (heap->queue)
		destroy_workqueue(heap->queue);
	shmgc_scan_destroy(heap->host, heap->scan);
	gc_destroy(heap->gc);
	shmgc_memory_release(heap->host);
	kobject_put(&heap->kobj);
}

/*
 * Drops a reference, and may sleep. If the heap survives, a name in a dead IPC
 * namespace may now be all that keeps it.
 */
void shmgc_heap_put(struct shmgc_heap *heap)
{
	if (!kref_put(&heap->ref, release_heap))
		shmgc_names_reap_later();
}

static struct inode *inode_of(struct shmgc_heap *heap)
{
	return file_inode(heap->host->backing);
}

/* Naming the heap is the last step, so that nobody can find it half made. */
static int set_up(struct shmgc_heap *heap, const char *name, umode_t mode)
{
	int err;

	heap->scan = shmgc_scan_create(heap->host, heap->gc);
	if (!heap->scan)
		return -ENOMEM;
	heap->queue = alloc_ordered_workqueue("shmgc-%llu", 0, heap->id);
	if (!heap->queue)
		return -ENOMEM;
	inode_of(heap)->i_mode = S_IFREG | mode;
	gc_note_inode(heap->gc, inode_of(heap)->i_ino);
	err = shmgc_directory_add(heap, name);
	return err || !name ? err : shmgc_name_add(heap, name);
}

static struct shmgc_heap *alloc_heap(void)
{
	struct shmgc_heap *heap = kzalloc(sizeof(*heap), GFP_KERNEL_ACCOUNT);

	if (!heap)
		return NULL;
	heap->gc = kzalloc(gc_heap_size(), GFP_KERNEL_ACCOUNT);
	if (!heap->gc) {
		kfree(heap);
		return NULL;
	}
	heap->host = gc_host_of(heap->gc);
	heap->host->heap = heap;
	return heap;
}

static struct shmgc_heap *create_heap(const char *name,
				      const struct gc_choice *choice,
				      const struct shmgc_open_args *args)
{
	struct shmgc_heap *heap = alloc_heap();
	int err;

	if (!heap)
		return ERR_PTR(-ENOMEM);
	kref_init(&heap->ref);
	kobject_init(&heap->kobj, &heap_ktype);
	heap->id = atomic64_inc_return(&last_id);
	INIT_WORK(&heap->collector, collector_work);
	timer_setup(&heap->timer, on_timer, 0);
	INIT_LIST_HEAD(&heap->attachments);
	INIT_LIST_HEAD(&heap->unscanned);
	INIT_LIST_HEAD(&heap->scanned);
	INIT_LIST_HEAD(&heap->forking);
	shmgc_memory_init(heap->host);

	err = gc_create(heap->gc, shmgc_current_user(), args->max_bytes,
			choice);
	err = err ?: set_up(heap, name, args->mode ?: SHMGC_DEFAULT_MODE);
	if (err) {
		shmgc_heap_put(heap);
		return ERR_PTR(err);
	}
	return heap;
}

/*
 * With a @name, the caller holds shmgc_names_lock throughout. So if there is no
 * descriptor to be had, the name is removed before anyone can have opened it.
 */
static int open_new(const char *name, const struct gc_choice *choice,
		    const struct shmgc_open_args *args)
{
	struct shmgc_heap *heap = create_heap(name, choice, args);
	int fd;

	if (IS_ERR(heap))
		return PTR_ERR(heap);
	fd = shmgc_file_new(heap, !(args->flags & SHMGC_OPEN_RDONLY));
	if (fd < 0 && name && !shmgc_name_remove(heap))
		shmgc_heap_put(heap);
	return fd;
}

/* Consumes a reference to @heap. */
static int open_existing(struct shmgc_heap *heap, u32 flags)
{
	bool writable = !(flags & SHMGC_OPEN_RDONLY);
	int access = MAY_READ | (writable ? MAY_WRITE : 0);
	int err = gc_validate_reopen(heap->gc, flags) ?:
			  file_permission(heap->host->backing, access);

	if (!err)
		return shmgc_file_new(heap, writable);
	shmgc_heap_put(heap);
	return err;
}

/*
 * Opens or creates the heap called @name, or with NULL creates one that has no
 * name. Returns a new descriptor.
 */
int shmgc_heap_open(const char *name, const struct gc_choice *choice,
		    const struct shmgc_open_args *args)
{
	int ret = gc_validate_open(name, args);
	struct shmgc_heap *heap;

	if (ret)
		return ret;
	if (!name)
		return open_new(NULL, choice, args);
	if (mutex_lock_killable(&shmgc_names_lock))
		return -EINTR;
	heap = shmgc_name_find(name);
	if (heap)
		kref_get(&heap->ref);
	else if (args->flags & SHMGC_OPEN_CREATE)
		ret = open_new(name, choice, args);
	else
		ret = -ENOENT;
	mutex_unlock(&shmgc_names_lock);
	return heap ? open_existing(heap, args->flags) : ret;
}

/* As in a sticky directory, only the owner may change a heap's name. */
static bool is_owner(struct shmgc_heap *heap)
{
	struct user_namespace *ns = current_user_ns();
	kuid_t owner = inode_of(heap)->i_uid;

	return uid_eq(current_fsuid(), owner) ||
	       (kuid_has_mapping(ns, owner) && ns_capable(ns, CAP_FOWNER));
}

static int give_name(struct shmgc_heap *heap, const char *name)
{
	if (!is_owner(heap))
		return -EACCES;
	if (heap->names)
		return -EMLINK;
	return shmgc_name_find(name) ? -EEXIST : shmgc_name_add(heap, name);
}

/* Gives @name to a heap that has none. */
int shmgc_heap_link(struct shmgc_heap *heap, const char *name)
{
	int err = gc_validate_name(name);

	if (err)
		return err;
	if (mutex_lock_killable(&shmgc_names_lock))
		return -EINTR;
	err = give_name(heap, name);
	mutex_unlock(&shmgc_names_lock);
	return err;
}

/*
 * Removes @name, which must be that of @only unless that is NULL. Its heap lives on for
 * as long as it is open or mapped.
 */
int shmgc_heap_unlink(const char *name, const struct shmgc_heap *only)
{
	struct shmgc_heap *heap;
	int err;

	if (mutex_lock_killable(&shmgc_names_lock))
		return -EINTR;
	heap = shmgc_name_find(name);
	if (!heap || (only && heap != only))
		err = -ENOENT;
	else
		err = is_owner(heap) ? shmgc_name_remove(heap) : -EACCES;
	mutex_unlock(&shmgc_names_lock);
	if (!err)
		shmgc_heap_put(heap);
	return err;
}
