/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Forks that are announced at the door. Each has the @token that its knocks carry. Only the
 * main loop calls these, and they take the registry lock.
 */
#ifndef SHMGCD_DOOR_FORK_H
#define SHMGCD_DOOR_FORK_H

#include "heap.h"

/* Returns 0 or -ENOMEM. */
int door_fork_begin(u64 token, pid_t parent);
/* The parent's fork has returned, with or without a child. */
void door_fork_returned(u64 token);
void door_fork_born(u64 token, pid_t child);
/* Ends the forks that have no child. It asks for a tick while any others are under way. */
void door_forks_sweep(void);

#endif
