/* SPDX-License-Identifier: GPL-2.0 */
/* Finding out which CPU each thread of a process is on. */
#ifndef SHMGCD_SCAN_LOCATE_H
#define SHMGCD_SCAN_LOCATE_H

#include "scan/state.h"

/*
 * Makes @files have a descriptor of the stat file of each of @threads, as far as
 * there are descriptors to spare. @threads is from read_threads().
 */
void stat_files_update(struct buffer *files, const struct buffer *threads);
void stat_files_free(struct buffer *files);

/*
 * Returns the CPU that @thread is on or was last on, or -1 if that is unknown. It is
 * faster if @thread is the one at @index in @files, which may be NULL.
 */
int locate_thread(struct buffer *files, size_t index, pid_t thread);

#endif
