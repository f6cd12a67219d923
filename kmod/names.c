// SPDX-License-Identifier: GPL-2.0
/*
 * The names of heaps. Each IPC namespace has its own set.
 *
 * A namespace's names should go when it does, but the kernel tells no module of
 * that. So each set keeps a reference to its namespace, which also stops the
 * address and the inode number from being reused. The namespace is dead once
 * that reference is the only one, since nobody can then get another.
 *
 * A delayed work polls for dead namespaces, and removes their names. It runs
 * only while some heap's name is the last reference to that heap, because a
 * heap that is open could not be freed anyway.
 */
#include <linux/hashtable.h>
#include <linux/ipc_namespace.h>
#include <linux/nsproxy.h>
#include <linux/proc_ns.h>
#include <linux/slab.h>
#include <linux/sysfs.h>

#include "compat.h"
#include "heap.h"
#include "names.h"
#include "sysfs.h"

#define REAP_JIFFIES (2 * HZ)

/*
 * The names in one namespace. shmgc_names_lock protects every field. But for
 * initial_names, a set exists only while it has a name in it.
 */
struct shmgc_names {
	struct rb_root heaps;
	/* initial_names does not use @link, @ns or @directory. */
	struct hlist_node link; /* in other_names */
	struct ns_common *ns;
	struct kobject *directory; /* has a link to each heap's directory */
};

DEFINE_MUTEX(shmgc_names_lock);
static struct shmgc_names initial_names;
static DEFINE_HASHTABLE(other_names, 8);
/* The size of other_names, for reading without the lock. */
static atomic_t nr_other_names;
static struct kobject *heaps_directory;

static void reap(struct work_struct *work);
static DECLARE_DELAYED_WORK(reap_work, reap);

/* Returns the caller's IPC namespace, or NULL if that is the initial one. */
static struct ns_common *current_namespace(void)
{
#ifdef CONFIG_IPC_NS
	struct ns_common *ns = &current->nsproxy->ipc_ns->ns;

	if (ns->inum != PROC_IPC_INIT_INO)
		return ns;
#endif
	return NULL;
}

/*
 * Returns the inode number of the caller's IPC namespace, or 0 if it is the
 * initial one.
 */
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
		return &initial_names;
	hash_for_each_possible(other_names, names, link, ns->inum)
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
	hash_add(other_names, &names->link, ns->inum);
	atomic_inc(&nr_other_names);
	return names;
}

static void free_if_empty(struct shmgc_names *names)
{
	if (names == &initial_names || !RB_EMPTY_ROOT(&names->heaps))
		return;
	hash_del(&names->link);
	atomic_dec(&nr_other_names);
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

/* Looks @name up in the caller's IPC namespace. It takes no reference. */
struct shmgc_heap *shmgc_name_find(const char *name)
{
	struct shmgc_names *names = find_names();

	return names ? heap_at(rb_find(name, &names->heaps, compare)) : NULL;
}

/*
 * Creates @heap's directory in sysfs. It is called @name only if that is a name
 * in the initial namespace, and otherwise by a dot and the heap's id.
 */
int shmgc_directory_add(struct shmgc_heap *heap, const char *name)
{
	if (name && !current_namespace())
		return kobject_add(&heap->kobj, heaps_directory, "%s", name);
	return kobject_add(&heap->kobj, heaps_directory, ".%llu", heap->id);
}

static int add_name_to_sysfs(struct shmgc_names *names, struct shmgc_heap *heap,
			     const char *name)
{
	if (names != &initial_names)
		return sysfs_create_link(names->directory, &heap->kobj, name);
	if (!strcmp(kobject_name(&heap->kobj), name))
		return 0;
	return kobject_rename(&heap->kobj, name);
}

/*
 * Names @heap in the caller's IPC namespace, and takes a reference for the
 * name. The name must be free, and the heap must have none.
 */
int shmgc_name_add(struct shmgc_heap *heap, const char *name)
{
	struct shmgc_names *names = find_names() ?: new_names();
	int err = names ? add_name_to_sysfs(names, heap, name) : -ENOMEM;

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
	if (names != &initial_names)
		sysfs_remove_link(names->directory, heap->name);
	rb_erase(&heap->by_name, &names->heaps);
	heap->names = NULL;
	free_if_empty(names);
}

/*
 * Removes @heap's name. On success, the caller must put the name's reference.
 */
int shmgc_name_remove(struct shmgc_heap *heap)
{
	char unnamed[24];
	int err = 0;

	snprintf(unnamed, sizeof(unnamed), ".%llu", heap->id);
	if (heap->names == &initial_names)
		err = kobject_rename(&heap->kobj, unnamed);
	if (!err)
		unlist(heap);
	return err;
}

/*
 * Removes one name from a dead namespace, or with @all from any. Returns its
 * heap, which the caller must put, or NULL if there is no such name.
 */
static struct shmgc_heap *take_orphan(bool all)
{
	struct shmgc_heap *heap = all ? heap_at(initial_names.heaps.rb_node) :
					NULL;
	struct shmgc_names *names;
	int bucket;

	hash_for_each(other_names, bucket, names, link)
		if (all || ns_references(names->ns) == 1)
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

/* Whether any heap in @names is kept by its name alone. */
static bool has_unused_heap(struct shmgc_names *names)
{
	struct rb_node *node;

	for (node = rb_first(&names->heaps); node; node = rb_next(node))
		if (kref_read(&heap_at(node)->ref) == 1)
			return true;
	return false;
}

/* Starts the polling for dead namespaces, after a heap has lost a reference. */
void shmgc_names_reap_later(void)
{
	/*
	 * Pairs with the barrier that a workqueue makes before it runs reap().
	 * If the work is still pending, so that queueing it does nothing, then
	 * that run will see the reference that the caller dropped as gone.
	 */
	smp_mb();
	if (atomic_read(&nr_other_names))
		queue_delayed_work(system_dfl_wq, &reap_work,
				   round_jiffies_relative(REAP_JIFFIES));
}

static void reap(struct work_struct *work)
{
	struct shmgc_names *names;
	int bucket;

	put_orphans(false);
	mutex_lock(&shmgc_names_lock);
	hash_for_each(other_names, bucket, names, link)
		if (has_unused_heap(names))
			shmgc_names_reap_later();
	mutex_unlock(&shmgc_names_lock);
}

int shmgc_names_init(void)
{
	shmgc_sysfs_init();
	heaps_directory = kobject_create_and_add("shmgc", kernel_kobj);
	return heaps_directory ? 0 : -ENOMEM;
}

/* An open file keeps the module loaded, so only names can still keep heaps. */
void shmgc_names_exit(void)
{
	put_orphans(true);
	cancel_delayed_work_sync(&reap_work);
	kobject_put(heaps_directory);
}
