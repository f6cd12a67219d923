// SPDX-License-Identifier: GPL-2.0
/* call_with_stash(), which is not reentrant. */
#include "arch/x86/stash.h"

void (*stash_callee)(void);

/* clang-format off */
__asm__(".pushsection .text\n"
	".globl call_with_stash\n"
	"call_with_stash:\n"
	".irp r, rbx, rbp, r12, r13, r14, r15\n"
	".lcomm stashed_\\r, 8\n"
	"movq %\\r, stashed_\\r(%rip)\n"
	"xorq %\\r, %\\r\n"
	".endr\n"
	"pushq $0\n"
	"call *stash_callee(%rip)\n"
	"popq %rcx\n"
	".irp r, rbx, rbp, r12, r13, r14, r15\n"
	"movq stashed_\\r(%rip), %\\r\n"
	".endr\n"
	"ret\n"
	".popsection\n");
/* clang-format on */
