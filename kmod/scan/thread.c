// SPDX-License-Identifier: GPL-2.0
/*
 * The fourth handshake: catching each attached thread off its CPU for as long as
 * it takes to read it. One that is asleep or preempted is not disturbed at all.
 */
#include <linux/cpu.h>
#include <linux/pid_namespace.h>
#include <linux/sched/mm.h>
#include <linux/sched/rt.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "scan.h"

/* No process may keep a kthread at real-time priority for longer than this. */
#define HANDSHAKE_BYTES SZ_256M
#define RESTING_BYTES SZ_256K
#define WORKER_BYTES SZ_16G

#define TRIES_BEFORE_CONFINING 2
#define TRIES_BEFORE_SLEEPING 6
#define MIN_NAP DIV_ROUND_UP(HZ, 50)
#define MAX_AWAIT_NS (100ULL * NSEC_PER_MSEC)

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

/* Until then, in jiffies, a CPU makes only short handshakes, for whatever heap. */
static DEFINE_PER_CPU(u64, rest_until);

static bool is_on_cpu(struct task_struct *task)
{
	/* Pairs with finish_task(): its registers are saved, its switch counted. */
	return smp_load_acquire(&task->on_cpu);
}

static bool has_run(struct task_struct *task, unsigned long switches)
{
	/* Pairs with the barrier in __schedule(): on_cpu, then the thread's stores. */
	smp_rmb();
	return is_on_cpu(task) || shmgc_switches(task) != switches;
}

bool shmgc_scan_is_spoilt(struct shmgc_scan *scan)
{
	return has_run(scan->task, scan->switches);
}

/* EAGAIN if the thread ran, so that what was read is no one instant's. */
static int snapshot(struct shmgc_scan *scan, bool in_handshake, size_t budget)
{
	bool running;
	int err;

	scan->switches = shmgc_switches(scan->task);
	running = has_run(scan->task, scan->switches);
	if (running && in_handshake)
		return -EAGAIN;
	scan->in_handshake = in_handshake;
	scan->gc.budget = budget;

	err = shmgc_scan_in_mm(scan);
	if (!err && (running || shmgc_scan_is_spoilt(scan)))
		return -EAGAIN;
	return err;
}

/* ETIME if it is too long to be made before scan->rest has passed. */
static int handshake(void *arg)
{
	u64 start = get_jiffies_64(), until = this_cpu_read(rest_until), took;
	bool resting = time_before64(start, until);
	struct shmgc_scan *scan = arg;
	int err;

	err = snapshot(scan, true, resting ? RESTING_BYTES : HANDSHAKE_BYTES);
	shmgc_unconfine(scan);
	took = get_jiffies_64() - start;
	if (resting) {
		scan->rest = until - start - min(took, until - start);
		return err == -E2BIG ? -ETIME : err;
	}
	/* After a long one, leave the CPU to others for as long again. */
	if (took > 1)
		this_cpu_write(rest_until, start + 2 * took);
	return err;
}

/*
 * Only a running thread can be confined. One that woke during an earlier try may
 * well do so again within as long.
 */
static void await_run(struct shmgc_scan *scan)
{
	u64 deadline = ktime_get_ns() + scan->took_ns;

	while (!is_on_cpu(scan->task) && ktime_get_ns() < deadline) {
		cond_resched();
		cpu_relax();
	}
}

/*
 * The collector does all the waiting: for the mmap_lock, and for the pages that
 * a handshake has found missing. Reading a running thread does fault those in.
 */
static int try_scan(struct shmgc_scan *scan, int last_err, bool boosted)
{
	struct shmgc_attachment *attachment = scan->attachment;
	bool confine = scan->tries >= TRIES_BEFORE_CONFINING ||
		       rt_task(scan->task);
	int err = -EAGAIN;
	u64 start;

	if (confine && (last_err == -EAGAIN || last_err == -ETIME))
		await_run(scan);
	if (boosted ? !mmap_read_trylock(attachment->mm) :
		      mmap_read_lock_killable(attachment->mm))
		return -EAGAIN;
	start = ktime_get_ns();
	if (!boosted && (!is_on_cpu(scan->task) || last_err == -EFAULT))
		err = snapshot(scan, false, WORKER_BYTES);
	if (err == -EAGAIN)
		err = shmgc_handshake(attachment->heap, task_cpu(scan->task),
				      confine ? shmgc_confine : NULL, handshake,
				      scan);
	shmgc_unconfine(scan); /* if the handshake never came */
	scan->took_ns = max(scan->took_ns, ktime_get_ns() - start);
	scan->took_ns = min(scan->took_ns, MAX_AWAIT_NS);
	mmap_read_unlock(attachment->mm);
	return err;
}

