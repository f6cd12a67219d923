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
/* Lists every thread of @pid that lives through the call, or fails. Oldest are first. */
int read_threads(pid_t pid, struct buffer *threads);
/* Turns a list from read_threads() into an array of pid_t, and returns its length. */
size_t keep_only_ids(struct buffer *threads);
/* Reads the rest of a file, and puts a NUL after it. */
int read_all(int fd, struct buffer *buffer);
/*
 * Returns how many processes and threads the machine has ever made, or 0 if that is
 * unknown. The kernel counts each just after it appears in /proc, and before it runs.
 */
u64 count_forks(void);
/* Reads the mappings through @thread of @pid. The result has one reference. */
int read_mappings(pid_t pid, pid_t thread, struct mappings **result);
/* Returns mappings that ask the kernel at each use, or NULL if that cannot be done. */
struct mappings *open_mappings(pid_t pid, pid_t thread);

#endif
