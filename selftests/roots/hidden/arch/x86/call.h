/* SPDX-License-Identifier: GPL-2.0 */
/* Calling a specimen with nothing in the registers but its arguments. */
#ifndef SELFTESTS_HIDDEN_ARCH_X86_CALL_H
#define SELFTESTS_HIDDEN_ARCH_X86_CALL_H

#include <stdint.h>
#include <ucontext.h>

#include "corpus.h"

/*
 * Calls @run with the four @arguments, which it zeroes. If @stepped, the thread gets
 * SIGTRAP after each instruction up to the return.
 */
long call_bare(specimen_fn_t *run, uintptr_t *arguments, bool stepped);

static inline uintptr_t interrupted_at(const ucontext_t *context)
{
	return context->uc_mcontext.gregs[REG_RIP];
}

/* Each signal frame has the address of the thread's last fault, which would be a root. */
static inline void forget_last_fault(ucontext_t *context)
{
	context->uc_mcontext.gregs[REG_CR2] = 0;
}

#endif
