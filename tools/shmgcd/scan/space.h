/* SPDX-License-Identifier: GPL-2.0 */
/* What the scans of all heaps remember about one process. */
#ifndef SHMGCD_SCAN_SPACE_H
#define SHMGCD_SCAN_SPACE_H

#include "scan/state.h"

/*
 * Returns the space of @pid with a reference, or NULL if there is no memory.
 * @is_forked says that the process is known to have come from fork().
 */
struct space *space_get(pid_t pid, bool is_forked);
/* @space may be NULL. */
void space_put(struct space *space);
/* Whether the process of this pid and inode in /proc is known to have come from fork(). */
bool is_forked(pid_t pid, ino_t inode);

/*
 * Returns a time by which all of @threads had been made. They are from read_threads().
 * The time stays the same until the process has a new thread.
 */
u64 space_note_threads(struct space *space, const struct buffer *threads);

/*
 * Gives @scan mappings that were read after @since_ns. If there are none, it reads them
 * through @thread, since the first thread may have exited.
 */
int get_mappings(struct scan *scan, pid_t thread, u64 since_ns);
/* Gives @scan mappings that are no older than this call. */
int renew_mappings(struct scan *scan, pid_t thread);
/* Drops the mappings that @scan has, if any. */
void put_mappings(struct scan *scan);

#endif
