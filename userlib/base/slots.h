/* SPDX-License-Identifier: MIT */
/*
 * The slots in which threads show shmgcd that they are parked, or in a section. None of
 * these functions changes errno, and all are safe in a signal handler.
 */
#ifndef SHMGC_BASE_SLOTS_H
#define SHMGC_BASE_SLOTS_H

#include <stdbool.h>

#include "shmgcd_parking.h"

/*
 * Returns the calling thread's slot, and gives it one if it has none. It searches the
 * table. If it returns NULL, the table has been marked incomplete.
 */
struct shmgcd_slot *shmgc_impl_own_slot(void);

/* These take the calling thread's slot. */
void shmgc_impl_enter_slot(struct shmgcd_slot *slot);
/* Returns false, and does nothing, if the thread is in no section. */
bool shmgc_impl_leave_slot(struct shmgcd_slot *slot);

/*
 * shmgcd may have decided to stop @thread just before it parked or left. This waits
 * until that is over, so that the stop cannot disturb what the thread does next.
 */
void shmgc_impl_await_stop(__u32 thread);

/* Adapts the table to the child of a fork, in which the caller is the only thread. */
void shmgc_impl_inherit_slots(void);
/* Marks the table incomplete if the process has come from a fork without handlers. */
void shmgc_impl_check_slots(void);

#endif
