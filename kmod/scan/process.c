// SPDX-License-Identifier: GPL-2.0
/*
 * Scanning an address space: finding every task that uses it, and reusing the
 * last result for each that has not run since. A wavefront finds the tasks in
 * the same way.
 */
#include <linux/pid_namespace.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "scan/process.h"
#include "scan/thread.h"

/*
 * The heap pointers that a thread had at its last scan.
 *
 * They are still right if the thread has not run, with one exception. Another
 * thread may pin an object, write its address to this thread's stack, and unpin
 * it, after which only that stack keeps the object alive. So any unpin in the
 * process invalidates the entry too.
 */
struct cached_scan {
	u64 start_time; /* tells the thread from a later one with its pid */
	u64 round; /* the last round in which this was snooped */
	s64 unpins; /* process->unpins before the thread was read */
	unsigned long switches; /* shmgc_switches() when it was read */
	bool is_whole; /* if not, @words is empty, and serves no later round */
	size_t count;
	unsigned long words[];
};

static void uncache(struct shmgc_process *process, unsigned long pid)
{
	kfree(xa_erase(&process->cache, pid));
}

static void cache_insert(struct shmgc_scan *scan, gfp_t gfp)
{
	bool is_whole = scan->gc.nr_found <= GC_FOUND_WORDS;
	size_t count = is_whole ? scan->gc.nr_found : 0;
	struct cached_scan *cached;

	cached = kmalloc(struct_size(cached, words, count), gfp);
	if (!cached)
		return;
	cached->start_time = scan->task->start_time;
	cached->round = scan->round;
	cached->unpins = scan->unpins;
	cached->switches = scan->switches;
	cached->is_whole = is_whole;
	cached->count = count;
	memcpy(cached->words, scan->gc.found,
	       flex_array_size(cached, words, count));
	if (xa_insert(&scan->process->cache, task_pid_nr(scan->task), cached,
		      gfp))
		kfree(cached);
}

/* Returns scan->task's entry in the cache, or NULL. */
static struct cached_scan *cached_scan_of(struct shmgc_scan *scan)
{
	struct cached_scan *cached = xa_load(&scan->process->cache,
					     task_pid_nr(scan->task));

	return cached && cached->start_time == scan->task->start_time ? cached :
									NULL;
}

/* Comes before the first try on scan->task. */
void shmgc_begin_scan(struct shmgc_scan *scan)
{
	/*
	 * Pairs with the increment in gc_host_lock_own_roots(). If an unpin
	 * is counted here, the scan sees what was written to the stack before it.
	 */
	scan->unpins = atomic64_read_acquire(&scan->process->unpins);
}

/*
 * Takes the result in scan->gc as scan->task's for this round, unless it has one,
 * and caches it. The process's cgroup is charged, since even a read-only process
 * may have any number of threads. The collector must not wait for that cgroup to
 * reclaim, and need not: without an entry, the thread is simply scanned again.
 */
void shmgc_accept_scan(struct shmgc_scan *scan)
{
	struct cached_scan *cached = cached_scan_of(scan);
	struct mem_cgroup *old;

	if (cached && cached->round == scan->round)
		return;
	gc_scan_accept(&scan->gc);
	uncache(scan->process, task_pid_nr(scan->task));
	old = shmgc_enter_memcg(scan);
	cache_insert(scan, GFP_NOWAIT | __GFP_ACCOUNT | __GFP_NOWARN);
	shmgc_leave_memcg(old);
}

/*
 * Snoops scan->task's cached pointers if they are still valid. Returns true if the
 * task needs nothing more in this round.
 */
static bool reuse_cached_scan(struct shmgc_scan *scan)
{
	struct cached_scan *cached = cached_scan_of(scan);

	if (!cached)
		return false;
	if (cached->round == scan->round)
		return true;
	if (!cached->is_whole || cached->unpins != scan->unpins ||
	    shmgc_has_run(scan->task, cached->switches))
		return false;
	gc_scan_recall(scan->gc.heap, cached->words, cached->count);
	cached->round = scan->round;
	return true;
}

static void scan_thread(struct shmgc_scan *scan, struct task_struct *task)
{
	scan->task = task;
	shmgc_begin_scan(scan);
	if (reuse_cached_scan(scan))
		return;
	gc_note_scan(scan->gc.heap, task_pid_nr(task));
	if (shmgc_scan_thread(scan))
		shmgc_accept_scan(scan);
	gc_note_scan(scan->gc.heap, 0);
}

/* Kernel threads and io_uring's workers can use an mm, but run no user code. */
static bool needs_scan(struct task_struct *task, struct mm_struct *mm, u64 now)
{
	return READ_ONCE(task->mm) == mm && task->start_time <= now &&
	       !(task->flags & (PF_IO_WORKER | PF_KTHREAD));
}

/*
 * Returns the next thread after @task that needs a scan, or the first if @task
 * is NULL. It drops the reference to @task, and takes one to the result. With
 * @only_running, it passes over threads that are off their CPUs.
 *
 * A thread that started after @now needs no scan, because it got all of its
 * pointers after the view was fixed. If @task has exited, its place in the list
 * is lost and the walk starts over; reuse_cached_scan() then skips the threads
 * that are done.
 */
