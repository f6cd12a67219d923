/* SPDX-License-Identifier: GPL-2.0 */
/* Places (see places.h) where a holder keeps its pointer during a saved wait. */
#ifndef SELFTESTS_ARCH_X86_WAITS_H
#define SELFTESTS_ARCH_X86_WAITS_H

#include <stdint.h>

#include "base/arch/x86/wait.h"

#define SAVED_REGISTERS 6

/*
 * Makes @call as a saved wait, with the complement of @hidden in the register @index of
 * those that survive a call.
 */
void wait_holding(const struct system_call *call, uintptr_t hidden, long index);

/*
 * Calls pause() with the complement of @hidden in a register, and at the stack pointer
 * what an earlier saved wait would have left there.
 */
void pause_over_old_wait(uintptr_t hidden);

#endif
