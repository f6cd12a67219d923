// SPDX-License-Identifier: GPL-2.0
/*
 * The places where a holder keeps its pointer. They are in assembly, since a
 * compiler could leave a copy elsewhere.
 */
#include <stddef.h>

#include "arch/x86/places.h"
#include "holder.h"

/* clang-format off */

/*
 * Defines a place. @put moves the pointer there from %rax. The place then sets
 * board->placed, and runs @step and board->call, if any, until board->released.
 * At last @drop overwrites the pointer with %rax, which is 0.
 */
#define DEFINE_PLACE(name, put, step, drop)				\
void name(void)								\
{									\
	register long fourth __asm__("r10") = call_arguments[3];	\
									\
	__asm__ __volatile__(						\
		"subq $256, %%rsp\n"					\
		"movq (%[board]), %%rax\n"				\
		"notq %%rax\n"						\
		"addq %[offset], %%rax\n"				\
		put "\n"						\
		"xorl %%eax, %%eax\n"					\
		"movl $1, %c[placed](%[board])\n"			\
		"1:" step "\n"						\
		"movq %c[call](%[board]), %%rax\n"			\
		"testq %%rax, %%rax\n"					\
		"jz 2f\n"						\
		"syscall\n"						\
		"movq %c[in_child](%[board]), %%rcx\n"			\
		"jrcxz 3f\n"						\
		"testq %%rax, %%rax\n"					\
		"jnz 3f\n"						\
		"jmp *%%rcx\n"						\
		"3: incq %c[calls](%[board])\n"				\
		"testq %%rax, %%rax\n"					\
		"jns 2f\n"						\
		"movq %%rax, %c[failed](%[board])\n"			\
		"2: cmpl $0, %c[released](%[board])\n"			\
		"je 1b\n"						\
		"xorl %%eax, %%eax\n"					\
		drop "\n"						\
		"addq $256, %%rsp\n"					\
		:							\
		: [board] "r"(board), [offset] "r"(treasure_offset),	\
		  "D"(call_arguments[0]), "S"(call_arguments[1]),	\
		  "d"(call_arguments[2]), "r"(fourth),			\
		  [call] "i"(offsetof(typeof(*board), call)),		\
		  [calls] "i"(offsetof(typeof(*board), calls)),		\
		  [in_child] "i"(offsetof(typeof(*board), in_child)),	\
		  [placed] "i"(offsetof(typeof(*board), placed)),	\
		  [released] "i"(offsetof(typeof(*board), released)),	\
		  [failed] "i"(offsetof(typeof(*board), failed_call))	\
		: "rax", "rcx", "r9", "r11", "r15", "xmm7", "cc", "memory"); \
}

#define DEFINE_FIXED_PLACE(name, put) DEFINE_PLACE(name, put, "", put)

DEFINE_FIXED_PLACE(in_saved_register, "movq %%rax, %%r15")
DEFINE_FIXED_PLACE(in_scratch_register, "movq %%rax, %%r9")
DEFINE_FIXED_PLACE(in_vector_register, "movq %%rax, %%xmm7; pslldq $8, %%xmm7")
DEFINE_FIXED_PLACE(in_red_zone, "movq %%rax, -128(%%rsp)")
DEFINE_FIXED_PLACE(on_stack, "movq %%rax, (%%rsp)")
DEFINE_FIXED_PLACE(in_wide_vector_register,
		   "vmovq %%rax, %%xmm7; vperm2f128 $8, %%ymm7, %%ymm7, %%ymm7")
DEFINE_PLACE(on_the_move, "movq %%rax, %%r9",
	     "movq %%r9, %%xmm7; xorl %%r9d, %%r9d\n"
	     "movq %%xmm7, -8(%%rsp); pxor %%xmm7, %%xmm7\n"
	     "movq -8(%%rsp), %%r9; movq $0, -8(%%rsp)",
	     "movq %%rax, %%r9")

/* clang-format on */
