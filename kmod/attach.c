// SPDX-License-Identifier: GPL-2.0
/*
 * Attachments: which address spaces map a heap, and which of them the current
 * view has yet to scan. Exit and exec end one by closing the mapping. If a
 * scan delays that, the attachment is dismissed first, and is no longer a root.
 */
#include <linux/file.h>
#include <linux/hashtable.h>
#include <linux/pagemap.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>
#include <linux/tracepoint.h>

#include "attach.h"
#include "compat.h"
#include "fault.h"
#include "heap.h"
#include "save.h"
#include "scan/process.h"

/* Raw, because the fork tracepoint runs with preemption off. */
static DEFINE_RAW_SPINLOCK(attach_lock);

static DEFINE_HASHTABLE(by_mm, 12);
static DEFINE_HASHTABLE(by_process, 12);

/* How many were copied by a fork whose new task does not exist yet. */
static unsigned int nr_unborn;

static struct tracepoint *fork_tracepoint;
static const struct vm_operations_struct heap_vm_ops;

struct shmgc_attachment *shmgc_attachment_of(struct vm_area_struct *vma)
{
	return vma && vma->vm_ops == &heap_vm_ops ? vma->vm_private_data : NULL;
}

static struct shmgc_attachment *new_attachment(struct file *file,
					       struct mm_struct *mm, gfp_t gfp)
{
	struct shmgc_attachment *attachment = kzalloc(sizeof(*attachment),
						      GFP_KERNEL_ACCOUNT | gfp);

	if (!attachment)
		return NULL;
	kref_init(&attachment->ref);
	attachment->heap = file->private_data;
	attachment->file = file;
	attachment->process.mm = mm;
	attachment->process.mappings = 1;
	mmgrab(mm);
	xa_init_flags(&attachment->process.threads, XA_FLAGS_ACCOUNT);
	return attachment;
}

/* Whoever drops the last reference has a file of the heap, or collects it. */
static void free_attachment(struct kref *ref)
{
	struct shmgc_attachment *attachment =
		container_of(ref, struct shmgc_attachment, ref);

	shmgc_process_forget(&attachment->process);
	put_pid(attachment->process.pid);
	mmdrop(attachment->process.mm);
	kfree(attachment);
}

static void put_attachment(struct shmgc_attachment *attachment)
{
	if (attachment)
		kref_put(&attachment->ref, free_attachment);
}

static void enlist(struct shmgc_attachment *attachment,
		   struct task_struct *task, bool owed)
{
	struct shmgc_heap *heap = attachment->heap;

	lockdep_assert_held(&attach_lock);
	attachment->process.pid = get_pid(task_tgid(task));
	hash_add(by_process, &attachment->by_process,
		 (unsigned long)attachment->process.pid);
	attachment->scanned = owed ? 0 : heap->scans;
	list_add_tail(&attachment->link, owed ? &heap->owed : &heap->scanned);
	gc_stat_add(&heap->gc.stats.processes, 1);
}

/* It stays listed until its pins are gone, so that a second caller misses none. */
static void dismiss(struct shmgc_attachment *attachment)
{
	struct gc_heap *gc = &attachment->heap->gc;

	gc_pins_drop(gc, &attachment->pins);
	raw_spin_lock(&attach_lock);
	if (hash_hashed(&attachment->by_process)) {
		hash_del(&attachment->by_process);
		list_del(&attachment->link);
		gc_stat_add(&gc->stats.processes, -1);
	}
	raw_spin_unlock(&attach_lock);
	gc_schedule_idle_collection(gc);
}

static void drop_mapping(struct shmgc_attachment *attachment)
{
	struct file *file = attachment->file;
	bool last;

	raw_spin_lock(&attach_lock);
	WRITE_ONCE(attachment->process.mappings,
		   attachment->process.mappings - 1);
	last = !attachment->process.mappings;
	if (last)
		hash_del(&attachment->by_mm);
	if (last && !attachment->process.pid)
		WRITE_ONCE(nr_unborn, nr_unborn - 1);
	raw_spin_unlock(&attach_lock);
	if (!last)
		return;

	dismiss(attachment);
	put_attachment(attachment);
	fput(file);
}

