/* SPDX-License-Identifier: GPL-2.0 */
/* Has the CPU write XSAVE areas of a test's choosing. */
#ifndef SELFTESTS_ARCH_X86_RESAVE_H
#define SELFTESTS_ARCH_X86_RESAVE_H

#include <cpuid.h>
#include <stdbool.h>
#include <stdint.h>

/* The vector registers, their masks and the protection keys. Any bits are valid there. */
#define PLAIN_COMPONENTS 0x2e6

struct save_area {
	_Alignas(64) char bytes[4096];
};

/* Returns those of PLAIN_COMPONENTS that this machine has, or 0 if it lacks XSAVEC. */
static inline uint32_t plain_components(void)
{
	uint32_t a, b, c, d;

	if (!__get_cpuid_count(0xd, 1, &a, &b, &c, &d) || !(a & 2))
		return 0;
	asm("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
	return a & PLAIN_COMPONENTS;
}

static inline void save_components(uint32_t components, struct save_area *to)
{
	asm volatile("xsave64 %0" : "+m"(*to) : "a"(components), "d"(0));
}

/* Loads @components from one area, saves them to another, and puts them back. */
static inline void resave(uint32_t components, const struct save_area *from,
			  struct save_area *to, bool compacted)
{
	static struct save_area own;

	asm volatile("xsave64 %[own]\n\t"
		     "xrstor64 %[from]\n\t"
		     "test %[compacted], %[compacted]\n\t"
		     "jnz 1f\n\t"
		     "xsave64 %[to]\n\t"
		     "jmp 2f\n"
		     "1:\txsavec64 %[to]\n"
		     "2:\txrstor64 %[own]"
		     : [own] "+m"(own), [to] "+m"(*to)
		     : [from] "m"(*from), [compacted] "q"(compacted),
		       "a"(components), "d"(0)
		     : "cc");
}

#endif
