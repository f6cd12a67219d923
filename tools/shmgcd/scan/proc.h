/* SPDX-License-Identifier: GPL-2.0 */
/* Reading the threads and the mappings of the scanned process from /proc. */
#ifndef SHMGCD_SCAN_PROC_H
#define SHMGCD_SCAN_PROC_H

#include <dirent.h>

#include "scan/state.h"

/* The id that an entry of /proc or /proc/PID/task is named for, or else 0. */
static inline pid_t thread_of(const struct dirent64 *entry)
{
	return strtol(entry->d_name, NULL, 10);
}

/* Doubles a buffer's capacity. Returns false if there is no memory for that. */
bool grow(struct buffer *buffer);
/* Lists every thread of @pid that lives through the call, or fails. */
int read_threads(pid_t pid, struct buffer *threads);
/* Reads scan->maps through @thread, since the first thread may have exited. */
int read_mappings(struct scan *scan, pid_t thread);

#endif
