/* SPDX-License-Identifier: GPL-2.0 */
/* The state that the scanner's files share. */
#ifndef SHMGCD_SCAN_STATE_H
#define SHMGCD_SCAN_STATE_H

#include <sys/types.h>

#include "gc/roots/stack.h"

/* Text or entries read from /proc. It grows, and is kept for the next scan. */
struct buffer {
	char *data;
	size_t size, capacity;
};

/* An attached process, as the scanner sees it. */
struct process {
	/* pid, memory and first_stack_end are constant once the process exists. */
	pid_t pid;
	int memory; /* /proc/PID/mem, which stays with the address space */
	unsigned long first_stack_end; /* the top of its first thread's stack */

	long stacks_offset; /* from SHMGC_IOC_SETUP, or 0; has no lock */
	/*
	 * From SHMGC_IOC_THREADS, or zeros. It has no lock either: a scan that sees
	 * half of it comes before shmgc_open() has returned.
	 */
	struct shmgc_threads_args threads;
	bool detached; /* set under the registry lock, and read without it */
	u64 searched; /* the collector's: the last round that found no sharer */
	struct buffer stat_files; /* the collector's: see scan/locate.h */
};

/*
 * A heap's scanner, which only that heap's collector uses. A round is one scan of
 * all the heap's processes. A sharer is another process in the address space of an
 * attached one.
 */
struct scan {
	struct gc_scan gc;
	u64 round; /* counts from 1 */
	struct process *process; /* the one being scanned */
	bool gone; /* @process has been found to be detached, or to have no memory */
	pid_t pid; /* whose threads are being scanned: @process, or a sharer */
	pid_t thread; /* the one through which /proc is being read */
	pid_t known_thread; /* a thread of @process, to compare sharers with */
	struct buffer threads; /* the struct dirent64 of each thread of @pid */
	struct buffer maps; /* /proc/PID/maps, parsed to struct gc_mapping */
	size_t nr_mappings; /* in @maps; 0 if they must be read again */
	struct buffer processes; /* every process in /proc */
	struct buffer spare; /* room for the next list of processes */
	u64 listed; /* the round in which @processes was made */
};

#endif
