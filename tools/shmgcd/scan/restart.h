/* SPDX-License-Identifier: GPL-2.0 */
/* Letting the system call that a stop has interrupted go on, to its first deadline. */
#ifndef SHMGCD_SCAN_RESTART_H
#define SHMGCD_SCAN_RESTART_H

#include "scan/ptrace.h"

/* Is called just before the stopped thread is let go. */
void restart_call(const struct stop *stop);

#endif
