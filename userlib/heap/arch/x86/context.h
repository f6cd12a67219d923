/* SPDX-License-Identifier: MIT */
/* What makecontext() leaves on a new stack, on x86-64. */
#ifndef SHMGC_HEAP_ARCH_X86_CONTEXT_H
#define SHMGC_HEAP_ARCH_X86_CONTEXT_H

#include <linux/types.h>
#include <ucontext.h>

/*
 * Copies the return address of a new @context's function to *@to, and clears the
 * registers in which makecontext() may have left it. Lazy binding or a signal
 * would otherwise save it on the stack, where it would pass for a coroutine's.
 */
static inline void take_return_address(__u64 *to, const ucontext_t *context)
{
	*to = *(__u64 *)context->uc_mcontext.gregs[REG_RSP];
	__asm__ __volatile__(".irp r, ax, cx, dx, si, di, 8, 9, 10, 11\n"
			     "	xor %%r\\r, %%r\\r\n"
			     ".endr"
			     :
			     :
			     : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9",
			       "r10", "r11", "cc", "memory");
}

#endif
