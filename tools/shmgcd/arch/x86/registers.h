/* SPDX-License-Identifier: GPL-2.0 */
/* What the scanner needs to know of an x86-64 thread. */
#ifndef SHMGCD_ARCH_X86_REGISTERS_H
#define SHMGCD_ARCH_X86_REGISTERS_H

#include <sys/types.h>

#include "gc/roots/stack.h"

/*
 * Puts a stopped thread's registers in scan->buffer, and sets the stack and thread
 * pointers in @scan. Returns how many words of the buffer may be roots, or a
 * negative errno.
 */
ssize_t arch_copy_registers(pid_t thread, struct gc_scan *scan);

#endif
