/* SPDX-License-Identifier: MIT */
/* Signal actions and signal frames, as the kernel has them on x86-64. */
#ifndef SHMGC_HOST_ARCH_X86_SIGNALS_H
#define SHMGC_HOST_ARCH_X86_SIGNALS_H

#include <signal.h>
#include <stdint.h>
#include <ucontext.h>

#include "base/arch/x86/wait.h"

#define KERNEL_SA_RESTORER 0x04000000
#define KERNEL_SIGSET_BYTES 8

typedef void signal_handler(int signal, siginfo_t *info, void *context);

struct kernel_sigaction {
	signal_handler *handler;
	unsigned long flags;
	void (*restorer)(void);
	uint64_t mask;
};

static inline uint64_t interrupted_pc(const ucontext_t *context)
{
	return context->uc_mcontext.gregs[REG_RIP];
}

static inline uint64_t interrupted_sp(const ucontext_t *context)
{
	return context->uc_mcontext.gregs[REG_RSP];
}

/* Where the result is, if the signal came at the end of a system call. */
static inline greg_t *interrupted_result(ucontext_t *context)
{
	return &context->uc_mcontext.gregs[REG_RAX];
}

/* The frame has the arguments of that system call, but not its @number. */
static inline struct system_call interrupted_call(const ucontext_t *context,
						  long number)
{
	const greg_t *regs = context->uc_mcontext.gregs;

	return (struct system_call){
		number,
		{ regs[REG_RDI], regs[REG_RSI], regs[REG_RDX], regs[REG_R10],
		  regs[REG_R8], regs[REG_R9] },
	};
}

#endif
