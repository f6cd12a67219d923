/* SPDX-License-Identifier: GPL-2.0 */
/* Finding the other processes in the address space of an attached one. */
#ifndef SHMGCD_SCAN_SHARERS_H
#define SHMGCD_SCAN_SHARERS_H

#include "scan/state.h"

/*
 * Lists all processes, once in each round. One that is made later in the round
 * needs no scan.
 */
int list_processes(struct scan *scan);
bool share_memory(pid_t one, pid_t other);
/*
 * Returns the next listed process that shares the memory of @thread, or 0. *@at is
 * the place in the list, and starts at 0.
 */
pid_t next_sharer(struct scan *scan, pid_t thread, size_t *at);

#endif
