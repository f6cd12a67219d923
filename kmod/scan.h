/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHMGC_SCAN_H
#define SHMGC_SCAN_H

#include "gc/stack.h"
#include "module.h"

/* A heap's scan of one thread. The collector lends it to a handshake. */
struct shmgc_scan {
	struct gc_scan gc;
	struct shmgc_attachment *attachment;
	struct task_struct *task;
	unsigned long switches; /* the task's, as the scan began */
	bool in_handshake; /* and so may not fault */
	unsigned int tries;
	unsigned long rest; /* in jiffies, after this try */
	cpumask_t affinity; /* the task's, while it is confined */
};

/* x86.c: shades what the thread holds. ESRCH if it has left the heap. */
int shmgc_scan_locals(struct shmgc_scan *scan);

#endif
