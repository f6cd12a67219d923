/* SPDX-License-Identifier: GPL-2.0 */
/* What the scanner needs to know of an x86-64 thread. */
#ifndef SHMGC_ARCH_X86_REGISTERS_H
#define SHMGC_ARCH_X86_REGISTERS_H

#include <linux/sched.h>

#include "gc/roots/stack.h"

int shmgc_arch_init(void);
size_t shmgc_arch_copy_registers(struct task_struct *task, struct gc_scan *scan,
				 size_t *frame_size);
int shmgc_arch_scan_signal_frames(struct gc_scan *scan, size_t frame_size);
bool shmgc_arch_call_uses_affinity(void);
u32 shmgc_arch_disable_pkeys(void);
void shmgc_arch_restore_pkeys(u32 saved);

#endif
