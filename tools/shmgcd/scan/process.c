// SPDX-License-Identifier: GPL-2.0
/*
 * Scanning an address space, for the fourth step of taking a view. Each thread is
 * stopped in turn, read, and let go. That pause is its handshake.
 */
#include <signal.h>

#include "arch/x86/registers.h"
#include "base/task.h"
#include "scan/proc.h"
#include "scan/process.h"
#include "scan/ptrace.h"
#include "scan/sharers.h"

#define SCAN_BYTES (16UL << 30)
#define TRIES_BEFORE_SLEEPING 4
#define MIN_NAP_US 500U
#define MAX_NAP_US 1000000U

static int scan_stopped(struct scan *scan, pid_t thread)
{
	ssize_t count = arch_copy_registers(thread, &scan->gc);

	return count < 0 ? count : gc_scan_locals(&scan->gc, count);
}

static int scan_once(struct scan *scan, pid_t thread)
{
	struct process *process = scan->process;
	int err, signal;
	u64 start;

	/*
	 * The mappings are read before the stop, to keep that short. Every listed
	 * thread has its stack by now.
	 */
	if (!scan->nr_mappings) {
		err = read_mappings(scan, thread);
		if (err)
			return err == -ENOENT ? -ESRCH : err;
	}
	start = gc_host_now();
	err = trace_stop(scan->pid, thread, &signal);
	if (err)
		return err;
	scan->gc.budget = SCAN_BYTES;
	scan->gc.stacks_offset = READ_ONCE(process->stacks_offset);
	scan->gc.threads = process->threads;
	scan->gc.first_stack_end = process->first_stack_end;
	scan->thread = thread;
	scan->gc.mappings_are_old = true;
	err = scan_stopped(scan, thread);
	scan->gc.mappings_are_old = false;
	/* The thread is on another stack, which may be newer than the mappings. */
	if (err == -ESTALE)
		err = read_mappings(scan, thread) ?: scan_stopped(scan, thread);
	trace_resume(thread, signal);
	gc_note_pause(scan->gc.heap, gc_host_now() - start);
	return err;
}

/* A read finds the end of the file once the address space has gone. */
bool has_lost_memory(const struct process *process)
{
	char byte;

	return !pread(process->memory, &byte, 1, 0);
}

static bool is_attached(struct scan *scan)
{
	scan->gone = READ_ONCE(scan->process->detached) ||
		     has_lost_memory(scan->process);
	return !scan->gone;
}

/*
 * Waits before another try, and returns false if the process needs no more. Each
 * try stops the thread, which many heaps may be waiting for, so the waits soon
 * grow.
 */
static bool back_off(struct scan *scan, unsigned int *tries)
{
	unsigned int naps = ++*tries - TRIES_BEFORE_SLEEPING;

	if (*tries > TRIES_BEFORE_SLEEPING)
		usleep(min(MIN_NAP_US << min(naps - 1, 12U), MAX_NAP_US));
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
static bool scan_thread(struct scan *scan, pid_t thread)
{
	unsigned int tries = 0;
	int err;

	gc_note_scan(scan->gc.heap, thread);
	do {
		err = scan_once(scan, thread);
		if (err)
			scan->nr_mappings = 0;
	} while (err && err != -ESRCH && !has_left(scan, thread) &&
		 back_off(scan, &tries));
	gc_note_scan(scan->gc.heap, 0);
	if (!err)
		gc_scan_accept(&scan->gc);
	return !err;
}

/*
 * Scans the threads of @pid, and returns the oldest that was scanned, or 0. A
 * thread that is made after the listing needs no scan, since it got all its
 * pointers after the view began.
 */
static pid_t scan_threads_of(struct scan *scan, pid_t pid)
{
	const struct dirent64 *entry;
	unsigned int tries = 0;
	pid_t oldest = 0;
	size_t at;

	scan->pid = pid;
	while (read_threads(pid, &scan->threads))
		if (!back_off(scan, &tries) || (kill(pid, 0) && errno == ESRCH))
			return 0;
	scan->nr_mappings = 0;
	for (at = 0; at < scan->threads.size; at += entry->d_reclen) {
		entry = (void *)scan->threads.data + at;
		if (thread_of(entry) && scan_thread(scan, thread_of(entry)))
			oldest = oldest ?: thread_of(entry);
	}
	return oldest;
}

/*
 * Scans the processes that share the memory of @thread. Returns false if @thread
 * has exited meanwhile, since the comparisons with it may then have missed some.
 */
static bool scan_sharers(struct scan *scan, pid_t thread)
{
	struct process *process = scan->process;
	bool found = false;
	size_t at = 0;
	pid_t sharer;

	scan->known_thread = thread;
	for (; (sharer = next_sharer(scan, thread, &at)); found = true)
		scan_threads_of(scan, sharer);
	if (is_dying(thread) ||
	    (tgkill(process->pid, thread, 0) && errno == ESRCH))
		return false;
	if (!found)
		process->searched = scan->listed;
	return true;
}

bool scan_process(struct scan *scan, struct process *process,
		  struct gc_own_roots *own, u64 round)
{
	unsigned int tries = 0;
	pid_t thread;

	scan->process = process;
	scan->round = round;
	if (!is_attached(scan))
		return false;
	gc_scan_declared(&scan->gc, own);
	do {
		thread = scan_threads_of(scan, process->pid);
	} while (thread &&
		 (list_processes(scan) || !scan_sharers(scan, thread)) &&
		 back_off(scan, &tries));
	gc_scan_private_snoops(&scan->gc, own);
	return !scan->gone;
}

struct scan *scan_create(struct gc_heap *heap)
{
	struct scan *scan = gc_host_alloc(gc_host_of(heap), sizeof(*scan));

	if (scan)
		scan->gc.heap = heap;
	return scan;
}

void scan_destroy(struct scan *scan)
{
	if (!scan)
		return;
	free(scan->threads.data);
	free(scan->maps.data);
	free(scan->processes.data);
	free(scan->spare.data);
	gc_host_free(gc_host_of(scan->gc.heap), scan, sizeof(*scan));
}
