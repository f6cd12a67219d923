// SPDX-License-Identifier: GPL-2.0
/* Reading the registers of an x86-64 thread that ptrace has stopped. */
#include <elf.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/user.h>

#include "arch/x86/registers.h"
#include "shmgcd_abi.h"

static_assert(offsetof(struct user_regs_struct, rbx) ==
	      (GC_CALLEE_SAVED - 1) * sizeof(long));
static_assert(offsetof(struct user_regs_struct, orig_rax) ==
	      GC_GENERAL_REGISTERS * sizeof(long));

ssize_t arch_copy_registers(pid_t thread, struct gc_scan *scan)
{
	struct user_regs_struct regs;
	struct iovec vectors = { (char *)scan->buffer + sizeof(regs),
				 sizeof(scan->buffer) - sizeof(regs) };

	if (ptrace(PTRACE_GETREGS, thread, NULL, &regs))
		return -ESRCH;
	scan->sp = regs.rsp;
	scan->below = 0;
	scan->thread_pointer = regs.fs_base;
	memcpy(scan->buffer, &regs, sizeof(regs));
	/* A thread that waits for our reply is inside a C call. */
	if (regs.orig_rax == SYS_recvmsg && regs.r10 == SHMGCD_WAITING)
		return GC_CALLEE_SAVED;

	scan->below = GC_RED_ZONE;
	if (ptrace(PTRACE_GETREGSET, thread, NT_X86_XSTATE, &vectors) &&
	    ptrace(PTRACE_GETREGSET, thread, NT_PRFPREG, &vectors))
		return errno == ESRCH ? -ESRCH : -EAGAIN;
	return (sizeof(regs) + vectors.iov_len) / sizeof(long);
}
