/* SPDX-License-Identifier: GPL-2.0 */
/* Starting shmgcd's threads. */
#ifndef SHMGCD_BASE_THREAD_H
#define SHMGCD_BASE_THREAD_H

/* Runs @function in a new, detached thread. Returns 0 or -ENOMEM. */
int start_thread(void *(*function)(void *arg), void *arg, const char *name);

#endif
