/* SPDX-License-Identifier: GPL-2.0 */
/* Asking /proc/PID/pagemap about the scanned process's pages, without a fault. */
#ifndef SHMGCD_SCAN_PAGEMAP_H
#define SHMGCD_SCAN_PAGEMAP_H

#include "scan/state.h"

/* Whether MADV_GUARD_INSTALL has made the page at @address inaccessible. */
bool is_guard_page(const struct scan *scan, unsigned long address);

#endif
