// SPDX-License-Identifier: GPL-2.0
/* Keeping a pointer in one register during a saved wait, or what looks like one. */
#include <sys/syscall.h>

#include "arch/x86/waits.h"
#include "shmgcd_traced.h"

/* clang-format off */
__asm__(".pushsection .text\n"
	".globl wait_holding\n"
	"wait_holding:\n"
	"	.irp saved, %rbx, %rbp, %r12, %r13, %r14, %r15\n"
	"	pushq \\saved\n"
	"	subq $1, %rdx\n"
	"	jnc 1f\n"
	"	movq %rsi, \\saved\n"
	"	notq \\saved\n"
	"1:\n"
	"	.endr\n"
	"	call shmgc_impl_saved_wait\n"
	"	.irp saved, %r15, %r14, %r13, %r12, %rbp, %rbx\n"
	"	popq \\saved\n"
	"	.endr\n"
	"	ret\n"
	".popsection\n");

void pause_over_old_wait(uintptr_t hidden)
{
	long number = SYS_pause;

	__asm__ __volatile__(
		"subq $128, %%rsp\n"
		"pushq %%fs:0\n"
		"pushq %[pc]\n"
		"pushq %[mark]\n"
		"movq %[hidden], %%r15\n"
		"notq %%r15\n"
		"syscall\n"
		"xorl %%r15d, %%r15d\n"
		"addq $152, %%rsp\n"
		: "+a"(number)
		: [pc] "r"(shmgc_impl_saved_wait), [hidden] "r"(hidden),
		  [mark] "r"(SHMGCD_SAVED_WAIT)
		: "rcx", "r11", "r15", "cc", "memory");
}
/* clang-format on */
