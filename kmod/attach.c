// SPDX-License-Identifier: GPL-2.0
/*
 * Attachments: which address spaces map a heap. An attachment goes through
 * these states:
 *
 * - Forking: fork has copied the VMA, but the new task does not exist yet. The
 *   attachment has pins but no pid, and cannot be scanned yet. One that mmap
 *   makes skips this state.
 * - Attached: its threads are scanned, and its pins are roots.
 * - Detached: its pins are dropped, and it is off the heap's lists.
 *
 * Closing its last VMA detaches it, whether by munmap, exit or exec. But a scan
 * has a reference to the mm, which can put the close off until after the
 * parent's wait() has returned. So an attachment is also detached as soon as
 * nothing but scans refers to its mm.
 */
#include <linux/file.h>
#include <linux/hashtable.h>
#include <linux/pagemap.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>
#include <linux/tracepoint.h>

#include "attach.h"
#include "compat.h"
#include "core.h"
#include "fault.h"
#include "heap.h"
#include "scan/process.h"

/*
 * Protects the hash tables, nr_forking, every heap's lists of attachments, and
 * the fields that name it. It is raw because the fork tracepoint runs with
 * preemption off.
 */
DEFINE_RAW_SPINLOCK(shmgc_attach_lock);

/* The attachments of all heaps, by process.mm and by process_key(). */
static DEFINE_HASHTABLE(by_mm, 12);
static DEFINE_HASHTABLE(by_process, 12);
/* Those that are being scanned, by process.mm. A process may have many heaps. */
static DEFINE_HASHTABLE(by_scanned_mm, 8);

/* How many attachments are in the forking state. */
static unsigned int nr_forking;

static struct tracepoint *fork_tracepoint;
static const struct vm_operations_struct heap_vm_ops;

/*
 * Returns NULL unless @vma maps a heap. The result is valid for as long as the
 * caller holds the mmap_lock.
 */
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
	INIT_LIST_HEAD(&attachment->link);
	INIT_LIST_HEAD(&attachment->in_heap);
	attachment->heap = file->private_data;
	attachment->file = file;
	attachment->process.mm = mm;
	attachment->process.mappings = 1;
	mmgrab(mm);
	xa_init_flags(&attachment->process.cache, XA_FLAGS_ACCOUNT);
	return attachment;
}

/*
 * attachment->file may be gone by now, but the heap cannot be: whoever drops
 * the last reference either has a file of the heap, or is its collector.
 */
static void free_attachment(struct kref *ref)
{
	struct shmgc_attachment *attachment =
		container_of(ref, struct shmgc_attachment, ref);

	raw_spin_lock(&shmgc_attach_lock);
	list_del(&attachment->in_heap);
	raw_spin_unlock(&shmgc_attach_lock);
	shmgc_process_free_cache(&attachment->process);
	put_pid(attachment->process.pid);
	mmdrop(attachment->process.mm);
	kfree(attachment);
}

/* Drops a reference to @attachment, which may be NULL. */
void shmgc_put_attachment(struct shmgc_attachment *attachment)
{
	if (attachment)
		kref_put(&attachment->ref, free_attachment);
}

/*
 * Steps through the attached processes of @heap, from NULL to NULL. It drops the
 * reference to @last, and takes one to the result. Those that attach after the
 * first step are left out, so a stream of forks cannot prolong the walk.
 */
struct shmgc_attachment *shmgc_next_attached(struct shmgc_heap *heap,
					     struct shmgc_attachment *last)
{
	struct shmgc_attachment *at, *next = NULL;

	raw_spin_lock(&shmgc_attach_lock);
	at = list_prepare_entry(last, &heap->attachments, in_heap);
	list_for_each_entry_continue(at, &heap->attachments, in_heap) {
		if (hash_hashed(&at->by_process) &&
		    kref_get_unless_zero(&at->ref)) {
			next = at;
			break;
		}
	}
	raw_spin_unlock(&shmgc_attach_lock);
	shmgc_put_attachment(last);
	return next;
}

static unsigned long process_key(struct shmgc_heap *heap, struct pid *process)
{
	return (unsigned long)heap + (unsigned long)process;
}

/* Makes @attachment attached, as the address space of @task's process. */
static void add_to_heap(struct shmgc_attachment *attachment,
			struct task_struct *task, bool needs_scan)
{
	struct shmgc_heap *heap = attachment->heap;