/*
 * For a CPU that could not be had. A boost takes locks that mmap_lock nests in, and
 * holds up the whole machine's hotplug, so this try waits for no process.
 */
static int try_boosted(struct shmgc_scan *scan)
{
	unsigned int cpu = task_cpu(scan->task);
	bool boosted;
	int err = 0;

	cpus_read_lock();
	boosted = cpu_online(cpu) && shmgc_boost(cpu);
	if (boosted) {
		err = try_scan(scan, -EBUSY, true);
		shmgc_unboost(cpu);
	}
	cpus_read_unlock();
	return boosted ? err : try_scan(scan, -EBUSY, false);
}

/*
 * One process can block many heaps, whose tries must not fill the machine. So the
 * naps grow with the wait, which began at @start.
 */
static void back_off(struct shmgc_scan *scan, int err, u64 start)
{
	u64 waited = get_jiffies_64() - start;

	if (err == -E2BIG)
		schedule_timeout_idle(HZ);
	else if (err == -ETIME)
		schedule_timeout_idle(scan->rest);
	else if (scan->tries >= TRIES_BEFORE_SLEEPING)
		schedule_timeout_idle(clamp_t(u64, waited / 4, MIN_NAP, HZ));
}

/* Returns false if the thread turned out to have left the heap. */
static bool scan_until_done(struct shmgc_scan *scan)
{
	u64 start = get_jiffies_64();
	int err = 0;

	for (scan->tries = 0; READ_ONCE(scan->attachment->users);
	     scan->tries++) {
		err = err == -EBUSY ? try_boosted(scan) :
				      try_scan(scan, err, false);
		if (!err || err == -ESRCH)
			return !err;
		back_off(scan, err, start);
	}
	return false;
}

static void forget(struct shmgc_attachment *attachment, unsigned long pid)
{
	kfree(xa_erase(&attachment->threads, pid));
}

static void add_known(struct shmgc_scan *scan, pid_t pid, s64 unpins, gfp_t gfp)
{
	struct shmgc_attachment *attachment = scan->attachment;
	struct known_thread *known;

	known = kmalloc(struct_size(known, words, scan->gc.nr_found), gfp);
	if (!known)
		return;
	known->start_time = scan->task->start_time;
	known->seen = attachment->heap->scans;
	known->unpins = unpins;
	known->switches = scan->switches;
	known->count = scan->gc.nr_found;
	memcpy(known->words, scan->gc.found,
	       flex_array_size(known, words, known->count));
	if (xa_insert(&attachment->threads, pid, known, gfp))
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
	gc_scan_recall(&heap->gc, known->words, known->count);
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
	scan->took_ns = 0;
	gc_note_scan(&heap->gc, pid);
	if (scan_until_done(scan)) {
		gc_scan_accept(&scan->gc);
		remember(scan, pid, unpins);
	}
	gc_note_scan(&heap->gc, 0);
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
			if (needs_scan(t, attachment->mm, now)) {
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
static bool may_have_sharers(struct shmgc_attachment *attachment, u64 now)
{
	/* Pairs with mmput(): a task that has let go shows no mm. */
	int others = atomic_read_acquire(&attachment->mm->mm_users) - 1;
	struct task_struct *leader, *t;

	rcu_read_lock();
	leader = pid_task(attachment->process, PIDTYPE_TGID);
	if (leader)
		for_each_thread(leader, t)
			others -= READ_ONCE(t->mm) == attachment->mm &&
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
static void scan_sharers(struct shmgc_attachment *attachment, u64 now)
{
	struct task_struct *task;
	int nr = 1;

	while (nr) {
		task = next_sharer(attachment->mm, now, &nr);
		if (task) {
			scan_thread(attachment, task);
			put_task_struct(task);
		}
		cond_resched();
	}
}

static void scan_process(struct shmgc_attachment *attachment)
{
	struct task_struct *task = NULL;
	struct known_thread *known;
	u64 now = ktime_get_ns();
	unsigned long pid;

	if (!shmgc_attachment_hold_mm(attachment))
		return;
	while ((task = next_to_scan(attachment, task, now))) {
		scan_thread(attachment, task);
		cond_resched();
	}
	if (may_have_sharers(attachment, now))
		scan_sharers(attachment, now);
	shmgc_attachment_release_mm(attachment);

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
		shmgc_census_scanned(attachment);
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
