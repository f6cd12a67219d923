// SPDX-License-Identifier: GPL-2.0
/* in_two_registers(). It is in assembly, so that the true address is never formed. */
#include <stddef.h>
#include <sys/syscall.h>

#include "arch/x86/derived.h"
#include "holder.h"

/* clang-format off */
void in_two_registers(long displacement, long other, long asleep)
{
	__asm__ __volatile__(
		"subq $128, %%rsp\n"
		"pushq %%rbp\n"
		"pushq %%rdx\n"
		"leaq -1(%%rdi), %%r14\n"
		"subq (%%rbx), %%r14\n"
		"movq %%rsi, %%r15\n"
		".irp r, rax, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13\n"
		"xorq %%\\r, %%\\r\n"
		".endr\n"
		"movl $1, %c[placed](%%rbx)\n"
		"1: cmpq $0, (%%rsp)\n"
		"je 2f\n"
		"movl %[pause], %%eax\n"
		"syscall\n"
		"2: cmpl $0, %c[released](%%rbx)\n"
		"je 1b\n"
		"xorl %%r14d, %%r14d\n"
		"popq %%rdx\n"
		"popq %%rbp\n"
		"addq $128, %%rsp\n"
		: "+D"(displacement), "+S"(other), "+d"(asleep)
		: "b"(board), [pause] "i"(SYS_pause),
		  [placed] "i"(offsetof(typeof(*board), placed)),
		  [released] "i"(offsetof(typeof(*board), released))
		: "rax", "rcx", "r8", "r9", "r10", "r11", "r12", "r13", "r14",
		  "r15", "cc", "memory");
}
/* clang-format on */
