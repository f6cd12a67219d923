/* SPDX-License-Identifier: GPL-2.0 */
/* Showing a process's mappings and globals to the search for slips. */
#ifndef SHMGC_SCAN_INSPECT_H
#define SHMGC_SCAN_INSPECT_H

#include "scan/state.h"

void shmgc_inspect_process(struct shmgc_scan *scan,
			   struct shmgc_process *process);
void shmgc_inspect_current(struct gc_heap *heap);

#endif
