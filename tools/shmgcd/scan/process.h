/* SPDX-License-Identifier: GPL-2.0 */
/* Scanning all the threads of one address space. */
#ifndef SHMGCD_SCAN_PROCESS_H
#define SHMGCD_SCAN_PROCESS_H

#include "scan/state.h"

/* Makes a heap's scanner. Returns NULL if there is no memory. */
struct scan *scan_create(struct gc_heap *heap);
/* @scan may be NULL. */
void scan_destroy(struct scan *scan);

/*
 * Snoops the locals of every thread in the address space of @process. It may wait
 * without end for a thread that cannot be read, so the caller must hold no lock.
 * Returns false if it found that the process has been detached, or should be.
 */
bool scan_process(struct scan *scan, struct process *process,
		  struct gc_own_roots *own, u64 round);

/* Whether the process has exited or exec'd since it attached. */
bool has_lost_memory(const struct process *process);

#endif
