/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Collecting the deaths of traced threads when no thread can be started to wait for them.
 * Until shmgcd has done so, a process's parent cannot learn that it has died.
 */
#ifndef SHMGCD_BASE_REAPER_H
#define SHMGCD_BASE_REAPER_H

#include <sys/types.h>

void reap_by_polling(pid_t thread);
/* The main loop calls this at each tick. */
void reaper_sweep(void);

#endif
