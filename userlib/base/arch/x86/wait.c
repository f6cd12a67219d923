// SPDX-License-Identifier: MIT
/*
 * A saved wait on x86-64. The pushes end with a struct shmgcd_saved_wait. The registers are
 * not changed, so they need no popping, and an unwinder needs only the frame's size.
 */
#include "base/arch/x86/wait.h"
#include "shmgcd_traced.h"

#define TEXT(value) #value
#define NUMBER(macro) TEXT(macro)

/* clang-format off */
__asm__(".pushsection .text\n"
	".globl shmgc_impl_saved_wait\n"
	".hidden shmgc_impl_saved_wait\n"
	".type shmgc_impl_saved_wait, @function\n"
	"shmgc_impl_saved_wait:\n"
	"	.cfi_startproc\n"
	"	leaq 1f(%rip), %rcx\n"
	"	movabsq $" NUMBER(SHMGCD_SAVED_WAIT) ", %rax\n"
	"	.irp word, %rbx, %rbp, %r12, %r13, %r14, %r15, %fs:0, %rcx, %rax\n"
	"	pushq \\word\n"
	"	.cfi_adjust_cfa_offset 8\n"
	"	.endr\n"
	"	movq (%rdi), %rax\n"
	"	movq 16(%rdi), %rsi\n"
	"	movq 24(%rdi), %rdx\n"
	"	movq 32(%rdi), %r10\n"
	"	movq 40(%rdi), %r8\n"
	"	movq 48(%rdi), %r9\n"
	"	movq 8(%rdi), %rdi\n"
	"	syscall\n"
	"1:	addq $72, %rsp\n"
	"	.cfi_adjust_cfa_offset -72\n"
	"	ret\n"
	"	.cfi_endproc\n"
	".size shmgc_impl_saved_wait, . - shmgc_impl_saved_wait\n"
	".popsection\n");
/* clang-format on */
