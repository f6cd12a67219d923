/* SPDX-License-Identifier: GPL-2.0 */
/* The child, "shmgc keep", that restores and saves heaps for --keep. */
#ifndef SHMGCD_LAUNCH_KEEPER_H
#define SHMGCD_LAUNCH_KEEPER_H

#include <linux/limits.h>
#include <stdbool.h>
#include <sys/types.h>

struct keeper {
	const char *list; /* the two operands of "shmgc keep" */
	const char *directory;
	char program[PATH_MAX];
	int listener; /* a socket for the keeper alone to reach the server by */
	int news; /* a socket that gets what it would tell a service manager */
	/* O_PATH descriptors of those two, whose files have no name. */
	int paths[2];
	pid_t pid; /* 0 while it is not running */
	int pidfd;
};

/* Makes the sockets, or exits. It sets variables, so no thread may have started. */
void keeper_init(struct keeper *keeper);
/* Starts the keeper, with the caller's signal mask. It reports a failure. */
bool keeper_start(struct keeper *keeper);
/* Reaps the keeper if it has ended, and sets *@succeeded. */
bool keeper_has_ended(struct keeper *keeper, bool *succeeded);

#endif
