/* SPDX-License-Identifier: GPL-2.0 */
/* Translating a pid between PID namespaces. */
#ifndef SHMGCD_PIDS_H
#define SHMGCD_PIDS_H

#include <sys/types.h>

/* Returns the id of @pid in the PID namespace of @viewer, or 0 if it has none. */
pid_t pid_seen_by(pid_t viewer, pid_t pid);

#endif
