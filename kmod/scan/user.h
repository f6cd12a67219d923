/* SPDX-License-Identifier: GPL-2.0 */
/* Reading a thread's registers and stacks, in its address space. */
#ifndef SHMGC_SCAN_USER_H
#define SHMGC_SCAN_USER_H

#include "scan/state.h"

int shmgc_scan_in_mm(struct shmgc_scan *scan);
int shmgc_read_in_mm(struct shmgc_scan *scan, void *to, unsigned long from,
		     size_t size);

#endif
