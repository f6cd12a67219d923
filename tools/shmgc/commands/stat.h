/* SPDX-License-Identifier: MIT */
/* The commands shmgc list and stat. */
#ifndef COMMANDS_STAT_H
#define COMMANDS_STAT_H

#include "commands/command.h"

extern const struct command list_command;
extern const struct command stat_command;

#endif
