// SPDX-License-Identifier: GPL-2.0
/* Compiles if the kernel has vm_flags_set(). */
#include <linux/mm.h>

void probe(struct vm_area_struct *vma);

void probe(struct vm_area_struct *vma)
{
	vm_flags_set(vma, VM_DONTEXPAND);
}
