/* SPDX-License-Identifier: GPL-2.0 */
/* The stop board, which warns threads that are about to park. */
#ifndef SHMGCD_SCAN_BOARD_H
#define SHMGCD_SCAN_BOARD_H

#include <sys/types.h>

/* Returns a descriptor of the board for a client, or a negative errno. */
int board_share(void);
/*
 * A thread that parks or leaves its section while it is marked waits until it is not.
 * @id is the thread's id in its own namespace. Marks nest. board_mark() is a full fence,
 * and returns what to pass to board_unmark(), for which 0 means nothing.
 */
pid_t board_mark(pid_t id);
void board_unmark(pid_t id);

#endif