static struct task_struct *next_to_scan(struct shmgc_process *process,
					struct task_struct *task, u64 now,
					bool only_running)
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
			if (needs_scan(t, process->mm, now) &&
			    (!only_running || shmgc_is_on_cpu(t))) {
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
 * Steps through @process's running threads as next_to_scan() does. It may give
 * one twice, and need not end, so the caller must set a limit.
 */
struct task_struct *shmgc_next_running(struct shmgc_process *process,
				       struct task_struct *task)
{
	return next_to_scan(process, task, U64_MAX, true);
}

/*
 * Whether @users, from mm_users, counts anyone but the process's own threads.
 *
 * The answer must never be a wrong "no", so a thread is subtracted only if its
 * reference was certainly in the count. It was if the thread started by @now,
 * which is before the count was read, and still has the mm afterwards. A task
 * clears its ->mm before mmput(), and the count was read with an acquire, so
 * one that is missing from the count is not subtracted.
 */
static bool may_have_sharers(struct shmgc_process *process, int users, u64 now)
{
	struct task_struct *leader, *t;

	rcu_read_lock();
	leader = pid_task(process->pid, PIDTYPE_TGID);
	if (leader)
		for_each_thread(leader, t)
			users -= READ_ONCE(t->mm) == process->mm &&
				 t->start_time <= now;
	rcu_read_unlock();
	return users;
}

/*
 * Looks at the first task whose pid is at least *@nr, and returns a reference
 * to it if it needs a scan. Sets *@nr to where to go on, or to 0 at the end.
 */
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
 * CLONE_VM without CLONE_THREAD makes a task that shares the address space but
 * is on none of the process's lists. It may be older than the process, or
 * outlive it. The only way to find it is to look at every task.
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

/*
 * Makes @process the subject of @scan, and snoops the declared roots in @own unless
 * @round has done so. The caller has a reference in its mm_users.
 */
void shmgc_scan_declared(struct shmgc_scan *scan, struct shmgc_process *process,
			 struct gc_own_roots *own, u64 round)
{
	scan->process = process;
	scan->round = round;
	if (process->declared_round == round)
		return;
	gc_scan_declared(&scan->gc, own);
	/* A read that was given up has left the process named. */
	gc_note_scan(scan->gc.heap, 0);
	process->declared_round = round;
}

/*
 * Snoops the declared roots in @own, and the locals of every task that uses
 * @process's address space. The caller has a reference in its mm_users.
 * @round must be new for each call on the same process.
 *
 * @count_users returns mm_users without the references of any heap's scan. If
 * those passed for sharers, each heap would search all the machine's tasks.
 */
void shmgc_scan_process(struct shmgc_scan *scan, struct shmgc_process *process,
			struct gc_own_roots *own, u64 round,
			int (*count_users)(struct mm_struct *mm))
{
	struct task_struct *task = NULL;
	struct cached_scan *cached;
	unsigned long pid;
	u64 now;

	shmgc_scan_declared(scan, process, own, round);
	/* A thread that started during that may have read a root that it missed. */
	now = ktime_get_ns();
	while ((task = next_to_scan(process, task, now, false))) {
		scan_thread(scan, task);
		cond_resched();
	}
	if (may_have_sharers(process, count_users(process->mm), now))
		scan_sharers(scan, now);
	gc_scan_private_snoops(&scan->gc, own);
	/* A read that was given up has left the process named. */
	gc_note_scan(scan->gc.heap, 0);

	/* An entry that this round has not used is for a departed thread. */
	xa_for_each(&process->cache, pid, cached)
		if (cached->round != scan->round)
			uncache(process, pid);
}

/* Adds @task's CPU to @cpus, unless it is asleep. cover.c has the argument. */
static void add_cpu_of(struct task_struct *task, struct cpumask *cpus)
{
	bool is_queued = READ_ONCE(task->on_rq);

	/*
	 * A task that goes to sleep clears on_rq before on_cpu. As in
	 * try_to_wake_up(), this pairs with smp_mb__after_spinlock() in
	 * __schedule(), so that a cleared on_cpu is not from an earlier sleep.
	 */
	smp_rmb();
	if (is_queued || shmgc_is_on_cpu(task))
		__cpumask_set_cpu(task_cpu(task), cpus);
}

/*
 * Adds to @cpus each CPU on which a task that uses @process's address space is
 * running or is queued. @count_users is as for shmgc_scan_process().
 */
void shmgc_process_find_cpus(struct shmgc_process *process,
			     struct cpumask *cpus,
			     int (*count_users)(struct mm_struct *mm))
{
	struct task_struct *leader, *task;
	u64 now = ktime_get_ns();
	int nr = 1;

	rcu_read_lock();
	leader = pid_task(process->pid, PIDTYPE_TGID);
	if (leader)
		for_each_thread(leader, task)
			if (needs_scan(task, process->mm, U64_MAX))
				add_cpu_of(task, cpus);
	rcu_read_unlock();

	if (!may_have_sharers(process, count_users(process->mm), now))
		return;
	while (nr) {
		task = next_sharer(process->mm, U64_MAX, &nr);
		if (task) {
			add_cpu_of(task, cpus);
			put_task_struct(task);
		}
		cond_resched();
	}
}

/* Frees the cached scans, once no scan of @process can be running. */
void shmgc_process_free_cache(struct shmgc_process *process)
{
	struct cached_scan *cached;
	unsigned long pid;

	xa_for_each(&process->cache, pid, cached)
		uncache(process, pid);
	xa_destroy(&process->cache);
}

/* Returns the scan state for @heap, charged to @host, or NULL. */
struct shmgc_scan *shmgc_scan_create(struct gc_host *host, struct gc_heap *heap)
{
	struct shmgc_scan *scan = gc_host_alloc(host, sizeof(*scan));

	if (scan)
		scan->gc.heap = heap;
	return scan;
}

/* Frees what shmgc_scan_create() returned, which may be NULL. */
void shmgc_scan_destroy(struct gc_host *host, struct shmgc_scan *scan)
{
	gc_host_free(host, scan, sizeof(*scan));
}
