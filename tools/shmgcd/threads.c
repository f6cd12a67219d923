// SPDX-License-Identifier: GPL-2.0
/* The fourth handshake: each attached thread is stopped in turn, and read. */
#include "scan.h"

#define SCAN_BYTES (16UL << 30)
#define TRIES_BEFORE_SLEEPING 4
#define MAX_NAP_US 100000U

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
	err = trace_stop(attachment->pid, thread, &signal);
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

/* Waits before another try. Returns false if there is no need of one. */
static bool back_off(struct attachment *attachment, unsigned int *tries)
{
	if (++*tries > TRIES_BEFORE_SLEEPING)
		usleep(min(*tries * 100, MAX_NAP_US));
	return is_attached(attachment);
}

static void scan_thread(struct scan *scan, pid_t thread)
{
	unsigned int tries = 0;
	int err;

	gc_note_scan(scan->gc.heap, thread);
	do {
		err = scan_once(scan, thread);
		if (err)
			scan->nr_mappings = 0;
	} while (err && err != -ESRCH && back_off(scan->attachment, &tries));
	gc_note_scan(scan->gc.heap, 0);
}

/* A thread that is made after the listing got all it holds after the view. */
static void scan_process(struct scan *scan)
{
	const struct dirent64 *entry;
	unsigned int tries = 0;
	size_t at;

	if (!is_attached(scan->attachment))
		return;
	while (read_threads(scan))
		if (!back_off(scan->attachment, &tries))
			return;
	scan->nr_mappings = 0;
	for (at = 0; at < scan->threads.size; at += entry->d_reclen) {
		entry = (void *)scan->threads.data + at;
		if (thread_of(entry))
			scan_thread(scan, thread_of(entry));
	}
}

void gc_host_scan_threads(struct gc_host *host)
{
	struct heap *heap = heap_of(host);
	struct attachment *attachment;

	mutex_lock(&registry);
	shade_unread_replies(heap);
	heap->scans++;
	while ((attachment = attachment_next_owed(heap))) {
		mutex_unlock(&registry);
		heap->scan->attachment = attachment;
		scan_process(heap->scan);
		mutex_lock(&registry);
		attachment->scanned = heap->scans;
		attachment_put(attachment);
	}
	mutex_unlock(&registry);
}

int scan_create(struct heap *heap)
{
	heap->scan = gc_host_alloc(&heap->gc.host, sizeof(*heap->scan));
	if (!heap->scan)
		return -ENOMEM;
	heap->scan->gc.heap = &heap->gc;
	return 0;
}

void scan_destroy(struct heap *heap)
{
	if (!heap->scan)
		return;
	free(heap->scan->threads.data);
	free(heap->scan->maps.data);
	gc_host_free(&heap->gc.host, heap->scan, sizeof(*heap->scan));
}
