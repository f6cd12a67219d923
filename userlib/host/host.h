/* SPDX-License-Identifier: MIT */
/* Choosing between the two hosts of the collector: the module, and shmgcd. */
#ifndef SHMGC_HOST_HOST_H
#define SHMGC_HOST_HOST_H

#include "base/host_ops.h"

/*
 * Returns shmgcd if the environment names its socket, and otherwise the module. The
 * caller holds the library's lock.
 */
const struct host *shmgc_impl_choose_host(void);

#endif
