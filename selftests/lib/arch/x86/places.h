/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The registers and stack slots where a holder (see holder.h) keeps its pointer,
 * and ways to handle that pointer that leave no copy of it.
 */
#ifndef SELFTESTS_ARCH_X86_PLACES_H
#define SELFTESTS_ARCH_X86_PLACES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/*
 * The places. Each keeps the pointer where its name says, and waits until
 * released.
 */
void in_saved_register(void);
void in_scratch_register(void);
void in_vector_register(void);
void in_wide_vector_register(void);
void in_red_zone(void);
void on_stack(void);
void on_the_move(void);

/* The extension that in_wide_vector_register() needs. */
#define WIDE_VECTORS "AVX"

static inline bool has_wide_vectors(void)
{
	return __builtin_cpu_supports("avx");
}

/* Clears the register that in_scratch_register() and on_the_move() use. */
static __always_inline void clear_scratch_register(void)
{
	__asm__ __volatile__("xorl %%r9d, %%r9d" : : : "r9");
}

/* Complements @word, whose new value passes through no register. */
static __always_inline void invert_in_memory(volatile uintptr_t *word)
{
	__asm__ __volatile__("notq %0" : "+m"(*word));
}

/* Like memcpy(), but leaves none of the data in a register. */
static __always_inline void copy_in_memory(void *to, const void *from,
					   size_t bytes)
{
	__asm__ __volatile__("rep movsb"
			     : "+S"(from), "+D"(to), "+c"(bytes)
			     :
			     : "memory");
}

/*
 * Defines @name, for board->in_child. It clears a new child's copies of the
 * registers of in_scratch_register() and in_vector_register(), and calls
 * @function, which must not return.
 */
/* clang-format off */
#define DEFINE_CHILD_ENTRY(name, function)	\
	void name(void);			\
	__asm__(".pushsection .text\n"		\
		#name ":\n"			\
		"xorl %r9d, %r9d\n"		\
		"pxor %xmm7, %xmm7\n"		\
		"call " #function "\n"		\
		".popsection\n")
/* clang-format on */

#endif
