/* SPDX-License-Identifier: GPL-2.0 */
/* Carrying a wavefront to each thread of a process, wherever that runs. */
#ifndef SHMGCD_SCAN_FOLLOW_H
#define SHMGCD_SCAN_FOLLOW_H

#include "scan/state.h"
#include "scan/wavefront.h"

/* The state of one call of gc_host_wavefront(). Only @round changes while it follows. */
struct follower {
	struct wavefront wavefront;
	struct round round;
	bool is_collector; /* of the heap, which alone uses blocked_by and stat_files */
};

/*
 * Returns once each thread of @process has been off its CPU at some instant since
 * the wavefront began. It may wait without end for a thread that is out of reach and
 * cannot be stopped, so the caller must hold no lock.
 */
void follow_process(struct follower *follower, struct process *process);

#endif
