/* SPDX-License-Identifier: MIT */
/* The command shmgc graph. */
#ifndef COMMANDS_GRAPH_H
#define COMMANDS_GRAPH_H

#include "commands/command.h"

extern const struct command graph_command;

#endif
