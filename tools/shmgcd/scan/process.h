/* SPDX-License-Identifier: GPL-2.0 */
/* Scanning all the threads of one address space. */
#ifndef SHMGCD_SCAN_PROCESS_H
#define SHMGCD_SCAN_PROCESS_H

#include "scan/state.h"

/* Makes @scan ready for @process. It holds nothing that needs to be freed. */
void scan_init(struct scan *scan, struct round *round, struct process *process);
/* Makes scan->gc ready for one try at a thread, but for its registers. */
void scan_prepare(struct scan *scan);

/*
 * Snoops the locals of every thread in the address space of scan->process. It may
 * wait without end for a thread that cannot be read, so the caller must hold no lock.
 * Returns false if it found that the process has been detached, or should be.
 */
bool scan_process(struct scan *scan, struct gc_own_roots *own);

/* Whether the process has exited or exec'd since it attached. */
bool has_lost_memory(const struct process *process);

#endif
