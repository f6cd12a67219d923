/* SPDX-License-Identifier: GPL-2.0 */
/* Scanning one thread. */
#ifndef SHMGC_SCAN_THREAD_H
#define SHMGC_SCAN_THREAD_H

#include "scan/state.h"

bool shmgc_scan_thread(struct shmgc_scan *scan);
void shmgc_post_try(struct shmgc_scan *scan);
int shmgc_await_try(struct shmgc_scan *scan);

#endif
