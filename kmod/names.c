// SPDX-License-Identifier: GPL-2.0
/*
 * The names of heaps, a set for each IPC namespace.
 *
 * The kernel tells no module that a namespace has died. So one that has names is
 * held, which also keeps its address and its number from being used again, and is
 * dead once no other reference is left: none can be had without one.
 *
 * That is looked for only while some name is all that holds its heap. A heap that
 * is open could not be freed anyway.
 */
#include <linux/hashtable.h>
#include <linux/ipc_namespace.h>
#include <linux/nsproxy.h>
#include <linux/proc_ns.h>
#include <linux/slab.h>
#include <linux/sysfs.h>

#include "heap.h"
#include "names.h"
#include "sysfs.h"

#define SWEEP_JIFFIES (2 * HZ)

struct shmgc_names {
	struct rb_root heaps;
	/* These three are unused in the initial namespace. */
	struct hlist_node link;
	struct ns_common *ns;
	struct kobject *directory; /* of links to its heaps' own */
};

DEFINE_MUTEX(shmgc_names_lock);
static struct shmgc_names initial;
static DEFINE_HASHTABLE(others, 8);
static atomic_t nr_others;
static struct kobject *heaps_directory;

static void sweep(struct work_struct *work);
static DECLARE_DELAYED_WORK(sweep_work, sweep);

/* NULL for the initial one. */
static struct ns_common *current_namespace(void)
{
#ifdef CONFIG_IPC_NS
	struct ns_common *ns = &current->nsproxy->ipc_ns->ns;

	if (ns->inum != PROC_IPC_INIT_INO)
		return ns;
#endif
	return NULL;
}

u32 shmgc_namespace_number(void)
{
	struct ns_common *ns = current_namespace();

	return ns ? ns->inum : 0;
}

static struct shmgc_names *find_names(void)
{
	struct ns_common *ns = current_namespace();
	struct shmgc_names *names;

	lockdep_assert_held(&shmgc_names_lock);
	if (!ns)
		return &initial;
	hash_for_each_possible(others, names, link, ns->inum)
		if (names->ns == ns)
			return names;
	return NULL;
}

static struct shmgc_names *new_names(void)
{
	struct shmgc_names *names = kzalloc(sizeof(*names), GFP_KERNEL_ACCOUNT);
	struct ns_common *ns = current_namespace();
	char name[24];

	if (!names)
		return NULL;
	snprintf(name, sizeof(name), SHMGC_NAMESPACE_DIRECTORY, ns->inum);
	names->directory = kobject_create_and_add(name, heaps_directory);
	if (!names->directory) {
		kfree(names);
		return NULL;
	}
	names->ns = ns->ops->get(current);
	hash_add(others, &names->link, ns->inum);
	atomic_inc(&nr_others);
	return names;
}

static void free_if_empty(struct shmgc_names *names)
{
	if (names == &initial || !RB_EMPTY_ROOT(&names->heaps))
		return;
	hash_del(&names->link);
	atomic_dec(&nr_others);
	kobject_del(names->directory);
	kobject_put(names->directory);
	names->ns->ops->put(names->ns);
	kfree(names);
}

static struct shmgc_heap *heap_at(const struct rb_node *node)
{
	return rb_entry_safe(node, struct shmgc_heap, by_name);
}

static int compare(const void *name, const struct rb_node *node)
{
	return strcmp(name, heap_at(node)->name);
}

static bool is_before(struct rb_node *node, const struct rb_node *other)
{
	return compare(heap_at(node)->name, other) < 0;
}

struct shmgc_heap *shmgc_name_find(const char *name)
{
	struct shmgc_names *names = find_names();

	return names ? heap_at(rb_find(name, &names->heaps, compare)) : NULL;
}

/* A heap's directory has its name only if that is in the initial namespace. */
int shmgc_directory_add(struct shmgc_heap *heap, const char *name)
{
	if (name && !current_namespace())
		return kobject_add(&heap->kobj, heaps_directory, "%s", name);
	return kobject_add(&heap->kobj, heaps_directory, ".%llu", heap->id);
}

