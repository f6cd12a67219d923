/* SPDX-License-Identifier: MIT */
/* The command shmgc roots. */
#ifndef COMMANDS_ROOTS_H
#define COMMANDS_ROOTS_H

#include "commands/command.h"

extern const struct command roots_command;

#endif
