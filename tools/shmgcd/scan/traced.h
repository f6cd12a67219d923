/* SPDX-License-Identifier: GPL-2.0 */
/* Getting at a thread that shmgcd cannot stop, because it has another tracer. */
#ifndef SHMGCD_SCAN_TRACED_H
#define SHMGCD_SCAN_TRACED_H

#include "scan/state.h"

/*
 * Makes one try at scanning @thread, which trace_stop() has been refused. @scan is ready
 * but for the registers. Returns -EAGAIN if a later try can be expected to succeed, and
 * -EPERM if nothing will while the thread stays as it is. *@switches is 0 for the first try,
 * and carries the thread's count of context switches to the next.
 */
int scan_traced(struct scan *scan, pid_t thread, u64 *switches);

/*
 * Makes one try at seeing such a thread leave its CPU, for a wavefront, and fails in the
 * same ways. @heap is NULL if the wavefront is a request's, and not the collector's.
 */
int follow_traced(struct gc_heap *heap, const struct process *process,
		  pid_t thread);

#endif