static int show_name(struct shmgc_names *names, struct shmgc_heap *heap,
		     const char *name)
{
	if (names != &initial)
		return sysfs_create_link(names->directory, &heap->kobj, name);
	if (!strcmp(kobject_name(&heap->kobj), name))
		return 0;
	return kobject_rename(&heap->kobj, name);
}

/* The name must be free, and the heap have none. The name takes a reference. */
int shmgc_name_add(struct shmgc_heap *heap, const char *name)
{
	struct shmgc_names *names = find_names() ?: new_names();
	int err = names ? show_name(names, heap, name) : -ENOMEM;

	if (!err) {
		strscpy(heap->name, name, sizeof(heap->name));
		heap->names = names;
		rb_add(&heap->by_name, &names->heaps, is_before);
		kref_get(&heap->ref);
	}
	if (names)
		free_if_empty(names);
	return err;
}

static void unlist(struct shmgc_heap *heap)
{
	struct shmgc_names *names = heap->names;

	lockdep_assert_held(&shmgc_names_lock);
	if (names != &initial)
		sysfs_remove_link(names->directory, heap->name);
	rb_erase(&heap->by_name, &names->heaps);
	heap->names = NULL;
	free_if_empty(names);
}

/* Leaves the name's reference to the caller. */
int shmgc_name_remove(struct shmgc_heap *heap)
{
	char unnamed[24];
	int err = 0;

	snprintf(unnamed, sizeof(unnamed), ".%llu", heap->id);
	if (heap->names == &initial)
		err = kobject_rename(&heap->kobj, unnamed);
	if (!err)
		unlist(heap);
	return err;
}

/* Returns a heap that the caller must put, or NULL if no namespace is dead. */
static struct shmgc_heap *take_orphan(bool all)
{
	struct shmgc_heap *heap = all ? heap_at(initial.heaps.rb_node) : NULL;
	struct shmgc_names *names;
	int bucket;

	hash_for_each(others, bucket, names, link)
		if (all || refcount_read(&names->ns->count) == 1)
			heap = heap_at(names->heaps.rb_node);
	if (heap)
		unlist(heap);
	return heap;
}

/* Freeing a large heap takes long, so that is done outside the lock. */
static void put_orphans(bool all)
{
	struct shmgc_heap *heap;

	for (;;) {
		mutex_lock(&shmgc_names_lock);
		heap = take_orphan(all);
		mutex_unlock(&shmgc_names_lock);
		if (!heap)
			return;
		shmgc_heap_put(heap);
		cond_resched();
	}
}

static bool has_unused_heap(struct shmgc_names *names)
{
	struct rb_node *node;

	for (node = rb_first(&names->heaps); node; node = rb_next(node))
		if (kref_read(&heap_at(node)->ref) == 1)
			return true;
	return false;
}

/* After a reference to any heap has gone. */
void shmgc_names_sweep_later(void)
{
	/* Pairs with sweep(), which sees that reference gone or is not pending. */
	smp_mb();
	if (atomic_read(&nr_others))
		queue_delayed_work(system_unbound_wq, &sweep_work,
				   round_jiffies_relative(SWEEP_JIFFIES));
}

static void sweep(struct work_struct *work)
{
	struct shmgc_names *names;
	int bucket;

	put_orphans(false);
	mutex_lock(&shmgc_names_lock);
	hash_for_each(others, bucket, names, link)
		if (has_unused_heap(names))
			shmgc_names_sweep_later();
	mutex_unlock(&shmgc_names_lock);
}

int shmgc_names_init(void)
{
	shmgc_sysfs_init();
	heaps_directory = kobject_create_and_add("shmgc", kernel_kobj);
	return heaps_directory ? 0 : -ENOMEM;
}

/* Open files pin the module, so only names are left to hold heaps. */
void shmgc_names_exit(void)
{
	put_orphans(true);
	cancel_delayed_work_sync(&sweep_work);
	kobject_put(heaps_directory);
}
