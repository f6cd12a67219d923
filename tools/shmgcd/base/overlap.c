// SPDX-License-Identifier: GPL-2.0
/*
 * Overlapping the steps of a loop. A step that stalls keeps its thread, and starts
 * stand-ins: threads that take further steps, and exit when there are none left.
 *
 * On a crowded machine a stand-in itself waits a whole turn of the scheduler for a CPU.
 * So each stall starts several, and n steps that all stall take O(log n) turns.
 */
#include <sys/resource.h>

#include "base/kernel.h"
#include "base/overlap.h"
#include "base/thread.h"

#define STAND_INS_PER_STALL 4
#define MIN_STALL_NS NSEC_PER_MSEC
/* Is well above the CPU time of a usual step. */
#define STALL_NS_PER_STAND_IN (500 * NSEC_PER_USEC)
#define MAX_STAND_INS 1024 /* in all loops together */

/* A step that is being taken. */
struct step {
	struct loop *loop;
	bool has_stalled; /* it, or a step of a loop inside it; the loop's lock covers it */
};

struct loop {
	/* These are constant. */
	struct step *outer; /* the step that runs this loop, or NULL */
	void (*step)(size_t index, void *arg);
	void *arg;
	size_t count;

	/* Its lock covers the fields below. It is woken when @stand_ins falls to 0. */
	struct wait_queue_head idle;
	size_t next; /* the first step that nobody has taken */
	size_t stand_ins;
	size_t starting; /* those of @stand_ins that have yet to run */
};

static __thread struct step *current_step;
static atomic_t all_stand_ins;

/* The caller holds the loop's lock, which is released for each step. */
static void take_steps(struct loop *loop)
{
	struct step step = { .loop = loop };

	current_step = &step;
	while (loop->next < loop->count) {
		size_t index = loop->next++;

		step.has_stalled = false;
		mutex_unlock(&loop->idle.lock);
		loop->step(index, loop->arg);
		mutex_lock(&loop->idle.lock);
	}
	current_step = loop->outer;
}

static void *stand_in(void *arg)
{
	struct loop *loop = arg;

	mutex_lock(&loop->idle.lock);
	loop->starting--;
	take_steps(loop);
	/* The loop is on its caller's stack, and may be gone once it is unlocked. */
	if (!--loop->stand_ins)
		pthread_cond_signal(&loop->idle.woken);
	mutex_unlock(&loop->idle.lock);
	atomic_dec(&all_stand_ins);
	return NULL;
}

/* RLIMIT_NPROC also counts the user's other programs, so most of it is left to them. */
static int most_stand_ins(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NPROC, &limit))
		return 0;
	return min_t(rlim_t, limit.rlim_cur / 8, MAX_STAND_INS);
}

/* The caller holds the loop's lock. */
static void start_stand_ins(struct loop *loop, size_t count)
{
	int most = most_stand_ins();

	while (count-- && loop->next + loop->starting < loop->count) {
		if (atomic_inc(&all_stand_ins) > most ||
		    start_thread(stand_in, loop, "scanner")) {
			atomic_dec(&all_stand_ins);
			break;
		}
		loop->stand_ins++;
		loop->starting++;
	}
}

void overlap_widen(size_t width)
{
	struct loop *loop = current_step ? current_step->loop : NULL;

	if (!loop)
		return;
	mutex_lock(&loop->idle.lock);
	if (width > loop->stand_ins + 1)
		start_stand_ins(loop, width - loop->stand_ins - 1);
	mutex_unlock(&loop->idle.lock);
}

void overlap_stalled(void)
{
	struct step *step;

	for (step = current_step; step; step = step->loop->outer) {
		mutex_lock(&step->loop->idle.lock);
		if (!step->has_stalled)
			start_stand_ins(step->loop, STAND_INS_PER_STALL);
		step->has_stalled = true;
		mutex_unlock(&step->loop->idle.lock);
	}
}

/*
 * Stand-ins compete for the CPUs, and so lengthen each other's waits. If that counted
 * as a stall, their number would grow by itself, and every wait with it.
 */
u64 overlap_patience_ns(void)
{
	return MIN_STALL_NS +
	       atomic_read(&all_stand_ins) * STALL_NS_PER_STAND_IN;
}

void overlap_for_each(size_t count, void (*step)(size_t index, void *arg),
		      void *arg)
{
	struct loop loop = {
		.outer = current_step, .step = step, .arg = arg, .count = count
	};

	init_waitqueue_head(&loop.idle);
	mutex_lock(&loop.idle.lock);
	take_steps(&loop);
	while (loop.stand_ins)
		sleep_on(&loop.idle, 0);
	mutex_unlock(&loop.idle.lock);
}
