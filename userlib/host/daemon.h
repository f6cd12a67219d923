/* SPDX-License-Identifier: MIT */
/* shmgcd as the library's host. */
#ifndef SHMGC_HOST_DAEMON_H
#define SHMGC_HOST_DAEMON_H

#include "base/host_ops.h"

extern const struct host shmgc_impl_daemon;

#endif
