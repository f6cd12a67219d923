/* SPDX-License-Identifier: GPL-2.0 */
/* Finding the other processes in the address space of an attached one. */
#ifndef SHMGCD_SCAN_SHARERS_H
#define SHMGCD_SCAN_SHARERS_H

#include "scan/state.h"

/* The result of a search. */
struct sharers {
	pid_t *pids; /* the caller frees it */
	size_t count;
	u64 listing; /* the number of the list of processes that was searched */
};

/*
 * Finds the other processes that share the memory of @thread, which is a thread of
 * scan->process. It may leave out any that were made during this round and after
 * scan->declared_ns, which need no scan. An earlier one could have taken a pointer out of
 * a declared root before that was read. Finds none, and fails with -ESRCH, if
 * @thread has exited.
 */
int find_sharers(struct scan *scan, pid_t thread, struct sharers *sharers);
/* Spares later searches the processes that this one, which found none, compared. */
void trust_search(struct space *space, const struct sharers *sharers);
bool share_memory(pid_t one, pid_t other);

#endif
