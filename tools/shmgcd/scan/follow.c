// SPDX-License-Identifier: GPL-2.0
/*
 * Following threads, for a wavefront that may not pass every CPU. All that it owes
 * a thread is a context switch after it began, which aborts a restartable sequence
 * and is a full fence. Any of these shows one:
 *
 * - The thread is seen on a CPU, and the wavefront passes that CPU, in either order.
 *   The thread cannot have run there throughout.
 * - The kernel finds the thread asleep and off its CPU.
 * - The thread is stopped.
 * - Its count of sleeps and stops changes. That is for a thread with another tracer.
 *
 * None depends on where the thread was before or goes next. Its affinity would show
 * nothing, since a thread runs on for a while on a CPU that its mask has lost.
 *
 * A thread that is seen parked, or outside a section, is owed nothing. It is in no
 * sequence, and makes a full fence before it uses a heap again.
 */
#include <fcntl.h>

#include "base/overlap.h"
#include "base/task.h"
#include "gc/gc.h"
#include "scan/board.h"
#include "scan/follow.h"
#include "scan/listing.h"
#include "scan/locate.h"
#include "scan/proc.h"
#include "scan/process.h"
#include "scan/ptrace.h"
#include "scan/round.h"
#include "scan/slots.h"
#include "scan/traced.h"
#include "scan/wavefront.h"

#define TRIES_BEFORE_SLEEPING 4
#define TRIES_BEFORE_WARNING 100 /* about a second */

/* The threads of one process, for overlap_for_each(). */
struct followed {
	struct follower *follower;
	struct process *process;
	const pid_t *threads; /* 0 for one that need not be followed */
};

/*
 * The file says "running" unless the kernel has seen the thread off its CPU. The
 * state in the stat file would not do: a thread sets that before it sleeps, even in
 * a page fault inside a sequence, and may then be woken without a switch.
 */
static bool is_off_cpu(pid_t thread)
{
	int fd = open_proc(thread, "syscall");
	char first;
	bool off;

	if (fd < 0)
		return false;
	off = read(fd, &first, 1) == 1 && first != 'r';
	close(fd);
	return off;
}

static bool is_gone(const struct process *process)
{
	return READ_ONCE(process->detached) || has_lost_memory(process);
}

/* Returns 0 if the thread has been stopped, by shmgcd or its tracer, or has gone. */
static int stop_briefly(struct follower *follower,
			const struct process *process, pid_t thread)
{
	struct round *round = &follower->round;
	struct stop stop = { .process = process->pid, .thread = thread };
	int err = trace_stop(&stop);

	if (err == -EPERM) {
		err = follow_traced(follower->is_collector ? round->heap : NULL,
				    process, thread);
		round_note_obstacle(round, thread,
				    err == -EPERM ? GC_OUT_OF_REACH :
						    obstacle_of(err));
		return err;
	}
	if (err)
		return err == -ESRCH ? 0 : err;
	trace_resume(&stop);
	round_note_pause(round, stop.asked_ns);
	return 0;
}

/* As parked_settle_one() does for a scan, this marks the thread and looks once more. */
static int stop_if_active(struct follower *follower, struct process *process,
			  pid_t thread)
{
	struct slots *slots = &process->parked.slots;
	pid_t id, mark;
	bool active;
	int err;

	mutex_lock(&process->parked.lock);
	id = slots_id_of(slots, process, thread);
	mark = board_mark(id);
	active = !id || slots_stance(slots, slots_update(slots, process, id)) ==
				ACTIVE;
	mutex_unlock(&process->parked.lock);
	err = active ? stop_briefly(follower, process, thread) : 0;
	board_unmark(mark);
	return err;
}

/* The pid of a process that has gone may be another's, which must not be stopped. */
static int try_thread(struct follower *follower, struct process *process,
		      size_t index, pid_t thread)
{
	int cpu = locate_thread(follower->is_collector ? &process->stat_files :
							 NULL,
				index, thread);

	if ((cpu >= 0 && wavefront_pass(&follower->wavefront, cpu)) ||
	    is_off_cpu(thread) || is_gone(process))
		return 0;
	return stop_if_active(follower, process, thread);
}

