// SPDX-License-Identifier: GPL-2.0
/* The life of a heap: its name, its owner, and the work that collects it. */
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/slab.h>
#include <linux/sysfs.h>

#include "module.h"

/* Makes looking for a name, and adding or removing it, one step. */
static DEFINE_MUTEX(registry_lock);
static DEFINE_XARRAY(named_heaps); /* by id */
static atomic64_t last_id;
static struct kobject *heaps_dir;

static void collector_work(struct work_struct *work)
{
	gc_run(&container_of(work, struct shmgc_heap, collector)->gc);
}

void gc_host_wake(struct gc_host *host)
{
	struct shmgc_heap *heap = shmgc_heap_of(host);

	queue_work(heap->queue, &heap->collector);
}

static void settle_work(struct work_struct *work)
{
	struct shmgc_heap *heap = container_of(to_delayed_work(work),
					       struct shmgc_heap, settle);

	gc_request(&heap->gc, GC_FULL);
}

void gc_host_collect_later(struct gc_host *host, u64 delay_ns)
{
	queue_delayed_work(system_unbound_wq, &shmgc_heap_of(host)->settle,
			   nsecs_to_jiffies(delay_ns));
}

static void free_heap(struct kobject *kobj)
{
	kfree(container_of(kobj, struct shmgc_heap, kobj));
}

static const struct kobj_type heap_ktype = {
	.release = free_heap,
	.sysfs_ops = &shmgc_sysfs_ops,
	.default_groups = shmgc_heap_groups,
};

/* No mapping is left, so a collection that is running has nothing to wait for. */
static void release_heap(struct kref *ref)
{
	struct shmgc_heap *heap = container_of(ref, struct shmgc_heap, ref);

	if (heap->kobj.state_in_sysfs)
		kobject_del(&heap->kobj);
	gc_stop(&heap->gc);
	cancel_delayed_work_sync(&heap->settle);
	if (heap->queue)
		destroy_workqueue(heap->queue);
	shmgc_scan_destroy(heap);
	gc_destroy(&heap->gc);
	shmgc_memory_release(&heap->gc.host);
	kobject_put(&heap->kobj);
}

void shmgc_heap_put(struct shmgc_heap *heap)
{
	kref_put(&heap->ref, release_heap);
}

static struct inode *inode_of(struct shmgc_heap *heap)
{
	return file_inode(heap->gc.host.backing);
}

/* The name is the last step, so nobody can find a heap that is half made. */
static int add_name(struct shmgc_heap *heap, const char *name)
{
	int err;

	if (!name)
		return kobject_add(&heap->kobj, heaps_dir, ".%llu", heap->id);
	err = kobject_add(&heap->kobj, heaps_dir, "%s", name);
	err = err ?: xa_insert(&named_heaps, heap->id, heap, GFP_KERNEL);
	if (!err)
		kref_get(&heap->ref);
	return err;
}

static struct shmgc_heap *create_heap(const char *name, const char *policy,
				      const struct shmgc_open_args *args)
{
	struct shmgc_heap *heap = kzalloc(sizeof(*heap), GFP_KERNEL_ACCOUNT);
	int err;

	if (!heap)
		return ERR_PTR(-ENOMEM);
	kref_init(&heap->ref);
	kobject_init(&heap->kobj, &heap_ktype);
	heap->id = atomic64_inc_return(&last_id);
	INIT_WORK(&heap->collector, collector_work);
	INIT_DELAYED_WORK(&heap->settle, settle_work);
	INIT_LIST_HEAD(&heap->owed);
	INIT_LIST_HEAD(&heap->scanned);
	shmgc_memory_init(&heap->gc.host);

	err = gc_create(&heap->gc, args->max_bytes, policy);
	err = err ?: shmgc_scan_create(heap);
	heap->queue = alloc_ordered_workqueue("shmgc-%llu", 0, heap->id);
	if (!err && !heap->queue)
		err = -ENOMEM;
	if (!err) {
		inode_of(heap)->i_mode = S_IFREG |
					 (args->mode ?: SHMGC_DEFAULT_MODE);
		err = add_name(heap, name);
	}
	if (err) {
		shmgc_heap_put(heap);
		return ERR_PTR(err);
	}
	return heap;
}

static struct shmgc_heap *find_heap(const char *name)
{
	struct shmgc_heap *heap;
	unsigned long id;

	lockdep_assert_held(&registry_lock);
	xa_for_each(&named_heaps, id, heap)
		if (!strcmp(kobject_name(&heap->kobj), name))
			return heap;
	return NULL;
}

static struct shmgc_heap *get_heap(struct shmgc_heap *heap, u32 flags)
{
	int access = MAY_READ | (flags & SHMGC_OPEN_RDONLY ? 0 : MAY_WRITE);
	int err;

	if ((flags & SHMGC_OPEN_CREATE) && (flags & SHMGC_OPEN_EXCL))
		return ERR_PTR(-EEXIST);
	err = file_permission(heap->gc.host.backing, access);
	if (err)
		return ERR_PTR(err);
	kref_get(&heap->ref);
	return heap;
}

struct shmgc_heap *shmgc_heap_open(const char *name, const char *policy,
				   const struct shmgc_open_args *args)
{
	int err = gc_check_open(name, args);
	struct shmgc_heap *heap;

	if (err)
		return ERR_PTR(err);
	if (!name)
		return create_heap(NULL, policy, args);
	if (mutex_lock_killable(&registry_lock))
		return ERR_PTR(-EINTR);
	heap = find_heap(name);
	if (heap)
		heap = get_heap(heap, args->flags);
	else if (args->flags & SHMGC_OPEN_CREATE)
		heap = create_heap(name, policy, args);
	else
		heap = ERR_PTR(-ENOENT);
	mutex_unlock(&registry_lock);
	return heap;
}

/* As in a sticky directory, only the owner may. Leaves the name's reference. */
static int remove_name(struct shmgc_heap *heap)
{
	char unnamed[24];
	int err;

	if (!uid_eq(current_fsuid(), inode_of(heap)->i_uid) &&
	    !capable(CAP_FOWNER))
		return -EACCES;
	snprintf(unnamed, sizeof(unnamed), ".%llu", heap->id);
	err = kobject_rename(&heap->kobj, unnamed);
	if (!err)
		xa_erase(&named_heaps, heap->id);
	return err;
}

int shmgc_heap_unlink(const char *name)
{
	struct shmgc_heap *heap;
	int err;

	if (mutex_lock_killable(&registry_lock))
		return -EINTR;
	heap = find_heap(name);
	err = heap ? remove_name(heap) : -ENOENT;
	mutex_unlock(&registry_lock);
	if (!err)
		shmgc_heap_put(heap);
	return err;
}

int shmgc_heaps_init(void)
{
	shmgc_sysfs_init();
	heaps_dir = kobject_create_and_add("shmgc", kernel_kobj);
	return heaps_dir ? 0 : -ENOMEM;
}

/* Open files pin the module, so only names are left to hold heaps. */
void shmgc_heaps_exit(void)
{
	struct shmgc_heap *heap;
	unsigned long id;

	xa_for_each(&named_heaps, id, heap)
		shmgc_heap_put(heap);
	xa_destroy(&named_heaps);
	kobject_put(heaps_dir);
}
