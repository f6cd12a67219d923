/* SPDX-License-Identifier: MIT */
/* shmgcd as the library's host. */
#ifndef SHMGC_HOST_DAEMON_H
#define SHMGC_HOST_DAEMON_H

#include "base/host_ops.h"

extern const struct host shmgc_impl_daemon;

/*
 * The fork handlers, which attach the child to shmgcd before it runs. The caller holds
 * the library's lock from before the fork until after it.
 */
void shmgc_impl_fork_prepare(void);
void shmgc_impl_fork_parent(void);
void shmgc_impl_fork_child(void);

#endif
