// SPDX-License-Identifier: GPL-2.0
/* Reading a process's memory while its threads run, for the roots that it has declared. */
#include "gc/host.h"
#include "scan/proc.h"
#include "scan/state.h"

#define MIN_NAP_US 64U
#define MAX_NAP_DOUBLINGS 14U /* to about a second */

/* Reads the mappings through the first thread that has not exited. */
static int read_any_mappings(struct scan *scan)
{
	const struct dirent64 *entry;
	size_t at;

	scan->pid = scan->process->pid;
	if (read_threads(scan->pid, &scan->threads))
		return -EFAULT;
	for (at = 0; at < scan->threads.size; at += entry->d_reclen) {
		entry = (void *)scan->threads.data + at;
		if (thread_of(entry) && !read_mappings(scan, thread_of(entry)))
			return 0;
	}
	return -EFAULT;
}

int gc_host_read_running(struct gc_scan *scan, void *to, unsigned long from,
			 size_t size, unsigned int tries)
{
	struct scan *own = container_of(scan, struct scan, gc);
	const struct process *process = own->process;
	ssize_t done;

	if (tries == 1)
		gc_note_scan(scan->heap, process->pid);
	if (tries)
		usleep(MIN_NAP_US << min(tries - 1, MAX_NAP_DOUBLINGS));
	done = pread(process->memory, to, size, from);
	if (done == (ssize_t)size)
		return 0;
	/* A read finds the end of the file once the address space has gone. */
	if (!done || READ_ONCE(process->detached))
		return -ESRCH;
	/* The caller first sees if the range has been removed, which costs far less. */
	if (!tries)
		return -EFAULT;
	/* Only the mappings tell a hole from a page that cannot be read just now. */
	scan->budget = SIZE_MAX;
	return read_any_mappings(own) ?: gc_scan_read(scan, to, from, size);
}
