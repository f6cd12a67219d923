// SPDX-License-Identifier: GPL-2.0
/* Reading a process's memory while its threads run, for the roots that it has declared. */
#include "base/overlap.h"
#include "gc/gc.h"
#include "gc/host.h"
#include "scan/proc.h"
#include "scan/round.h"
#include "scan/space.h"

#define TRIES_BEFORE_STALLING 5
#define MIN_NAP_NS (64ULL * NSEC_PER_USEC)
#define MAX_NAP_DOUBLINGS 14U /* to about a second */

/* Reads the mappings through the first thread that has not exited. */
static int read_any_mappings(struct scan *scan)
{
	const struct dirent64 *entry;
	struct buffer threads = {};
	int err = -EFAULT;
	size_t at;

	scan->pid = scan->process->pid;
	if (read_threads(scan->pid, &threads))
		threads.size = 0;
	for (at = 0; err && at < threads.size; at += entry->d_reclen) {
		entry = (void *)threads.data + at;
		if (thread_of(entry) &&
		    !get_mappings(scan, thread_of(entry), gc_host_now()))
			err = 0;
	}
	free(threads.data);
	return err;
}

int gc_host_read_running(struct gc_scan *scan, void *to, unsigned long from,
			 size_t size, unsigned int tries)
{
	struct scan *own = container_of(scan, struct scan, gc);
	const struct process *process = own->process;
	ssize_t done;
	int err;

	if (tries == TRIES_BEFORE_STALLING)
		overlap_stalled();
	if (tries)
		gc_back_off(scan->heap,
			    MIN_NAP_NS << min(tries - 1, MAX_NAP_DOUBLINGS));
	done = pread(process->memory, to, size, from);
	if (done == (ssize_t)size) {
		if (tries)
			round_note_obstacle(own->round, process->pid,
					    GC_NO_OBSTACLE);
		return 0;
	}
	/* A read finds the end of the file once the address space has gone. */
	if (!done || READ_ONCE(process->detached))
		return -ESRCH;
	/* The caller first sees if the range has been removed, which costs far less. */
	if (!tries)
		return -EFAULT;
	/* Only the mappings tell a hole from a page that cannot be read just now. */
	scan->budget = SIZE_MAX;
	err = read_any_mappings(own) ?: gc_scan_read(scan, to, from, size);
	put_mappings(own);
	round_note_obstacle(own->round, process->pid, obstacle_of(err));
	return err;
}