/* The flag and the reference change together, so is_gone() never overcounts. */
static bool get_mm_for_scan(struct shmgc_attachment *attachment)
{
	bool held;

	raw_spin_lock(&attach_lock);
	held = mmget_not_zero(attachment->process.mm);
	attachment->holds_mm = held;
	raw_spin_unlock(&attach_lock);
	return held;
}

/* Whether it has no users but scans, of any heap. No task can return to it. */
static bool is_gone(struct mm_struct *mm)
{
	struct shmgc_attachment *attachment;
	int scans = 0;

	lockdep_assert_held(&attach_lock);
	hash_for_each_possible(by_mm, attachment, by_mm, (unsigned long)mm)
		scans += attachment->process.mm == mm && attachment->holds_mm;
	return atomic_read(&mm->mm_users) == scans;
}

/*
 * Tearing the memory down could block, so the collector leaves it to a worker.
 * The next view may come before that.
 */
static void put_mm_after_scan(struct shmgc_attachment *attachment)
{
	bool gone;

	raw_spin_lock(&attach_lock);
	attachment->holds_mm = false;
	mmput_async(attachment->process.mm);
	gone = is_gone(attachment->process.mm);
	raw_spin_unlock(&attach_lock);
	if (gone)
		dismiss(attachment);
}

static struct shmgc_attachment *get_gone(struct shmgc_heap *heap,
					 struct pid *process)
{
	struct shmgc_attachment *attachment;

	raw_spin_lock(&attach_lock);
	hash_for_each_possible(by_process, attachment, by_process,
			       (unsigned long)process) {
		if (attachment->process.pid == process &&
		    attachment->heap == heap &&
		    is_gone(attachment->process.mm)) {
			kref_get(&attachment->ref);
			break;
		}
	}
	raw_spin_unlock(&attach_lock);
	return attachment;
}

/* Dismisses the address spaces that the calling process has left. */
void shmgc_detach_dead_mms(struct shmgc_heap *heap)
{
	struct shmgc_attachment *attachment;

	while ((attachment = get_gone(heap, task_tgid(current)))) {
		dismiss(attachment);
		put_attachment(attachment);
	}
}

/*
 * Until the child exists, the forking thread is in the kernel with the very
 * locals that the child will have, so a scan of the parent covers both.
 */
static void heap_vm_open(struct vm_area_struct *vma)
{
	struct shmgc_attachment *parent = vma->vm_private_data, *child;

	child = new_attachment(parent->file, vma->vm_mm, __GFP_NOFAIL);
	get_file(child->file);
	child->process.stacks_offset = parent->process.stacks_offset;
	gc_pins_inherit(&child->heap->gc, &child->pins, &parent->pins);
	vma->vm_private_data = child;

	raw_spin_lock(&attach_lock);
	child->scanned = parent->scanned;
	hash_add(by_mm, &child->by_mm, (unsigned long)child->process.mm);
	WRITE_ONCE(nr_unborn, nr_unborn + 1);
	raw_spin_unlock(&attach_lock);
}

/*
 * Runs before either side returns from fork. The child needs a scan unless its
 * parent was scanned before the fork began, so a process that forks
 * without end cannot hold a view open.
 */
static void on_fork(void *data, struct task_struct *parent,
		    struct task_struct *child)
{
	struct shmgc_attachment *attachment;

	/* Only what this very thread has added matters. */
	if (!READ_ONCE(nr_unborn))
		return;
	raw_spin_lock(&attach_lock);
	hash_for_each_possible(by_mm, attachment, by_mm,
			       (unsigned long)child->mm) {
		if (attachment->process.mm != child->mm ||
		    attachment->process.pid)
			continue;
		WRITE_ONCE(nr_unborn, nr_unborn - 1);
		enlist(attachment, child,
		       attachment->scanned != attachment->heap->scans);
	}
	raw_spin_unlock(&attach_lock);
}

static void heap_vm_close(struct vm_area_struct *vma)
{
	drop_mapping(vma->vm_private_data);
}

static int heap_vm_may_split(struct vm_area_struct *vma, unsigned long address)
{
	return -EINVAL;
}

static int heap_vm_mremap(struct vm_area_struct *vma)
{
	return -EINVAL;
}

static const struct vm_operations_struct heap_vm_ops = {
	.open = heap_vm_open,
	.close = heap_vm_close,
	.fault = shmgc_vm_fault,
	.map_pages = filemap_map_pages,
	.may_split = heap_vm_may_split,
	.mremap = heap_vm_mremap,
};

