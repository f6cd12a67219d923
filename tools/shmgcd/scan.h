/* SPDX-License-Identifier: GPL-2.0 */
/* What the files that stop and read a thread share. */
#ifndef SHMGCD_SCAN_H
#define SHMGCD_SCAN_H

#include <dirent.h>

#include "gc/roots/stack.h"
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
	pid_t process; /* the attached one, or one that shares its memory */
	pid_t known_thread; /* the attached one's, that a sharer is compared with */
	struct buffer threads; /* struct dirent64 */
	struct buffer maps; /* text, then struct gc_mapping in its place */
	size_t nr_mappings;
	struct buffer processes, spare; /* for sharers.c */
	u64 listed; /* which of heap->scans listed those */
};

/* 0 for "." and "..". */
static inline pid_t thread_of(const struct dirent64 *entry)
{
	return strtol(entry->d_name, NULL, 10);
}

/* proc.c */
bool grow(struct buffer *buffer);
bool is_dying(pid_t thread);
int read_threads(struct scan *scan);
int read_mappings(struct scan *scan, pid_t thread);

/* sharers.c */
int list_processes(struct scan *scan);
bool share_memory(pid_t one, pid_t other);
pid_t next_sharer(struct scan *scan, pid_t thread, size_t *at);

/* ptrace.c */
int trace_stop(pid_t process, pid_t thread, int *signal);
void trace_resume(pid_t thread, int signal);
ssize_t trace_registers(pid_t thread, struct gc_scan *scan);

#endif