	lockdep_assert_held(&shmgc_attach_lock);
	attachment->process.pid = get_pid(task_tgid(task));
	hash_add(by_process, &attachment->by_process,
		 process_key(heap, attachment->process.pid));
	list_add(&attachment->in_heap, &heap->attachments);
	attachment->scanned_round = needs_scan ? 0 : heap->scan_round;
	list_move_tail(&attachment->link,
		       needs_scan ? &heap->unscanned : &heap->scanned);
	gc_note_processes(heap->gc, 1);
}

/*
 * Two threads may detach the same attachment at once. It stays in by_process
 * until its pins are gone, so that shmgc_detach_dead_mms() cannot miss it and
 * return while another thread has yet to drop them.
 */
static void detach(struct shmgc_attachment *attachment)
{
	struct gc_heap *gc = attachment->heap->gc;

	gc_own_roots_drop(gc, &attachment->roots);
	raw_spin_lock(&shmgc_attach_lock);
	if (hash_hashed(&attachment->by_process)) {
		hash_del(&attachment->by_process);
		list_del(&attachment->link);
		gc_note_processes(gc, -1);
	}
	raw_spin_unlock(&shmgc_attach_lock);
	gc_schedule_idle_collection(gc);
}

static void drop_mapping(struct shmgc_attachment *attachment)
{
	struct file *file = attachment->file;
	bool last;

	raw_spin_lock(&shmgc_attach_lock);
	WRITE_ONCE(attachment->process.mappings,
		   attachment->process.mappings - 1);
	last = !attachment->process.mappings;
	if (last)
		hash_del(&attachment->by_mm);
	if (last && !attachment->process.pid) {
		WRITE_ONCE(nr_forking, nr_forking - 1);
		list_del_init(&attachment->link);
	}
	raw_spin_unlock(&shmgc_attach_lock);
	if (!last)
		return;

	detach(attachment);
	shmgc_put_attachment(attachment);
	fput(file);
}

/*
 * Takes a reference in mm_users, unless the mm is already being torn down. The
 * reference and by_scanned_mm change together under shmgc_attach_lock, so that
 * mm_is_dead() never takes a task's reference for a scan's. Only the collector
 * calls this. Its calls may nest, and then share one reference.
 */
bool shmgc_get_mm_for_scan(struct shmgc_attachment *attachment)
{
	struct mm_struct *mm = attachment->process.mm;
	bool alive;

	raw_spin_lock(&shmgc_attach_lock);
	alive = attachment->scans || mmget_not_zero(mm);
	if (alive && !attachment->scans++)
		hash_add(by_scanned_mm, &attachment->by_scanned_mm,
			 (unsigned long)mm);
	raw_spin_unlock(&shmgc_attach_lock);
	return alive;
}

/* Returns @mm's mm_users, less the references of the scans of all heaps. */
static int users_but_scans(struct mm_struct *mm)
{
	struct shmgc_attachment *attachment;
	int scans = 0;

	lockdep_assert_held(&shmgc_attach_lock);
	hash_for_each_possible(by_scanned_mm, attachment, by_scanned_mm,
			       (unsigned long)mm)
		scans += attachment->process.mm == mm;
	/* Pairs with mmput(), for may_have_sharers(). */
	return atomic_read_acquire(&mm->mm_users) - scans;
}

/* Returns how many references @mm has in mm_users, other than those of scans. */
int shmgc_count_users(struct mm_struct *mm)
{
	int users;

	raw_spin_lock(&shmgc_attach_lock);
	users = users_but_scans(mm);
	raw_spin_unlock(&shmgc_attach_lock);
	return users;
}

/* Whether only scans have references in @mm. No task can use such an mm again. */
static bool mm_is_dead(struct mm_struct *mm)
{
	return !users_but_scans(mm);
}

/*
 * Whether a process that is being scanned has unmapped the heap, exited or exec'd.
 * In the last two cases, the scan's own reference keeps the heap mapped.
 */
bool shmgc_process_has_left(struct shmgc_process *process)
{
	bool left;

	raw_spin_lock(&shmgc_attach_lock);
	left = !process->mappings || mm_is_dead(process->mm);
	raw_spin_unlock(&shmgc_attach_lock);
	return left;
}

/*
 * The last mmput() tears the address space down, which can block, so the
 * collector leaves that to a worker. The next view may be taken before the
 * worker has closed the VMA, so a dead mm is detached here.
 */
