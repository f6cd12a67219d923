// SPDX-License-Identifier: GPL-2.0
/* Finding the threads of an address space, and skipping those that have not run. */
#include <linux/pid_namespace.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "scan/process.h"
#include "scan/thread.h"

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

static void forget(struct shmgc_process *process, unsigned long pid)
{
	kfree(xa_erase(&process->threads, pid));
}

static void add_known(struct shmgc_scan *scan, pid_t pid, s64 unpins, gfp_t gfp)
{
	struct shmgc_process *process = scan->process;
	struct known_thread *known;

	known = kmalloc(struct_size(known, words, scan->gc.nr_found), gfp);
	if (!known)
		return;
	known->start_time = scan->task->start_time;
	known->seen = scan->round;
	known->unpins = unpins;
	known->switches = scan->switches;
	known->count = scan->gc.nr_found;
	memcpy(known->words, scan->gc.found,
	       flex_array_size(known, words, known->count));
	if (xa_insert(&process->threads, pid, known, gfp))
		kfree(known);
}

/*
 * The process pays for this, since even a reader may have any number of threads.
 * Its cgroup is not waited for: without the memory, the thread is scanned again.
 */
static void remember(struct shmgc_scan *scan, pid_t pid, s64 unpins)
{
	struct mem_cgroup *old;

	if (scan->gc.nr_found > GC_FOUND_WORDS)
		return;
	old = shmgc_enter_memcg(scan);
	add_known(scan, pid, unpins, GFP_NOWAIT | __GFP_ACCOUNT | __GFP_NOWARN);
	shmgc_leave_memcg(old);
}

static bool recall(struct shmgc_scan *scan, struct task_struct *task, pid_t pid,
		   s64 unpins)
{
	struct known_thread *known = xa_load(&scan->process->threads, pid);

	if (!known || known->start_time != task->start_time)
		return false;
	if (known->seen == scan->round)
		return true;
	if (known->unpins != unpins || shmgc_has_run(task, known->switches))
		return false;
	gc_scan_recall(scan->gc.heap, known->words, known->count);
	known->seen = scan->round;
	return true;
}

static void scan_thread(struct shmgc_scan *scan, struct task_struct *task)
{
	struct shmgc_process *process = scan->process;
	pid_t pid = task_pid_nr(task);
	/* Pairs with gc_host_lock_pins(): stores before an unpin are seen. */
	s64 unpins = atomic64_read_acquire(&process->unpins);

	if (recall(scan, task, pid, unpins))
		return;
	forget(process, pid);
	gc_note_scan(scan->gc.heap, pid);
	if (shmgc_scan_thread(scan, task)) {
		gc_scan_accept(&scan->gc);
		remember(scan, pid, unpins);
	}
	gc_note_scan(scan->gc.heap, 0);
}

static bool needs_scan(struct task_struct *task, struct mm_struct *mm, u64 now)
{
	return READ_ONCE(task->mm) == mm && task->start_time <= now &&
	       !(task->flags & (PF_IO_WORKER | PF_KTHREAD));
}

/*
 * Consumes @task, and gives the next thread of the process that was there at
 * @now. A later one needs no scan: all it holds, it got after the view was fixed.
 * If @task has gone, this starts over, and recall() skips those that are done.
 */
static struct task_struct *next_to_scan(struct shmgc_process *process,
					struct task_struct *task, u64 now)
{
	struct task_struct *leader, *next = NULL, *t;

	rcu_read_lock();
	leader = pid_task(process->pid, PIDTYPE_TGID);
	if (leader) {
		struct list_head *head = &leader->signal->thread_head;

		t = task && pid_alive(task) ?
			    task :
			    list_entry(head, struct task_struct, thread_node);
		list_for_each_entry_continue_rcu(t, head, thread_node) {
			if (needs_scan(t, process->mm, now)) {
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

/*
 * Whether anyone but the process's threads and the caller holds its memory. Each
 * thread that is counted had its reference when they were read.
 */
static bool may_have_sharers(struct shmgc_process *process, u64 now)
{
	/* Pairs with mmput(): a task that has let go shows no mm. */
	int others = atomic_read_acquire(&process->mm->mm_users) - 1;
	struct task_struct *leader, *t;

	rcu_read_lock();
	leader = pid_task(process->pid, PIDTYPE_TGID);
	if (leader)
		for_each_thread(leader, t)
			others -= READ_ONCE(t->mm) == process->mm &&
				  t->start_time <= now;
	rcu_read_unlock();
	return others;
}

/* Moves *@nr past the next task. Returns that task if it needs a scan. */
static struct task_struct *next_sharer(struct mm_struct *mm, u64 now, int *nr)
{
	struct task_struct *task, *sharer = NULL;
	struct pid *pid;

	rcu_read_lock();
	pid = find_ge_pid(*nr, &init_pid_ns);
	task = pid_task(pid, PIDTYPE_PID);
	if (task && needs_scan(task, mm, now))
		sharer = get_task_struct(task);
	*nr = pid ? pid_nr(pid) + 1 : 0;
	rcu_read_unlock();
	return sharer;
}

/*
 * CLONE_VM without CLONE_THREAD makes a task that nothing leads to from the
 * process, which it may outlive or be older than. So this looks at every task.
 */
static void scan_sharers(struct shmgc_scan *scan, u64 now)
{
	struct task_struct *task;
	int nr = 1;

	while (nr) {
		task = next_sharer(scan->process->mm, now, &nr);
		if (task) {
			scan_thread(scan, task);
			put_task_struct(task);
		}
		cond_resched();
	}
}

void shmgc_scan_process(struct shmgc_scan *scan, struct shmgc_process *process,
			u64 round)
{
	struct task_struct *task = NULL;
	struct known_thread *known;
	u64 now = ktime_get_ns();
	unsigned long pid;

	scan->process = process;
	scan->round = round;
	while ((task = next_to_scan(process, task, now))) {
		scan_thread(scan, task);
		cond_resched();
	}
	if (may_have_sharers(process, now))
		scan_sharers(scan, now);

	xa_for_each(&process->threads, pid, known)
		if (known->seen != scan->round)
			forget(process, pid);
}

void shmgc_process_forget(struct shmgc_process *process)
{
	struct known_thread *known;
	unsigned long pid;

	xa_for_each(&process->threads, pid, known)
		forget(process, pid);
	xa_destroy(&process->threads);
}

struct shmgc_scan *shmgc_scan_create(struct gc_host *host, struct gc_heap *heap)
{
	struct shmgc_scan *scan = gc_host_alloc(host, sizeof(*scan));

	if (scan)
		scan->gc.heap = heap;
	return scan;
}

void shmgc_scan_destroy(struct gc_host *host, struct shmgc_scan *scan)
{
	gc_host_free(host, scan, sizeof(*scan));
}
