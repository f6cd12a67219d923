/* SPDX-License-Identifier: MIT */
/*
 * Choosing between two pointers without a branch. A compiler may turn ?: into a branch,
 * and may turn arithmetic on masks into a form that hides a pointer from the collector.
 */
#ifndef SHMGC_CONTAINERS_ARCH_X86_CHOOSE_H
#define SHMGC_CONTAINERS_ARCH_X86_CHOOSE_H

#include <stdint.h>

/* Returns @yes if @pointer has any bit of @tags, or else @no. */
static inline void *choose_if_tagged(const void *pointer, uint8_t tags,
				     void *yes, void *no)
{
	__asm__("testb %[tags], %b[pointer]\n"
		"cmovnzq %[yes], %[result]\n"
		: [result] "+r"(no)
		: [pointer] "r"(pointer), [tags] "ri"(tags), [yes] "r"(yes)
		: "cc");
	return no;
}

/* Returns @a == @b ? @yes : @no. */
static inline void *choose_if_equal(uint32_t a, uint32_t b, void *yes, void *no)
{
	__asm__("cmpl %[a], %[b]\n"
		"cmoveq %[yes], %[result]\n"
		: [result] "+r"(no)
		: [a] "rm"(a), [b] "r"(b), [yes] "r"(yes)
		: "cc");
	return no;
}

#endif
