// SPDX-License-Identifier: GPL-2.0
/* call_bare(). Bit 8 of the flags register is the trap flag. */
#include "arch/x86/call.h"

/* clang-format off */
__asm__(".pushsection .text\n"
	".globl call_bare\n"
	"call_bare:\n"
	".irp r, rbx, rbp, r12, r13, r14, r15\n"
	"pushq %\\r\n"
	"xorq %\\r, %\\r\n"
	".endr\n"
	"pushq $0\n"
	"movq %rdi, %rax\n"
	"movq %rsi, %r11\n"
	"pushfq\n"
	"orb %dl, 1(%rsp)\n"
	".irp r, rdi, rsi, rdx, rcx\n"
	"movq (%r11), %\\r\n"
	"movq $0, (%r11)\n"
	"addq $8, %r11\n"
	".endr\n"
	"popfq\n"
	"call *%rax\n"
	"pushfq\n"
	"andb $~1, 1(%rsp)\n"
	"popfq\n"
	".irp r, rcx, r15, r14, r13, r12, rbp, rbx\n"
	"popq %\\r\n"
	".endr\n"
	"ret\n"
	".popsection\n");
/* clang-format on */
