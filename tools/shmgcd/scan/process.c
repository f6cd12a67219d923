// SPDX-License-Identifier: GPL-2.0
/*
 * Scanning an address space, for the fourth step of taking a view. Each thread is
 * stopped, read, and let go. That pause is its handshake. Threads are taken one at a
 * time, until one is slow to stop or must be tried again: then their scans overlap.
 */
#include <signal.h>

#include "arch/x86/registers.h"
#include "base/headroom.h"
#include "base/overlap.h"
#include "base/task.h"
#include "gc/gc.h"
#include "scan/board.h"
#include "scan/listing.h"
#include "scan/parked.h"
#include "scan/proc.h"
#include "scan/process.h"
#include "scan/ptrace.h"
#include "scan/round.h"
#include "scan/sharers.h"
#include "scan/space.h"
#include "scan/traced.h"

#define SCAN_BYTES (16UL << 30)
#define TRIES_BEFORE_SLEEPING 4
#define MIN_NAP_NS (500 * NSEC_PER_USEC)
#define MAX_NAP_NS NSEC_PER_SEC
#define MAX_HURRIED_NAP_NS (50 * NSEC_PER_MSEC)

/* The scan of one thread. */
struct thread_scan {
	struct scan scan;
	struct stop stop;
};

/* The threads of scan->pid that need a scan. */
struct thread_list {
	const struct scan *scan;
	pid_t *ids; /* oldest first; one that goes away before its scan becomes 0 */
	size_t count;
};

void scan_init(struct scan *scan, struct round *round, struct process *process)
{
	memset(scan, 0, sizeof(*scan));
	scan->gc.heap = round->heap;
	scan->round = round;
	scan->process = process;
}

void scan_prepare(struct scan *scan)
{
	const struct process *process = scan->process;

	scan->gc.budget = SCAN_BYTES;
	scan->gc.stacks_offset = READ_ONCE(process->stacks_offset);
	scan->gc.threads = process->threads;
	scan->gc.first_stack_end = process->first_stack_end;
}

/* A read finds the end of the file once the address space has gone. */
bool has_lost_memory(const struct process *process)
{
	char byte;

	return !pread(process->memory, &byte, 1, 0);
}

static bool is_attached(const struct scan *scan)
{
	return !READ_ONCE(scan->process->detached) &&
	       !has_lost_memory(scan->process);
}

static bool keep_waiting(struct stop *stop)
{
	struct thread_scan *own = container_of(stop, struct thread_scan, stop);

	return !READ_ONCE(own->scan.process->detached);
}

static int scan_stopped(struct scan *scan, pid_t thread)
{
	ssize_t count = arch_copy_registers(thread, &scan->gc);

	return count < 0 ? count : gc_scan_locals(&scan->gc, count);
}

/* @switches is for scan_traced(). */
static int stop_and_scan(struct scan *scan, struct stop *stop, u64 *switches)
{
	pid_t thread = stop->thread;
	int err = trace_stop(stop);

	/* The thread may have declared its first stack while the stop was awaited. */
	scan_prepare(scan);
	if (err)
		return err == -EPERM ? scan_traced(scan, thread, switches) :
				       err;
	scan->gc.mappings_are_old = true;
	err = scan_stopped(scan, thread);
	scan->gc.mappings_are_old = false;
	/* The thread is on another stack, or a read failed: only new mappings will do. */
	if (err == -ESTALE)
		err = renew_mappings(scan, thread) ?:
						     scan_stopped(scan, thread);
	trace_resume(stop);
	round_note_pause(scan->round, stop->asked_ns);
	return err;
}

/* Makes one try at scanning stop->thread, and accepts the result if it succeeds. */
static int scan_once(struct scan *scan, struct stop *stop, u64 *switches)
{
	pid_t mark;
	int err = 0;

	if (!parked_settle_one(scan, stop->thread, &mark)) {
		/*
		 * The mappings are got before the stop, to keep that short. Any will do
		 * that were read after the thread was made, since it had its stack by then.
		 */
		err = get_mappings(scan, stop->thread, scan->made_ns) ?:
			      stop_and_scan(scan, stop, switches);
		if (!err)
			gc_scan_accept(&scan->gc);
	}
	board_unmark(mark);
	return err;
}

/*
 * Waits before another try, and returns false if the process needs no more. Each
 * try stops the thread, which many heaps may be waiting for, so the waits soon
 * grow. They grow less if someone is waiting, and the try's error, @err, shows no
 * obstacle.
 */
static bool back_off(struct scan *scan, unsigned int *tries, int err)
{
	unsigned int naps = ++*tries - TRIES_BEFORE_SLEEPING;
	long most = MAX_NAP_NS;

	if (err == -ENOMEM)
		headroom_spend();
	if (*tries > TRIES_BEFORE_SLEEPING) {
		overlap_stalled();
		if (!obstacle_of(err) && gc_is_waited_for(scan->gc.heap))
			most = MAX_HURRIED_NAP_NS;
		gc_back_off(scan->gc.heap,
			    min(MIN_NAP_NS << min(naps - 1, 12U), most));
	}
	return is_attached(scan);
}

/*
 * Whether a sharer has left the address space. It may have exec'd a program that
 * cannot be traced, so that every try would fail.
 */
static bool has_left(struct scan *scan, pid_t thread)
{
	return scan->pid != scan->process->pid &&
	       !share_memory(scan->known_thread, thread);
}

