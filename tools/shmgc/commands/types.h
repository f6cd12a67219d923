/* SPDX-License-Identifier: MIT */
/* The command shmgc types. */
#ifndef COMMANDS_TYPES_H
#define COMMANDS_TYPES_H

#include "commands/command.h"

extern const struct command types_command;

#endif
