/* SPDX-License-Identifier: MIT */
/* The command shmgc top. */
#ifndef COMMANDS_TOP_H
#define COMMANDS_TOP_H

#include "commands/command.h"

extern const struct command top_command;

#endif