/* Waits before another try. Returns true once, when the wait has grown long. */
static bool wait_to_retry(unsigned int *tries)
{
	if (++*tries > TRIES_BEFORE_SLEEPING) {
		overlap_stalled();
		gc_host_pause();
	}
	return *tries == TRIES_BEFORE_WARNING;
}

static void begin_wait(struct follower *follower, struct awaited *awaited,
		       pid_t id)
{
	if (follower->is_collector)
		round_await(&follower->round, awaited, id);
}

static void end_wait(struct follower *follower, struct awaited *awaited)
{
	if (follower->is_collector)
		round_end_wait(&follower->round, awaited);
}

static void follow_thread(size_t index, void *arg)
{
	const struct followed *followed = arg;
	struct follower *follower = followed->follower;
	struct process *process = followed->process;
	pid_t thread = followed->threads[index];
	struct awaited awaited;
	unsigned int tries = 0;
	int err;

	if (!thread)
		return;
	begin_wait(follower, &awaited, thread);
	while ((err = try_thread(follower, process, index, thread)))
		/* A traced thread that a signal would reach deserves no warning. */
		if (err == -EAGAIN && tries > TRIES_BEFORE_SLEEPING)
			gc_host_pause();
		else if (wait_to_retry(&tries))
			fprintf(stderr,
				"shmgcd: a heap frees nothing: shmgcd can neither run on the CPU of thread %d nor pause it; detach its debugger, or give both one cpuset\n",
				thread);
	end_wait(follower, &awaited);
	if (tries >= TRIES_BEFORE_WARNING)
		fprintf(stderr, "shmgcd: thread %d no longer holds up a heap\n",
			thread);
}

/* Returns false if the process went away first. */
static bool list_threads(struct follower *follower,
			 const struct process *process, struct buffer *threads)
{
	struct awaited awaited;
	unsigned int tries = 0;
	int err;

	begin_wait(follower, &awaited, process->pid);
	while ((err = listing_read(process->space, threads)) &&
	       !is_gone(process)) {
		round_note_obstacle(&follower->round, process->pid,
				    obstacle_of(err));
		if (wait_to_retry(&tries))
			fprintf(stderr,
				"shmgcd: a heap frees nothing: cannot list the threads of process %d: %s\n",
				process->pid, strerror(-err));
	}
	end_wait(follower, &awaited);
	return !err;
}

/* Reads the process's slots, and returns whether any thread may be using a heap. */
static bool may_be_active(struct process *process)
{
	struct slots *slots = &process->parked.slots;
	bool active = false;
	ssize_t index;

	mutex_lock(&process->parked.lock);
	slots_read(slots, process);
	/* Index -1 stands for the threads that have no slot. */
	for (index = -1; !active && index < (ssize_t)slots->count; index++)
		active = slots_stance(slots, index) == ACTIVE;
	mutex_unlock(&process->parked.lock);
	return active;
}

/* Puts 0 for each of the @threads that the slots show to be parked or outside. */
static void drop_inactive(struct process *process, pid_t *threads, size_t count)
{
	struct slots *slots = &process->parked.slots;

	mutex_lock(&process->parked.lock);
	for (; slots->count && count--; threads++) {
		pid_t id = slots_id_of(slots, process, *threads);

		if (id && slots_stance(slots, slots_find(slots, id)) != ACTIVE)
			*threads = 0;
	}
	mutex_unlock(&process->parked.lock);
}

/* A thread that is made after the listing first runs after the wavefront began. */
void follow_process(struct follower *follower, struct process *process)
{
	struct followed followed = { .follower = follower, .process = process };
	struct buffer threads = {};
	size_t count;

	if (!may_be_active(process))
		return;
	if (!list_threads(follower, process, &threads))
		threads.size = 0;
	if (follower->is_collector)
		stat_files_update(&process->stat_files, &threads);
	count = keep_only_ids(&threads);
	drop_inactive(process, (void *)threads.data, count);
	followed.threads = (void *)threads.data;
	overlap_for_each(count, follow_thread, &followed);
	free(threads.data);
}
