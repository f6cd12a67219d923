/* SPDX-License-Identifier: GPL-2.0 */
/* Starting shmgcd's threads. */
#ifndef SHMGCD_BASE_THREAD_H
#define SHMGCD_BASE_THREAD_H

/*
 * Runs @function in a new, detached thread. Returns 0, -ENOMEM, or -EUSERS, by
 * which a client knows that shmgcd has run out of threads.
 */
int start_thread(void *(*function)(void *arg), void *arg, const char *name);

#endif
