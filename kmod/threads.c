// SPDX-License-Identifier: GPL-2.0
/*
 * The fourth handshake: catching each attached thread off its CPU for as long as
 * it takes to read it. One that is asleep or preempted is not disturbed at all.
 */
#include <linux/kthread.h>
#include <linux/sched/mm.h>
#include <linux/sched/task.h>

#include "scan.h"

/* No process may keep a kthread at real-time priority for longer than this. */
#define HANDSHAKE_BYTES SZ_256M
#define WORKER_BYTES SZ_16G

#define TRIES_BEFORE_CONFINING 2
#define TRIES_BEFORE_SLEEPING 6

/*
 * What a thread held at its last scan. It still does if it has not run, and no
 * other thread has written a pinned pointer to its stack and dropped the pin.
 */
struct known_thread {
	u64 start_time; /* tells it from a later thread with the same pid */
	u64 seen; /* by which of heap->scans */
	s64 unpins;
	unsigned long switches;
	size_t count;
	unsigned long words[];
};

static unsigned long count_switches(struct task_struct *task)
{
	return READ_ONCE(task->nvcsw) + READ_ONCE(task->nivcsw);
}

static bool is_on_cpu(struct task_struct *task)
{
	/* Pairs with finish_task(): its registers are saved, its switch counted. */
	return smp_load_acquire(&task->on_cpu);
}

static bool has_run(struct task_struct *task, unsigned long switches)
{
	/* Pairs with the barrier in __schedule(): on_cpu, then the thread's stores. */
	smp_rmb();
	return is_on_cpu(task) || count_switches(task) != switches;
}

/* EAGAIN if the thread ran, so that what was read is no one instant's. */
static int snapshot(struct shmgc_scan *scan, bool in_handshake)
{
	struct mm_struct *mm = scan->attachment->mm;
	bool running;
	int err;

	scan->switches = count_switches(scan->task);
	running = has_run(scan->task, scan->switches);
	if (running && in_handshake)
		return -EAGAIN;
	scan->in_handshake = in_handshake;
	scan->gc.budget = in_handshake ? HANDSHAKE_BYTES : WORKER_BYTES;

	kthread_use_mm(mm);
	err = shmgc_scan_locals(scan);
	kthread_unuse_mm(mm);
	if (!err && (running || has_run(scan->task, scan->switches)))
		return -EAGAIN;
	return err;
}

/*
 * The scheduler keeps moving this thread to a free CPU before it has been read.
 * Confined to this one, it cannot run until its own affinity is back.
 */
static int confined_snapshot(struct shmgc_scan *scan)
{
	unsigned int cpu = raw_smp_processor_id();
	struct task_struct *task = scan->task;
	int err;

	cpumask_copy(&scan->affinity, &task->cpus_mask);
	if (!cpumask_test_cpu(cpu, &scan->affinity) ||
	    set_cpus_allowed_ptr(task, cpumask_of(cpu)))
		return -EAGAIN;
	err = snapshot(scan, true);
	if (cpumask_equal(&task->cpus_mask, cpumask_of(cpu)))
		set_cpus_allowed_ptr(task, &scan->affinity);
	return err;
}

/*
 * A thread that is still running could see that it is confined, or pass that on
 * to a new thread. A real-time one always is: it moves as soon as it is preempted.
 */
static bool should_confine(struct shmgc_scan *scan)
{
	return scan->tries >= (is_on_cpu(scan->task) ? TRIES_BEFORE_SLEEPING :
						       TRIES_BEFORE_CONFINING);
}

static int handshake(void *arg)
{
	struct shmgc_scan *scan = arg;
	unsigned long start = jiffies;
	int err = should_confine(scan) ? confined_snapshot(scan) :
					 snapshot(scan, true);

	/* After a long one, leave the CPU to others for as long again. */
	scan->rest = max(jiffies - start, 1UL) - 1;
	return err;
}

/*
 * The collector does all the waiting: for the mmap_lock, and for the pages that
 * a handshake has found missing. Reading a running thread does fault those in.
 */
static int try_scan(struct shmgc_scan *scan, int last_err)
{
	struct shmgc_attachment *attachment = scan->attachment;
	int err = -EAGAIN;

	if (mmap_read_lock_killable(attachment->mm))
		return -EAGAIN;
	if (!is_on_cpu(scan->task) || last_err == -EFAULT)
		err = snapshot(scan, false);
	if (err == -EAGAIN)
		err = shmgc_handshake(attachment->heap, task_cpu(scan->task),
				      handshake, scan);
	mmap_read_unlock(attachment->mm);
	return err;
}

static void back_off(struct shmgc_scan *scan, int err)
{
	if (err == -EBUSY)
		gc_host_wavefront(&scan->attachment->heap->gc.host);
	if (err == -E2BIG)
		schedule_timeout_idle(HZ);
	else if (scan->tries >= TRIES_BEFORE_SLEEPING)
		schedule_timeout_idle(min(scan->tries, HZ / 10U));
}

/* Returns false if the thread turned out to have left the heap. */
static bool scan_until_done(struct shmgc_scan *scan)
{
	int err = 0;

	for (scan->tries = 0; READ_ONCE(scan->attachment->users);
	     scan->tries++) {
		scan->rest = 0;
		err = try_scan(scan, err);
		if (scan->rest)
			schedule_timeout_idle(scan->rest);
		if (!err || err == -ESRCH)
			return !err;
		back_off(scan, err);
	}
	return false;
}

