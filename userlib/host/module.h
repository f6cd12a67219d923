/* SPDX-License-Identifier: MIT */
/* The kernel module as the library's host. */
#ifndef SHMGC_HOST_MODULE_H
#define SHMGC_HOST_MODULE_H

#include "base/host_ops.h"

extern const struct host shmgc_impl_module;

#endif
