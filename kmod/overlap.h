/* SPDX-License-Identifier: GPL-2.0 */
/* Scanning all of a heap's running threads at the same time. */
#ifndef SHMGC_OVERLAP_H
#define SHMGC_OVERLAP_H

#include "heap.h"

void shmgc_scan_running_threads(struct shmgc_heap *heap);

#endif
