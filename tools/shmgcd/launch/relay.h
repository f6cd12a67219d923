/* SPDX-License-Identifier: GPL-2.0 */
/* Standing in for a command: its signals, its stops and its exit status. */
#ifndef SHMGCD_LAUNCH_RELAY_H
#define SHMGCD_LAUNCH_RELAY_H

#include <sys/types.h>

/*
 * Prepares to relay signals to the child @command, which must not run its program
 * before this returns. The caller has all signals blocked. @title is main()'s argv.
 */
void relay_start(pid_t command, char **title);
/* Relays until the command ends. Returns its exit status, or 128 and its signal. */
int relay_run(void);

#endif
