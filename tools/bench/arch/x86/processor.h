/* SPDX-License-Identifier: MIT */
/* The x86 instructions that the benchmark uses. */
#ifndef BENCH_ARCH_X86_PROCESSOR_H
#define BENCH_ARCH_X86_PROCESSOR_H

#include <cpuid.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* Reads a counter that is cheap to read and rises at a constant, unknown rate. */
static inline uint64_t read_time_stamp(void)
{
	return __builtin_ia32_rdtsc();
}

/* Tells the CPU that the caller is spinning. */
static inline void cpu_relax(void)
{
	__builtin_ia32_pause();
}

/* Returns true under QEMU's translator, which signs itself "TCGTCGTCGTCG". */
static inline bool is_emulated(void)
{
	unsigned int leaves, signature[3];

	__cpuid(0x40000000, leaves, signature[0], signature[1], signature[2]);
	return !memcmp(signature, "TCG", 3);
}

#endif
