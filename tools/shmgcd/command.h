/* SPDX-License-Identifier: GPL-2.0 */
/* shmgcd -- COMMAND */
#ifndef SHMGCD_COMMAND_H
#define SHMGCD_COMMAND_H

/* Serves @command, which is the end of main()'s @argv. Returns the exit status. */
int run_command(char **command, char **argv);

#endif
