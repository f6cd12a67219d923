/* SPDX-License-Identifier: MIT */
/* The command shmgc doctor. */
#ifndef COMMANDS_DOCTOR_H
#define COMMANDS_DOCTOR_H

#include "commands/command.h"

extern const struct command doctor_command;

#endif
