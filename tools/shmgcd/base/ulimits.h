/* SPDX-License-Identifier: GPL-2.0 */
/* shmgcd's own resource limits, which it has from whoever started it. */
#ifndef SHMGCD_BASE_ULIMITS_H
#define SHMGCD_BASE_ULIMITS_H

/*
 * Raises the soft limits on descriptors, threads, CPU time and priority to the hard ones.
 * They were meant for one program, and the server works for all its clients.
 */
void ulimits_raise(void);
/* Gives the calling thread the highest real-time priority that is safe, if any is. */
void become_real_time(void);

#endif
