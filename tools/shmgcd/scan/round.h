/* SPDX-License-Identifier: GPL-2.0 */
/* What the overlapping scans of one heap share. */
#ifndef SHMGCD_SCAN_ROUND_H
#define SHMGCD_SCAN_ROUND_H

#include "scan/state.h"

/* A thread or a process that a round is waiting for. It is on its scanner's stack. */
struct awaited {
	struct list_head link; /* in round->awaited */
	pid_t id;
};

void round_init(struct round *round, struct gc_heap *heap);

/*
 * A scanner calls these around its work on @id. The heap's blocked_by names the one that
 * has been awaited for longest.
 */
void round_await(struct round *round, struct awaited *awaited, pid_t id);
void round_end_wait(struct round *round, struct awaited *awaited);
/* Calls gc_note_obstacle() if @id is the one that blocked_by names. */
void round_note_obstacle(struct round *round, pid_t id,
			 enum gc_obstacle obstacle);
/* Returns the obstacle that the error of a failed try shows. */
enum gc_obstacle obstacle_of(int err);

/* Counts a pause that began at @since_ns and has just ended. */
void round_note_pause(struct round *round, u64 since_ns);

#endif
