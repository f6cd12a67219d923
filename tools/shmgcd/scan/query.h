/* SPDX-License-Identifier: GPL-2.0 */
/* Asking an open /proc/PID/maps for one mapping, which Linux allows from 6.11. */
#ifndef SHMGCD_SCAN_QUERY_H
#define SHMGCD_SCAN_QUERY_H

#include "gc/host.h"

bool can_query(int fd);
/* Does what gc_host_mapping() does. can_query() must have accepted @fd. */
bool query_mapping(int fd, unsigned long address, struct gc_mapping *mapping);

#endif