static void forget(struct shmgc_attachment *attachment, unsigned long pid)
{
	struct known_thread *known = xa_erase(&attachment->threads, pid);

	if (known)
		gc_host_free(&attachment->heap->gc.host, known,
			     struct_size(known, words, known->count));
}

/* Without the memory for this, the thread is merely scanned again. */
static void remember(struct shmgc_scan *scan, pid_t pid, s64 unpins)
{
	struct shmgc_attachment *attachment = scan->attachment;
	struct gc_host *host = &attachment->heap->gc.host;
	struct known_thread *known;
	size_t size = struct_size(known, words, scan->gc.nr_found);

	if (scan->gc.nr_found > GC_FOUND_WORDS)
		return;
	known = gc_host_alloc(host, size);
	if (!known)
		return;
	known->start_time = scan->task->start_time;
	known->seen = attachment->heap->scans;
	known->unpins = unpins;
	known->switches = scan->switches;
	known->count = scan->gc.nr_found;
	memcpy(known->words, scan->gc.found,
	       flex_array_size(known, words, known->count));
	if (xa_insert(&attachment->threads, pid, known,
		      GFP_KERNEL | __GFP_NOWARN))
		gc_host_free(host, known, size);
}

static bool recall(struct shmgc_attachment *attachment,
		   struct task_struct *task, pid_t pid, s64 unpins)
{
	struct known_thread *known = xa_load(&attachment->threads, pid);
	struct shmgc_heap *heap = attachment->heap;

	if (!known || known->start_time != task->start_time)
		return false;
	if (known->seen == heap->scans)
		return true;
	if (known->unpins != unpins || has_run(task, known->switches))
		return false;
	gc_shade_words(&heap->gc, known->words, known->count);
	known->seen = heap->scans;
	return true;
}

static void scan_thread(struct shmgc_attachment *attachment,
			struct task_struct *task)
{
	struct shmgc_heap *heap = attachment->heap;
	struct shmgc_scan *scan = heap->scan;
	pid_t pid = task_pid_nr(task);
	/* Pairs with do_pin(): what was written before the unpin is seen. */
	s64 unpins = atomic64_read_acquire(&attachment->unpins);

	if (recall(attachment, task, pid, unpins))
		return;
	forget(attachment, pid);
	scan->attachment = attachment;
	scan->task = task;
	gc_note_scan(&heap->gc, pid);
	if (scan_until_done(scan))
		remember(scan, pid, unpins);
	gc_note_scan(&heap->gc, 0);
}

/*
 * Consumes @task, and gives the next thread of the process that was there at
 * @now. A later one needs no scan: all it holds, it got after the view was fixed.
 * If @task has gone, this starts over, and recall() skips those that are done.
 */
static struct task_struct *next_to_scan(struct shmgc_attachment *attachment,
					struct task_struct *task, u64 now)
{
	struct task_struct *leader, *next = NULL, *t;

	rcu_read_lock();
	leader = pid_task(attachment->process, PIDTYPE_TGID);
	if (leader) {
		struct list_head *head = &leader->signal->thread_head;

		t = task && pid_alive(task) ?
			    task :
			    list_entry(head, struct task_struct, thread_node);
		list_for_each_entry_continue_rcu(t, head, thread_node) {
			if (t->start_time <= now &&
			    !(t->flags & PF_IO_WORKER) &&
			    READ_ONCE(t->mm) == attachment->mm) {
				next = get_task_struct(t);
				break;
			}
		}
	}
	rcu_read_unlock();
	if (task)
		put_task_struct(task);
	return next;
}

static void scan_process(struct shmgc_attachment *attachment)
{
	struct task_struct *task = NULL;
	struct known_thread *known;
	u64 now = ktime_get_ns();
	unsigned long pid;

	if (!mmget_not_zero(attachment->mm))
		return;
	while ((task = next_to_scan(attachment, task, now))) {
		scan_thread(attachment, task);
		cond_resched();
	}
	mmput_async(attachment->mm);

	xa_for_each(&attachment->threads, pid, known)
		if (known->seen != attachment->heap->scans)
			forget(attachment, pid);
}

void gc_host_scan_threads(struct gc_host *host)
{
	struct shmgc_heap *heap = shmgc_heap_of(host);
	struct shmgc_attachment *attachment;

	shmgc_attachments_owe(heap);
	while ((attachment = shmgc_attachment_next_owed(heap))) {
		scan_process(attachment);
		shmgc_attachment_scanned(attachment);
		cond_resched();
	}
}

void shmgc_threads_forget(struct shmgc_attachment *attachment)
{
	struct known_thread *known;
	unsigned long pid;

	xa_for_each(&attachment->threads, pid, known)
		forget(attachment, pid);
	xa_destroy(&attachment->threads);
}

int shmgc_scan_create(struct shmgc_heap *heap)
{
	heap->scan = gc_host_alloc(&heap->gc.host, sizeof(*heap->scan));
	if (!heap->scan)
		return -ENOMEM;
	heap->scan->gc.heap = &heap->gc;
	return 0;
}

void shmgc_scan_destroy(struct shmgc_heap *heap)
{
	gc_host_free(&heap->gc.host, heap->scan, sizeof(*heap->scan));
}
