/* SPDX-License-Identifier: GPL-2.0 */
/* The main loop. */
#ifndef SHMGCD_SERVER_H
#define SHMGCD_SERVER_H

#include "heap.h"

/* Starts the server's threads. server_run() will return when @wake_fd can be read. */
int server_init(int wake_fd);
/* Has server_run() accept the clients of @listener, which must not block. */
int server_admit(int listener);
/* Undoes server_admit(). The connections stay, and new clients wait in the queue. */
void server_withdraw(int listener);
/* The main loop. It may be called again after it has returned. */
void server_run(void);
/* Has the main loop call detach_exited(@pid) when @fd, a pidfd, can be read. */
int server_watch(int fd, pid_t pid);

#endif
