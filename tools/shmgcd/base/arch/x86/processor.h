/* SPDX-License-Identifier: GPL-2.0 */
/* The x86 instructions that shmgcd and the collector use as hints to the CPU. */
#ifndef SHMGCD_BASE_ARCH_X86_PROCESSOR_H
#define SHMGCD_BASE_ARCH_X86_PROCESSOR_H

/*
 * __builtin_prefetch() can be optimized out of a function that does nothing else.
 */
static inline void prefetch(const void *address)
{
	__asm__ volatile("prefetcht0 (%0)" : : "r"(address));
}

/* Does the same for a line that is about to be written. */
static inline void prefetch_to_write(const void *address)
{
	__asm__ volatile("prefetchw (%0)" : : "r"(address));
}

/* This is the kernel's name for it. */
#define prefetchw prefetch_to_write

/* Tells the CPU that the caller is spinning. */
static inline void cpu_relax(void)
{
	__builtin_ia32_pause();
}

#endif
