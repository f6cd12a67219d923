/* SPDX-License-Identifier: GPL-2.0 */
/* A callee that saves its caller's registers where no scan looks, as a coroutine may. */
#ifndef SELFTESTS_ARCH_X86_STASH_H
#define SELFTESTS_ARCH_X86_STASH_H

extern void (*stash_callee)(void);

/*
 * Moves the registers that a call preserves to a global, calls stash_callee, and moves
 * them back. It passes on arguments and a result, so cast it to the callee's type.
 */
void call_with_stash(void);

#endif
