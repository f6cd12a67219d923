/* SPDX-License-Identifier: GPL-2.0 */
/* What the tests need to know of the registers in a ucontext_t. */
#ifndef SELFTESTS_ARCH_X86_CONTEXT_H
#define SELFTESTS_ARCH_X86_CONTEXT_H

#include <stdint.h>
#include <ucontext.h>

/* Where a process's addresses end, unless it asks for higher ones. */
#define USER_ADDRESS_END (1UL << 47)

/* Returns the slot in @context of a register that calls preserve. */
static __always_inline uintptr_t *saved_register_in(ucontext_t *context)
{
	return (uintptr_t *)&context->uc_mcontext.gregs[REG_RBX];
}

/* Erases what makecontext() has put at the top of @context's stack. */
static __always_inline void clear_return_address(ucontext_t *context)
{
	*(uintptr_t *)context->uc_mcontext.gregs[REG_RSP] = 0;
}

/*
 * Sets the fields by which a scanner recognizes and follows a signal frame: the
 * interrupted stack pointer, and the address of the saved vector registers.
 */
static __always_inline void imitate_signal_frame(ucontext_t *context,
						 uintptr_t stack, void *vectors)
{
	context->uc_mcontext.gregs[REG_RSP] = stack;
	context->uc_mcontext.fpregs = vectors;
}

#endif
