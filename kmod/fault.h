/* SPDX-License-Identifier: GPL-2.0 */
/* Page faults in a heap's mapping. */
#ifndef SHMGC_FAULT_H
#define SHMGC_FAULT_H

#include <linux/mm.h>

vm_fault_t shmgc_vm_fault(struct vm_fault *vmf);

#endif
