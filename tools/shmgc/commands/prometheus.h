/* SPDX-License-Identifier: MIT */
/* Statistics in Prometheus's text format, for shmgc stat. */
#ifndef COMMANDS_PROMETHEUS_H
#define COMMANDS_PROMETHEUS_H

#include "census/survey.h"

/* Prints straight to standard output. The survey must have been taken IN_FULL. */
void print_prometheus(const struct survey *survey);

#endif
