/* SPDX-License-Identifier: MIT */
/* The command shmgc why. */
#ifndef COMMANDS_WHY_H
#define COMMANDS_WHY_H

#include "commands/command.h"

extern const struct command why_command;

#endif