/* Tries until the thread has been scanned. Returns false if it went away first. */
static bool scan_thread(struct scan *scan, struct stop *stop)
{
	struct awaited awaited;
	unsigned int tries = 0;
	u64 switches = 0;
	int err;

	round_await(scan->round, &awaited, stop->thread);
	while ((err = scan_once(scan, stop, &switches)) && err != -ESRCH &&
	       !has_left(scan, stop->thread)) {
		round_note_obstacle(scan->round, stop->thread,
				    obstacle_of(err));
		if (!back_off(scan, &tries, err))
			break;
	}
	round_end_wait(scan->round, &awaited);
	put_mappings(scan);
	return !err;
}

/* A step of overlap_for_each(), so it may run beside the scans of other threads. */
static void scan_listed_thread(size_t index, void *arg)
{
	struct thread_list *list = arg;
	const struct scan *whole = list->scan;
	struct thread_scan own;

	scan_init(&own.scan, whole->round, whole->process);
	own.scan.pid = whole->pid;
	own.scan.known_thread = whole->known_thread;
	own.scan.made_ns = whole->made_ns;
	own.stop = (struct stop){ .process = whole->pid,
				  .thread = list->ids[index],
				  .keep_waiting = keep_waiting };
	if (scan_thread(&own.scan, &own.stop))
		return;
	list->ids[index] = 0;
	/* A first thread that has exited would be in a new list too. */
	if (own.stop.thread != whole->pid)
		listing_forget(whole->process->space);
}

/*
 * Lists the threads of scan->pid. A thread that is made after the listing needs no
 * scan, since it got all its pointers after the view began.
 */
static int list_threads(struct scan *scan, struct thread_list *list)
{
	bool is_sharer = scan->pid != scan->process->pid;
	struct space *space = scan->process->space;
	struct buffer threads = {};
	int err = is_sharer ? read_threads(scan->pid, &threads) :
			      listing_read(space, &threads);

	if (err) {
		free(threads.data);
		return err;
	}
	scan->made_ns = is_sharer ? gc_host_now() :
				    space_note_threads(space, &threads);
	list->count = keep_only_ids(&threads);
	list->ids = (void *)threads.data;
	return 0;
}

/* Tries until the threads are listed. Returns false if the process went away first. */
static bool keep_listing(struct scan *scan, struct thread_list *list)
{
	struct awaited awaited;
	unsigned int tries = 0;
	int err;

	round_await(scan->round, &awaited, scan->pid);
	while ((err = list_threads(scan, list))) {
		round_note_obstacle(scan->round, scan->pid, obstacle_of(err));
		if (!back_off(scan, &tries, err) ||
		    (kill(scan->pid, 0) && errno == ESRCH))
			break;
	}
	round_end_wait(scan->round, &awaited);
	return !err;
}

/* Scans the threads of @pid, and returns one that was there, the oldest if it can, or 0. */
static pid_t scan_threads_of(struct scan *scan, pid_t pid)
{
	struct thread_list list = { .scan = scan };
	pid_t oldest = 0, settled = 0;
	size_t i;

	scan->pid = pid;
	if (!keep_listing(scan, &list))
		return 0;
	if (pid == scan->process->pid)
		list.count = parked_leave_out(scan->process, list.ids,
					      list.count, &settled);
	overlap_for_each(list.count, scan_listed_thread, &list);
	for (i = 0; !oldest && i < list.count; i++)
		oldest = list.ids[i];
	free(list.ids);
	return oldest ?: settled;
}

/*
 * Scans the processes that share the memory of @thread. Returns false if some may have
 * been missed, as they are if @thread has exited meanwhile.
 */
static bool scan_sharers(struct scan *scan, pid_t thread)
{
	struct process *process = scan->process;
	struct sharers sharers;
	bool done = !find_sharers(scan, thread, &sharers);
	size_t i;

	/* No comparison was made if there is no list of pids. */
	if (!sharers.pids)
		return done;
	scan->known_thread = thread;
	for (i = 0; i < sharers.count; i++)
		scan_threads_of(scan, sharers.pids[i]);
	/* Once @thread has exited, has_left() says so of every sharer. */
	if (sharers.count)
		done = is_living_thread(process->pid, thread);
	else if (done)
		trust_search(process->space, &sharers);
	free(sharers.pids);
	return done;
}

/* Calls @read, which may wait without end for a page of the process. */
static void read_running(struct scan *scan, struct gc_own_roots *own,
			 void (*read)(struct gc_scan *scan,
				      struct gc_own_roots *own))
{
	struct awaited awaited;

	round_await(scan->round, &awaited, scan->process->pid);
	read(&scan->gc, own);
	round_end_wait(scan->round, &awaited);
}

/* Returns whether that has left nothing to do for any thread, or any sharer. */
static bool settle_without_stops(struct scan *scan)
{
	struct awaited awaited;
	bool all;

	scan->pid = scan->process->pid;
	round_await(scan->round, &awaited, scan->pid);
	all = parked_settle_all(scan);
	round_end_wait(scan->round, &awaited);
	return all && scan_sharers(scan, scan->pid);
}

static void scan_remaining(struct scan *scan)
{
	unsigned int tries = 0;
	pid_t thread;

	do {
		thread = scan_threads_of(scan, scan->process->pid);
		if (!thread || scan_sharers(scan, thread))
			return;
		listing_forget(scan->process->space);
	} while (back_off(scan, &tries, -EAGAIN));
}

bool scan_process(struct scan *scan, struct gc_own_roots *own)
{
	if (!is_attached(scan))
		return false;
	read_running(scan, own, gc_scan_declared);
	if (gc_has_declared(scan->gc.heap, own))
		scan->declared_ns = gc_host_now();
	if (!settle_without_stops(scan))
		scan_remaining(scan);
	read_running(scan, own, gc_scan_private_snoops);
	return is_attached(scan);
}
