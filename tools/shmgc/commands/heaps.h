/* SPDX-License-Identifier: MIT */
/* The commands shmgc create, rm, save and restore. */
#ifndef COMMANDS_HEAPS_H
#define COMMANDS_HEAPS_H

#include "commands/command.h"

extern const struct command create_command;
extern const struct command rm_command;
extern const struct command save_command;
extern const struct command restore_command;

#endif