static struct shmgc_attachment *find_attachment(struct shmgc_heap *heap,
						struct mm_struct *mm)
{
	struct shmgc_attachment *attachment;

	hash_for_each_possible(by_mm, attachment, by_mm, (unsigned long)mm)
		if (attachment->process.mm == mm && attachment->heap == heap)
			return attachment;
	return NULL;
}

/* A process that attaches holds nothing yet, so the current view needs no scan. */
int shmgc_attach(struct file *file, struct vm_area_struct *vma)
{
	struct shmgc_heap *heap = file->private_data;
	struct shmgc_attachment *new, *old;

	if (vma->vm_start != heap->gc.layout.base || vma->vm_pgoff ||
	    vma->vm_end - vma->vm_start != heap->gc.host.size ||
	    !(vma->vm_flags & VM_MAYSHARE))
		return -EINVAL;
	new = new_attachment(file, vma->vm_mm, 0);
	if (!new)
		return -ENOMEM;

	raw_spin_lock(&attach_lock);
	old = find_attachment(heap, new->process.mm);
	if (old) {
		old->process.mappings++;
	} else {
		hash_add(by_mm, &new->by_mm, (unsigned long)new->process.mm);
		enlist(new, current, false);
	}
	raw_spin_unlock(&attach_lock);
	if (old)
		put_attachment(new);
	else
		get_file(file);

	/* Truncation finds it there. A core dump would be mostly holes. */
	vma_set_file(vma, heap->gc.host.backing);
	vm_flags_set(vma, VM_DONTEXPAND | VM_DONTDUMP);
	vma->vm_private_data = old ?: new;
	vma->vm_ops = &heap_vm_ops;
	return 0;
}

static void begin_round(struct shmgc_heap *heap)
{
	raw_spin_lock(&attach_lock);
	heap->scans++;
	list_splice_tail_init(&heap->scanned, &heap->owed);
	raw_spin_unlock(&attach_lock);
}

/* The caller scans it, and passes it to put_scanned(). */
static struct shmgc_attachment *get_next_unscanned(struct shmgc_heap *heap)
{
	struct shmgc_attachment *attachment;

	raw_spin_lock(&attach_lock);
	attachment = list_first_entry_or_null(&heap->owed,
					      struct shmgc_attachment, link);
	if (attachment)
		kref_get(&attachment->ref);
	raw_spin_unlock(&attach_lock);
	return attachment;
}

static void put_scanned(struct shmgc_attachment *attachment)
{
	struct shmgc_heap *heap = attachment->heap;

	raw_spin_lock(&attach_lock);
	attachment->scanned = heap->scans;
	if (hash_hashed(&attachment->by_process))
		list_move_tail(&attachment->link, &heap->scanned);
	raw_spin_unlock(&attach_lock);
	put_attachment(attachment);
}

void gc_host_scan_threads(struct gc_host *host)
{
	struct shmgc_heap *heap = shmgc_heap_of(host);
	struct shmgc_attachment *attachment;

	begin_round(heap);
	while ((attachment = get_next_unscanned(heap))) {
		if (get_mm_for_scan(attachment)) {
			shmgc_scan_process(heap->scan, &attachment->process,
					   heap->scans);
			put_mm_after_scan(attachment);
		}
		shmgc_census_scanned(attachment);
		put_scanned(attachment);
		cond_resched();
	}
}

static void find_fork_tracepoint(struct tracepoint *tracepoint, void *unused)
{
	if (!strcmp(tracepoint->name, "sched_process_fork"))
		fork_tracepoint = tracepoint;
}

int shmgc_attach_init(void)
{
	for_each_kernel_tracepoint(find_fork_tracepoint, NULL);
	if (!fork_tracepoint) {
		pr_err("shmgc: the kernel has no sched_process_fork tracepoint\n");
		return -ENODEV;
	}
	return tracepoint_probe_register(fork_tracepoint, on_fork, NULL);
}

void shmgc_attach_exit(void)
{
	tracepoint_probe_unregister(fork_tracepoint, on_fork, NULL);
	tracepoint_synchronize_unregister();
	/* A worker that dropped the last file may not have left heap_vm_close(). */
	synchronize_rcu_tasks();
}
