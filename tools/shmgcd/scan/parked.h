/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Settling threads without a stop: those that are parked, and those that are outside a
 * section. A thread is settled once this round needs nothing more of it.
 */
#ifndef SHMGCD_SCAN_PARKED_H
#define SHMGCD_SCAN_PARKED_H

#include "scan/state.h"

/* Returns true if that has settled every thread of scan->process. */
bool parked_settle_all(struct scan *scan);
/*
 * Takes the threads that parked_settle_all() has settled out of the @count in @threads.
 * Returns how many are left, and puts one that was taken in *@taken, which is 0 at first.
 */
size_t parked_leave_out(struct process *process, pid_t *threads, size_t count,
			pid_t *taken);
/*
 * Takes a last look at a thread that is about to be stopped, and returns true if that
 * has settled it. Either way the thread cannot go on to a parked call, or leave its
 * section, until the caller passes *@mark to board_unmark().
 */
bool parked_settle_one(struct scan *scan, pid_t thread, pid_t *mark);
void parked_free(struct parked *parked);

#endif
