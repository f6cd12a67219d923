/* SPDX-License-Identifier: MIT */
/* Reading the command line. */
#ifndef OPTIONS_H
#define OPTIONS_H

#include "commands/command.h"

/*
 * Returns the command to run, having set its flags and @operands. A request for help or
 * for the version is answered here, and ends the program, as a mistake does.
 */
const struct command *parse_arguments(int argc, char **argv, char ***operands);

#endif
