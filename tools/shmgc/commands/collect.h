/* SPDX-License-Identifier: MIT */
/* The commands shmgc collect and verify. */
#ifndef COMMANDS_COLLECT_H
#define COMMANDS_COLLECT_H

#include "commands/command.h"

extern const struct command collect_command;
extern const struct command verify_command;

#endif