void shmgc_put_mm_after_scan(struct shmgc_attachment *attachment)
{
	bool dead;

	raw_spin_lock(&shmgc_attach_lock);
	if (!--attachment->scans) {
		hash_del(&attachment->by_scanned_mm);
		mmput_async(attachment->process.mm);
	}
	dead = mm_is_dead(attachment->process.mm);
	raw_spin_unlock(&shmgc_attach_lock);
	if (dead)
		detach(attachment);
}

static struct shmgc_attachment *get_dead_attachment(struct shmgc_heap *heap,
						    struct pid *process)
{
	struct shmgc_attachment *attachment;

	raw_spin_lock(&shmgc_attach_lock);
	hash_for_each_possible(by_process, attachment, by_process,
			       process_key(heap, process)) {
		if (attachment->process.pid == process &&
		    attachment->heap == heap &&
		    mm_is_dead(attachment->process.mm)) {
			kref_get(&attachment->ref);
			break;
		}
	}
	raw_spin_unlock(&shmgc_attach_lock);
	return attachment;
}

/*
 * Detaches from @heap any address space that the calling process has left, by
 * exit or exec, and that only a scan keeps from being torn down.
 */
void shmgc_detach_dead_mms(struct shmgc_heap *heap)
{
	struct shmgc_attachment *attachment;

	while ((attachment = get_dead_attachment(heap, task_tgid(current)))) {
		detach(attachment);
		shmgc_put_attachment(attachment);
	}
}

static struct shmgc_attachment *find_attachment(struct shmgc_heap *heap,
						struct mm_struct *mm)
{
	struct shmgc_attachment *attachment;

	hash_for_each_possible(by_mm, attachment, by_mm, (unsigned long)mm)
		if (attachment->process.mm == mm && attachment->heap == heap)
			return attachment;
	return NULL;
}

/*
 * An mm has one attachment to a heap, which all its VMAs of that heap share.
 * This counts one more VMA, or returns NULL if @mm has no attachment yet.
 */
static struct shmgc_attachment *share_attachment(struct shmgc_heap *heap,
						 struct mm_struct *mm)
{
	struct shmgc_attachment *attachment = find_attachment(heap, mm);

	lockdep_assert_held(&shmgc_attach_lock);
	if (attachment)
		WRITE_ONCE(attachment->process.mappings,
			   attachment->process.mappings + 1);
	return attachment;
}

/*
 * Makes the attachment of a fork's child. This cannot fail, and runs under the
 * parent's mmap_lock, which keeps its pins from changing.
 *
 * The child cannot be scanned until on_fork(). Until then the forking thread is
 * in the kernel with the very locals that the child will have, so a scan of the
 * parent covers both. But the parent's other threads may change its declared
 * roots. So if there are any, a round waits for the child.
 */
static struct shmgc_attachment *fork_attachment(struct shmgc_attachment *parent,
						struct mm_struct *mm)
{
	struct shmgc_attachment *child;
	bool has_ranges;

	child = new_attachment(parent->file, mm, __GFP_NOFAIL);
	get_file(child->file);
	child->process.stacks_offset = parent->process.stacks_offset;
	child->process.threads = parent->process.threads;
	child->forker = task_pid_nr(current);
	has_ranges = gc_own_roots_inherit(child->heap->gc, &child->roots,
					  &parent->roots);

	raw_spin_lock(&shmgc_attach_lock);
	child->scanned_round = parent->scanned_round;
	hash_add(by_mm, &child->by_mm, (unsigned long)child->process.mm);
	WRITE_ONCE(nr_forking, nr_forking + 1);
	if (has_ranges)
		list_add_tail(&child->link, &child->heap->forking);
	raw_spin_unlock(&shmgc_attach_lock);
	return child;
}

/*
 * The kernel has copied a VMA, for a fork or to split it. Only the first piece
 * that a fork copies needs a new attachment.
 */
static void heap_vm_open(struct vm_area_struct *vma)
{
	struct shmgc_attachment *original = vma->vm_private_data, *own;

	raw_spin_lock(&shmgc_attach_lock);
	own = share_attachment(original->heap, vma->vm_mm);
	raw_spin_unlock(&shmgc_attach_lock);
	vma->vm_private_data = own ?: fork_attachment(original, vma->vm_mm);
}

