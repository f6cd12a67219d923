// SPDX-License-Identifier: GPL-2.0
/*
 * The system call that a stop has interrupted, in an x86-64 thread's registers.
 *
 * A tag is kept in the high half of orig_rax. Since 5.14 Linux takes a call's number
 * from the low half alone, but a restart copies the whole register back to rax. The
 * result then overwrites rax, so the program's next call has no tag.
 */
#include <sys/ptrace.h>
#include <sys/user.h>

#include "arch/x86/call.h"

/* With this bit, the register is positive and looks like no address. */
#define TAGGED (1UL << (32 + CALL_TAG_BITS))
#define TAG_MASK ((1U << CALL_TAG_BITS) - 1)

bool arch_get_call(pid_t thread, struct stopped_call *call)
{
	struct user_regs_struct regs;

	/* Only the syscall instruction copies rip to rcx. int 0x80 has other numbers. */
	if (ptrace(PTRACE_GETREGS, thread, NULL, &regs) ||
	    (int)regs.orig_rax < 0 || regs.rcx != regs.rip)
		return false;
	*call = (struct stopped_call){
		.site = { (int)regs.orig_rax,
			  { regs.rdi, regs.rsi, regs.rdx, regs.r10, regs.r8,
			    regs.r9 },
			  regs.rsp,
			  regs.rip },
		.result = regs.rax,
		.is_tagged = regs.orig_rax / TAGGED == 1,
		.tag = regs.orig_rax >> 32 & TAG_MASK,
	};
	return true;
}

void arch_set_result(pid_t thread, long result)
{
	ptrace(PTRACE_POKEUSER, thread, offsetof(struct user, regs.rax),
	       result);
}

void arch_tag_call(pid_t thread, long number, u32 tag)
{
	ptrace(PTRACE_POKEUSER, thread, offsetof(struct user, regs.orig_rax),
	       TAGGED | (u64)(tag & TAG_MASK) << 32 | number);
}
