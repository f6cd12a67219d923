/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHMGCD_SCAN_H
#define SHMGCD_SCAN_H

#include <dirent.h>

#include "gc/stack.h"
#include "shmgcd.h"

/* Text or entries read from /proc. It grows, and is kept for the next scan. */
struct buffer {
	char *data;
	size_t size, capacity;
};

/* A heap's scan of one thread. */
struct scan {
	struct gc_scan gc;
	struct attachment *attachment;
	struct buffer threads; /* struct dirent64 */
	struct buffer maps; /* text, then struct gc_mapping in its place */
	size_t nr_mappings;
};

/* 0 for "." and "..". */
static inline pid_t thread_of(const struct dirent64 *entry)
{
	return strtol(entry->d_name, NULL, 10);
}

/* proc.c */
int read_threads(struct scan *scan);
int read_mappings(struct scan *scan, pid_t thread);

/* trace.c */
int trace_stop(pid_t process, pid_t thread, int *signal);
void trace_resume(pid_t thread, int signal);
ssize_t trace_registers(pid_t thread, struct gc_scan *scan);

#endif
