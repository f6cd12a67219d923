// SPDX-License-Identifier: GPL-2.0
/*
 * Scanning one thread, for step 4 of taking a view. Its registers and stacks
 * must be read at one instant, and so while it is off its CPU. Nothing keeps it
 * off: a try reads the thread, and is discarded if the thread ran meanwhile.
 *
 * The collector itself reads a thread that is asleep or preempted, which is not
 * disturbed at all. A running thread needs a handshake, in which the kthread of
 * its CPU preempts it and reads it.
 *
 * A try fails with one of these:
 *
 * - EAGAIN: the thread ran, or the mmap_lock was not free.
 * - EFAULT: a page of a stack is not in memory.
 * - EBUSY: the kthread did not get its CPU in time, or hotplug is under way.
 * - ETIME: the stacks are too large to read during the CPU's cooldown.
 * - E2BIG: the stacks are too large for this kind of try at any time.
 * - ESRCH: the thread has left the address space, and needs no scan.
 */
#include <linux/cpu.h>
#include <linux/sched/mm.h>
#include <linux/sched/rt.h>
#include <linux/sizes.h>

#include "gc/gc.h"
#include "scan/boost.h"
#include "scan/confine.h"
#include "scan/thread.h"
#include "scan/user.h"
#include "scan/wavefront.h"

/*
 * The most that one try may read: in a handshake, in a handshake during a
 * cooldown, and in the collector. A handshake runs at real-time priority, so no
 * process may be able to make it last without bound.
 */
#define HANDSHAKE_BYTES SZ_256M
#define COOLDOWN_BYTES SZ_256K
#define COLLECTOR_BYTES SZ_16G

#define TRIES_BEFORE_CONFINING 2
#define TRIES_BEFORE_SLEEPING 6
#define MIN_BACKOFF DIV_ROUND_UP(HZ, 50)
#define MAX_AWAIT_NS (100ULL * NSEC_PER_MSEC)

/*
 * When each CPU's cooldown ends, in jiffies. A cooldown follows a long
 * handshake, and lasts as long as that did. Meanwhile the CPU makes only short
 * handshakes, whichever heaps ask, so that large stacks cannot take more than
 * half of its time. Only the CPU's kthread uses this.
 */
static DEFINE_PER_CPU(u64, cooldown_until);

/*
 * Reads the thread once, and at most @budget bytes of its memory. The collector
 * reads even a running thread, whose result is useless, because that faults in
 * the pages that the next handshake will need.
 */
static int read_thread(struct shmgc_scan *scan, bool in_handshake,
		       size_t budget)
{
	bool running;
	int err;

	scan->switches = shmgc_switches(scan->task);
	running = shmgc_has_run(scan->task, scan->switches);
	if (running && in_handshake)
		return -EAGAIN;
	scan->in_handshake = in_handshake;
	scan->gc.budget = budget;

	err = shmgc_scan_in_mm(scan);
	if (!err && (running || shmgc_ran_during_scan(scan)))
		return -EAGAIN;
	return err;
}

/* Runs in the kthread of the CPU that the thread was last seen on. */
static int handshake(struct shmgc_scan *scan)
{
	u64 start = get_jiffies_64(), until = this_cpu_read(cooldown_until),
	    took;
	bool cooling_down = time_before64(start, until);
	int err;

	err = read_thread(scan, true,
			  cooling_down ? COOLDOWN_BYTES : HANDSHAKE_BYTES);
	shmgc_unconfine(scan);
	took = get_jiffies_64() - start;
	if (cooling_down) {
		scan->cooldown_left = until - start - min(took, until - start);
		return err == -E2BIG ? -ETIME : err;
	}
	/* One tick can pass during even the shortest handshake. */
	if (took > 1)
		this_cpu_write(cooldown_until, start + 2 * took);
	return err;
}

/* A handshake for which the collector does not hold the mmap_lock. */
static int lock_and_handshake(struct shmgc_scan *scan)
{
	struct mm_struct *mm = scan->process->mm;
	int err;

	if (!mmap_read_trylock(mm)) {
		shmgc_unconfine(scan);
		return -EAGAIN;
	}
	err = handshake(scan);
	mmap_read_unlock(mm);
	return err;
}

/*
 * Begins one try on scan->task, which is running, and does not wait for it. The
 * caller may do so for several processes, and so cannot hold their mmap_locks. It
 * holds the hotplug lock until it has called shmgc_await_try().
 */
void shmgc_post_try(struct shmgc_scan *scan)
{
	shmgc_post_handshake(scan, task_cpu(scan->task),
			     rt_task(scan->task) ? shmgc_confine : NULL,
			     lock_and_handshake);
}

