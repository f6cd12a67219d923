/* SPDX-License-Identifier: GPL-2.0 */
/* Removes stale pointers, which a conservative scan would take for roots. */
#ifndef SELFTESTS_ARCH_X86_WIPE_H
#define SELFTESTS_ARCH_X86_WIPE_H

/* Clears what finished calls have left on the stack and in scratch registers. */
void wipe_stack(void);

#endif
