/* SPDX-License-Identifier: GPL-2.0 */
/* Longer time limits, for slow kernels and loaded machines. */
#ifndef SELFTESTS_SLOWDOWN_H
#define SELFTESTS_SLOWDOWN_H

/*
 * The factor for every limit that only detects a hang: $SHMGC_SLOWDOWN, or 1. It
 * applies by itself to the harness's limits and to WAIT_UNTIL().
 */
unsigned int slowdown(void);

#endif
