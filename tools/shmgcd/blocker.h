/* SPDX-License-Identifier: GPL-2.0 */
/* Describing the thread that a heap's collector is waiting to scan. */
#ifndef SHMGCD_BLOCKER_H
#define SHMGCD_BLOCKER_H

#include <sys/types.h>

/* Records whose request this thread is serving. Ids are given as @pid sees them. */
void blocker_set_caller(pid_t pid);

#endif
