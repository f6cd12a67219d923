/* SPDX-License-Identifier: GPL-2.0 */
/* The administrator's limits, which are the module's parameters. */
#ifndef SHMGC_PARAMS_H
#define SHMGC_PARAMS_H

#include <linux/types.h>

#include "shmgc_abi.h"

u32 shmgc_current_user(void);

#endif
