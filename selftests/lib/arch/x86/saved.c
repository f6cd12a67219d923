// SPDX-License-Identifier: GPL-2.0
/* The functions of park_with_register[]. */
#include "arch/x86/saved.h"

/* clang-format off */
__asm__(".pushsection .data.rel.ro, \"aw\"\n"
	".balign 8\n"
	".globl park_with_register\n"
	"park_with_register:\n"
	".irp r, rbx, rbp, r12, r13, r14, r15\n"
	".quad park_with_\\r\n"
	".pushsection .text\n"
	"park_with_\\r:\n"
	"pushq %\\r\n"
	"movq %rsi, %\\r\n"
	"notq %\\r\n"
	"xorl %esi, %esi\n"
	"call *%rdx\n"
	"popq %\\r\n"
	"ret\n"
	".popsection\n"
	".endr\n"
	".popsection\n");
/* clang-format on */