/*
 * Attaches the child of a fork, before either side returns to user space.
 *
 * The child needs a scan in the current round, unless its parent had been
 * scanned in that round before the VMA was copied. Without that exception, a
 * process that forks without end could keep a round from ever finishing.
 */
static void on_fork(void *data, struct task_struct *parent,
		    struct task_struct *child)
{
	struct shmgc_attachment *attachment;

	/*
	 * Every fork on the machine comes here, so most must avoid the lock.
	 * Only this thread's own increments matter, and it is sure to see them.
	 */
	if (!READ_ONCE(nr_forking))
		return;
	raw_spin_lock(&shmgc_attach_lock);
	hash_for_each_possible(by_mm, attachment, by_mm,
			       (unsigned long)child->mm) {
		if (attachment->process.mm != child->mm ||
		    attachment->process.pid)
			continue;
		WRITE_ONCE(nr_forking, nr_forking - 1);
		add_to_heap(attachment, child,
			    attachment->scanned_round !=
				    attachment->heap->scan_round);
	}
	raw_spin_unlock(&shmgc_attach_lock);
}

static void heap_vm_close(struct vm_area_struct *vma)
{
	drop_mapping(vma->vm_private_data);
}

/* A heap is mapped at its own address, so it cannot be moved. */
static int heap_vm_mremap(struct vm_area_struct *vma)
{
	return -EINVAL;
}

static const struct vm_operations_struct heap_vm_ops = {
	.open = heap_vm_open,
	.close = heap_vm_close,
	.fault = shmgc_vm_fault,
	.map_pages = filemap_map_pages,
	.may_split = shmgc_vm_may_split,
	.mremap = heap_vm_mremap,
	.name = shmgc_vm_name,
	.access = shmgc_vm_access,
};

/*
 * After mlockall(MCL_FUTURE), mmap counts a mapping against RLIMIT_MEMLOCK before it asks
 * us, though a heap is never locked. So a process may instead map a seed: the first page,
 * with no access. It unlocks that and grows it with mremap, which SHMGC_IOC_SETUP ends.
 */
static bool is_seed(struct vm_area_struct *vma)
{
	return vma_pages(vma) == 1 && !(vma->vm_flags & VM_ACCESS_FLAGS);
}

/*
 * The mmap operation of a heap's descriptor. A process that attaches has no
 * pointers into the heap yet, so the current round need not scan it.
 */
int shmgc_attach(struct file *file, struct vm_area_struct *vma)
{
	struct shmgc_heap *heap = file->private_data;
	struct shmgc_attachment *new, *old;

	if (vma->vm_start != gc_layout(heap->gc)->base || vma->vm_pgoff ||
	    (vma->vm_end - vma->vm_start != heap->host->size &&
	     !is_seed(vma)) ||
	    !(vma->vm_flags & VM_MAYSHARE))
		return -EINVAL;
	new = new_attachment(file, vma->vm_mm, 0);
	if (!new)
		return -ENOMEM;

	raw_spin_lock(&shmgc_attach_lock);
	/* MAP_FIXED may be replacing VMAs that have not been closed yet. */
	old = share_attachment(heap, new->process.mm);
	if (!old) {
		hash_add(by_mm, &new->by_mm, (unsigned long)new->process.mm);
		add_to_heap(new, current, false);
	}
	raw_spin_unlock(&shmgc_attach_lock);
	if (old)
		shmgc_put_attachment(new);
	else
		get_file(file);

	/*
	 * The VMA must belong to the backing file, so that truncating that file
	 * unmaps its pages. A core dump of it would be mostly holes.
	 */
	vma_set_file(vma, heap->host->backing);
	vm_flags_set(vma, VM_DONTDUMP | (is_seed(vma) ? 0 : VM_DONTEXPAND));
	vma->vm_private_data = old ?: new;
	vma->vm_ops = &heap_vm_ops;
	return 0;
}

static void find_fork_tracepoint(struct tracepoint *tracepoint, void *unused)
{
	if (!strcmp(tracepoint->name, "sched_process_fork"))
		fork_tracepoint = tracepoint;
}

/* The tracepoint is not exported to modules, so it is found by its name. */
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
	/*
	 * The worker of mmput_async() may have dropped the last file, and so
	 * the last reference to the module, and still be in heap_vm_close().
	 */
	synchronize_rcu_tasks();
}
