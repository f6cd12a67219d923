/* SPDX-License-Identifier: MIT */
/* shmgc keep */
#ifndef COMMANDS_KEEP_H
#define COMMANDS_KEEP_H

#include "commands/command.h"

extern const struct command keep_command;

#endif
