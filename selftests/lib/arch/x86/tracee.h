/* SPDX-License-Identifier: GPL-2.0 */
/* The registers and instructions of a stopped child that the caller traces. */
#ifndef SELFTESTS_ARCH_X86_TRACEE_H
#define SELFTESTS_ARCH_X86_TRACEE_H

#include <stddef.h>
#include <stdint.h>
#include <sys/ptrace.h>
#include <sys/types.h>
#include <sys/user.h>

/* Returns the address of the instruction that @child will run next. */
static inline uintptr_t program_counter(pid_t child)
{
	return ptrace(PTRACE_PEEKUSER, child, offsetof(struct user, regs.rip),
		      NULL);
}

/* Makes @child resume at @address. Returns 0, or -1 with errno set. */
static inline long set_program_counter(pid_t child, uintptr_t address)
{
	return ptrace(PTRACE_POKEUSER, child, offsetof(struct user, regs.rip),
		      address);
}

/* Returns the number of the system call that @child is in, or -1 for none. */
static inline long current_call(pid_t child)
{
	return ptrace(PTRACE_PEEKUSER, child,
		      offsetof(struct user, regs.orig_rax), NULL);
}

/* Returns @text, a word of code, with a breakpoint (int3) at its start. */
static inline long with_breakpoint(long text)
{
	return (text & ~0xffL) | 0xcc;
}

/*
 * Returns the end of the instruction at @address if it is "rep stosb", of which a single
 * step does only one byte. Returns 0 for any other.
 */
static inline uintptr_t end_of_repetition(uintptr_t address)
{
	const uint8_t *code = (const uint8_t *)address;

	return code[0] == 0xf3 && code[1] == 0xaa ? address + 2 : 0;
}

/*
 * Returns the size of the instruction at @address in a restartable sequence,
 * given that a single step from there led to @next. The step shows the size of
 * any instruction but a jump, so jumps are decoded.
 */
static inline size_t instruction_size(uintptr_t address, uintptr_t next)
{
	const uint8_t *code = (const uint8_t *)address;

	if (code[0] == 0xeb || code[0] >> 4 == 7) /* jmp or jcc, rel8 */
		return 2;
	if (code[0] == 0xe9) /* jmp rel32 */
		return 5;
	if (code[0] == 0x0f && code[1] >> 4 == 8) /* jcc rel32 */
		return 6;
	return next - address;
}

#endif
