// SPDX-License-Identifier: GPL-2.0
/* The fourth handshake: each attached thread is stopped in turn, and read. */
#include <signal.h>

#include "scan.h"

#define SCAN_BYTES (16UL << 30)
#define TRIES_BEFORE_SLEEPING 4
#define MIN_NAP_US 500U
#define MAX_NAP_US 1000000U

static int scan_stopped(struct scan *scan, pid_t thread)
{
	ssize_t count = trace_registers(thread, &scan->gc);

	return count < 0 ? count : gc_scan_locals(&scan->gc, count);
}

static int scan_once(struct scan *scan, pid_t thread)
{
	struct attachment *attachment = scan->attachment;
	int err, signal;
	u64 start;

	/* Before the stop, to keep it short. Any thread listed has its stack by now. */
	if (!scan->nr_mappings) {
		err = read_mappings(scan, thread);
		if (err)
			return err == -ENOENT ? -ESRCH : err;
	}
	start = gc_host_now();
	err = trace_stop(scan->process, thread, &signal);
	if (err)
		return err;
	scan->gc.budget = SCAN_BYTES;
	scan->gc.stacks_offset = READ_ONCE(attachment->stacks_offset);
	scan->gc.first_stack_end = attachment->first_stack_end;
	err = scan_stopped(scan, thread);
	/* Only its own stack is sure to be as it was when the mappings were read. */
	if (!err && scan->gc.elsewhere)
		err = read_mappings(scan, thread) ?: scan_stopped(scan, thread);
	trace_resume(thread, signal);
	gc_note_pause(scan->gc.heap, gc_host_now() - start);
	return err;
}

static bool is_attached(struct attachment *attachment)
{
	bool attached;

	mutex_lock(&registry);
	detach_if_gone(attachment);
	attached = !list_empty(&attachment->link);
	mutex_unlock(&registry);
	return attached;
}

/*
 * Waits before another try, and returns false if there is no need of one. Each try
 * stops the thread, which many heaps may be waiting for, so the naps soon grow.
 */
static bool back_off(struct attachment *attachment, unsigned int *tries)
{
	unsigned int naps = ++*tries - TRIES_BEFORE_SLEEPING;

	if (*tries > TRIES_BEFORE_SLEEPING)
		usleep(min(MIN_NAP_US << min(naps - 1, 12U), MAX_NAP_US));
	return is_attached(attachment);
}

/* A sharer may exec a program that cannot be traced. */
static bool has_left(struct scan *scan, pid_t thread)
{
	return scan->process != scan->attachment->pid &&
	       !share_memory(scan->known_thread, thread);
}

/* Returns false if it has gone. */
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
		 back_off(scan->attachment, &tries));
	gc_note_scan(scan->gc.heap, 0);
	if (!err)
		gc_scan_accept(&scan->gc);
	return !err;
}

/*
 * A thread that is made after the listing got all it holds after the view. Returns
 * the oldest that was scanned, or 0.
 */
static pid_t scan_process(struct scan *scan, pid_t process)
{
	const struct dirent64 *entry;
	unsigned int tries = 0;
	pid_t oldest = 0;
	size_t at;

	scan->process = process;
	while (read_threads(scan))
		if (!back_off(scan->attachment, &tries) ||
		    (kill(process, 0) && errno == ESRCH))
			return 0;
	scan->nr_mappings = 0;
	for (at = 0; at < scan->threads.size; at += entry->d_reclen) {
		entry = (void *)scan->threads.data + at;
		if (thread_of(entry) && scan_thread(scan, thread_of(entry)))
			oldest = oldest ?: thread_of(entry);
	}
	return oldest;
}

/* Returns false if @thread, by which they are recognised, did not last. */
static bool scan_sharers(struct scan *scan, pid_t thread)
{
	struct attachment *attachment = scan->attachment;
	bool found = false;
	size_t at = 0;
	pid_t sharer;

	scan->known_thread = thread;
	for (; (sharer = next_sharer(scan, thread, &at)); found = true)
		scan_process(scan, sharer);
	if (is_dying(thread) ||
	    (tgkill(attachment->pid, thread, 0) && errno == ESRCH))
		return false;
	if (!found)
		attachment->searched = scan->listed;
	return true;
}

static void scan_attachment(struct scan *scan)
{
	struct attachment *attachment = scan->attachment;
	unsigned int tries = 0;
	pid_t thread;

	if (!is_attached(attachment))
		return;
	do {
		thread = scan_process(scan, attachment->pid);
	} while (thread &&
		 (list_processes(scan) || !scan_sharers(scan, thread)) &&
		 back_off(attachment, &tries));
}

void gc_host_scan_threads(struct gc_host *host)
{
	struct heap *heap = heap_of(host);
	struct attachment *attachment;

	mutex_lock(&registry);
	if (!gc_census_under_way(heap->gc))
		shade_unread_replies(heap);
	heap->scans++;
	while ((attachment = attachment_next_owed(heap))) {
		mutex_unlock(&registry);
		heap->scan->attachment = attachment;
		scan_attachment(heap->scan);
		census_scanned(attachment);
		mutex_lock(&registry);
		attachment->scanned = heap->scans;
		attachment_put(attachment);
	}
	mutex_unlock(&registry);
}

int scan_create(struct heap *heap)
{
	heap->scan = gc_host_alloc(heap->host, sizeof(*heap->scan));
	if (!heap->scan)
		return -ENOMEM;
	heap->scan->gc.heap = heap->gc;
	return 0;
}

void scan_destroy(struct heap *heap)
{
	if (!heap->scan)
		return;
	free(heap->scan->threads.data);
	free(heap->scan->maps.data);
	free(heap->scan->processes.data);
	free(heap->scan->spare.data);
	gc_host_free(heap->host, heap->scan, sizeof(*heap->scan));
}
