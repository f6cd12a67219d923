/* SPDX-License-Identifier: GPL-2.0 */
/* Asking /proc whether a process maps a file. */
#ifndef SHMGCD_BASE_MAPS_H
#define SHMGCD_BASE_MAPS_H

#include <stdbool.h>
#include <sys/types.h>

/*
 * Whether a mapping of the file @fd starts at @address. The answer is also true if
 * /proc cannot say, for as long as the process exists.
 */
bool may_map_file(pid_t process, unsigned long address, int fd);

#endif
