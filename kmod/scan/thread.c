// SPDX-License-Identifier: GPL-2.0
/*
 * The fourth handshake: catching each attached thread off its CPU for as long as
 * it takes to read it. One that is asleep or preempted is not disturbed at all.
 */
#include <linux/cpu.h>
#include <linux/sched/mm.h>
#include <linux/sched/rt.h>
#include <linux/sizes.h>

#include "scan/boost.h"
#include "scan/confine.h"
#include "scan/thread.h"
#include "scan/user.h"
#include "scan/wavefront.h"

/* No process may keep a kthread at real-time priority for longer than this. */
#define HANDSHAKE_BYTES SZ_256M
#define RESTING_BYTES SZ_256K
#define WORKER_BYTES SZ_16G

#define TRIES_BEFORE_CONFINING 2
#define TRIES_BEFORE_SLEEPING 6
#define MIN_NAP DIV_ROUND_UP(HZ, 50)
#define MAX_AWAIT_NS (100ULL * NSEC_PER_MSEC)

/* Until then, in jiffies, a CPU makes only short handshakes, for whatever heap. */
static DEFINE_PER_CPU(u64, rest_until);

/* EAGAIN if the thread ran, so that what was read is no one instant's. */
static int snapshot(struct shmgc_scan *scan, bool in_handshake, size_t budget)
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

	while (!shmgc_is_on_cpu(scan->task) && ktime_get_ns() < deadline) {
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
		err = snapshot(scan, false, WORKER_BYTES);
	if (err == -EAGAIN)
		err = shmgc_handshake(scan->gc.heap, task_cpu(scan->task),
				      confine ? shmgc_confine : NULL, handshake,
				      scan);
	shmgc_unconfine(scan); /* if the handshake never came */
	scan->took_ns = max(scan->took_ns, ktime_get_ns() - start);
	scan->took_ns = min(scan->took_ns, MAX_AWAIT_NS);
	mmap_read_unlock(mm);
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
bool shmgc_scan_thread(struct shmgc_scan *scan, struct task_struct *task)
{
	u64 start = get_jiffies_64();
	int err = 0;

	scan->task = task;
	scan->took_ns = 0;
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
