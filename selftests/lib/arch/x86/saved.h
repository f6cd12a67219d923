/* SPDX-License-Identifier: GPL-2.0 */
/* Parking with a pointer in one of the registers that a call preserves. */
#ifndef SELFTESTS_ARCH_X86_SAVED_H
#define SELFTESTS_ARCH_X86_SAVED_H

#include <stdint.h>

#define NR_SAVED_REGISTERS 6

/*
 * Each reveals @hidden into a register of its own, and calls @park with @function. The
 * pointer is nowhere else, and is gone at the return.
 */
extern void (*const park_with_register[NR_SAVED_REGISTERS])(
	void *(*function)(void *), uintptr_t hidden,
	void *(*park)(void *(*)(void *), void *));

#endif
