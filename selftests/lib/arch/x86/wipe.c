// SPDX-License-Identifier: GPL-2.0
/*
 * wipe_stack() is in assembly, since a C function would leave gaps in its own
 * frame. It clears 16 KiB of stack, and the registers that a call need not keep.
 */
#include "arch/x86/wipe.h"

/* clang-format off */
__asm__(".pushsection .text\n"
	".globl wipe_stack\n"
	"wipe_stack:\n"
	"subq $16384, %rsp\n"
	"movq %rsp, %rdi\n"
	"movl $2048, %ecx\n"
	"xorl %eax, %eax\n"
	"rep stosq\n"
	"addq $16384, %rsp\n"
	".irp r, rdx, rsi, r8, r9, r10, r11\n"
	"movq %rax, %\\r\n"
	".endr\n"
	".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
	"pxor %xmm\\n, %xmm\\n\n"
	".endr\n"
	"ret\n"
	".popsection\n");
/* clang-format on */
