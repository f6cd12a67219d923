/* SPDX-License-Identifier: GPL-2.0 */
/* Asking a process's page tables about pages, without a fault. */
#ifndef SHMGC_SCAN_PAGE_TABLE_H
#define SHMGC_SCAN_PAGE_TABLE_H

#include <linux/mm_types.h>

bool shmgc_is_guard_page(struct vm_area_struct *vma, unsigned long address);

#endif