/* Returns 0 if the try has left what the thread refers to in scan->gc. */
int shmgc_await_try(struct shmgc_scan *scan)
{
	int err = shmgc_await_handshake(scan);

	/* The interrupt may have confined it for a handshake that timed out. */
	shmgc_unconfine(scan);
	return err;
}

/* The caller holds the mmap_lock, and so must not block on the hotplug lock. */
static int try_handshake(struct shmgc_scan *scan, bool confine)
{
	int err;

	if (!cpus_read_trylock())
		return -EBUSY;
	shmgc_post_handshake(scan, task_cpu(scan->task),
			     confine ? shmgc_confine : NULL, handshake);
	err = shmgc_await_try(scan);
	cpus_read_unlock();
	return err;
}

/*
 * Spins until the thread is on a CPU, because only a running thread can be
 * confined. A thread that woke during an earlier try is likely to wake again
 * within the time that the try took, so the wait is no longer than that.
 */
static void await_run(struct shmgc_scan *scan)
{
	u64 deadline = ktime_get_ns() + scan->longest_try_ns;

	while (!shmgc_is_on_cpu(scan->task) && ktime_get_ns() < deadline) {
		cond_resched();
		cpu_relax();
	}
}

/*
 * Makes one try. @last_err is the result of the previous one, or 0.
 *
 * A handshake must never block, so the collector does all the waiting. It takes
 * the mmap_lock on the kthread's behalf, and after EFAULT it reads the thread
 * itself, to fault the pages in. With @boosted it does neither kind of waiting:
 * see try_boosted().
 */
static int try_scan(struct shmgc_scan *scan, int last_err, bool boosted)
{
	struct mm_struct *mm = scan->process->mm;
	bool confine = scan->tries >= TRIES_BEFORE_CONFINING ||
		       rt_task(scan->task);
	int err = -EAGAIN;
	u64 start;

	if (confine && (last_err == -EAGAIN || last_err == -ETIME))
		await_run(scan);
	if (boosted ? !mmap_read_trylock(mm) : mmap_read_lock_killable(mm))
		return -EAGAIN;
	start = ktime_get_ns();
	if (!boosted && (!shmgc_is_on_cpu(scan->task) || last_err == -EFAULT))
		err = read_thread(scan, false, COLLECTOR_BYTES);
	if (err == -EAGAIN)
		err = try_handshake(scan, confine);
	scan->longest_try_ns = max(scan->longest_try_ns,
				   ktime_get_ns() - start);
	scan->longest_try_ns = min(scan->longest_try_ns, MAX_AWAIT_NS);
	mmap_read_unlock(mm);
	return err;
}

/*
 * Makes a try after EBUSY, with the kthread boosted if it is being starved.
 *
 * A boost keeps the hotplug lock, and so delays hotplug on the whole machine.
 * The mmap_lock also nests outside the locks that a boost takes. For both
 * reasons, a boosted try only trylocks the mmap_lock and starts no fault.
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
 * Sleeps between tries. One process can block the scans of many heaps, whose
 * retries must not use up the machine. So the sleep grows with the time since
 * @start, when the first try began.
 */
static void back_off(struct shmgc_scan *scan, int err, u64 start)
{
	u64 waited = get_jiffies_64() - start;
	struct gc_heap *heap = scan->gc.heap;

	if (err == -EFAULT)
		gc_note_obstacle(heap, GC_UNREADABLE);
	else if (err == -E2BIG)
		gc_note_obstacle(heap, GC_TOO_DEEP);

	if (err == -E2BIG)
		gc_back_off(heap, NSEC_PER_SEC);
	else if (err == -ETIME)
		schedule_timeout_idle(scan->cooldown_left);
	else if (scan->tries >= TRIES_BEFORE_SLEEPING)
		gc_back_off(heap, jiffies64_to_nsecs(clamp_t(u64, waited / 4,
							     MIN_BACKOFF, HZ)));
}

/*
 * Tries until scan->task has been read, however long that takes, and leaves what it
 * refers to in scan->gc. Returns false if there is nothing to read, because the
 * task has left the address space or the heap has been unmapped.
 */
bool shmgc_scan_thread(struct shmgc_scan *scan)
{
	u64 start = get_jiffies_64();
	int err = 0;

	scan->longest_try_ns = 0;
	for (scan->tries = 0; READ_ONCE(scan->process->mappings);
	     scan->tries++) {
		err = err == -EBUSY ? try_boosted(scan) :
				      try_scan(scan, err, false);
		if (!err || err == -ESRCH)
			return !err;
		back_off(scan, err, start);
	}
	return false;
}
