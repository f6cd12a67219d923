/* SPDX-License-Identifier: GPL-2.0 */
/* Showing a process's mappings and globals to the search for slips. */
#ifndef SHMGCD_SCAN_INSPECT_H
#define SHMGCD_SCAN_INSPECT_H

#include "scan/state.h"

/* Calls gc_inspect() on the process, unless it has gone. Any thread may call it. */
void inspect_process(struct gc_heap *heap, const struct process *process,
		     bool with_globals);

#endif
