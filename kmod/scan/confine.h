/* SPDX-License-Identifier: GPL-2.0 */
/* Keeping a thread on its CPU for the length of one handshake. */
#ifndef SHMGC_SCAN_CONFINE_H
#define SHMGC_SCAN_CONFINE_H

#include "scan/state.h"

void shmgc_confine(struct shmgc_scan *scan);
void shmgc_unconfine(struct shmgc_scan *scan);

#endif
