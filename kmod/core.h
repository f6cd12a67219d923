/* SPDX-License-Identifier: GPL-2.0 */
/* Putting a heap's objects in a process's core file. */
#ifndef SHMGC_CORE_H
#define SHMGC_CORE_H

#include <linux/mm.h>

void shmgc_core_allow(struct vm_area_struct *vma);
int shmgc_vm_may_split(struct vm_area_struct *vma, unsigned long address);
const char *shmgc_vm_name(struct vm_area_struct *vma);
int shmgc_vm_access(struct vm_area_struct *vma, unsigned long address,
		    void *buffer, int size, int write);

#endif
