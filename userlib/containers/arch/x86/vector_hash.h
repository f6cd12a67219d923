/* SPDX-License-Identifier: MIT */
/*
 * SipHash-1-3 in vector registers. Its result comes later than that of siphash13(), but
 * takes about half the instructions. A processor runs only so many instructions ahead of a
 * cache miss, so this lets one search's misses overlap those of the next.
 */
#ifndef SHMGC_CONTAINERS_ARCH_X86_VECTOR_HASH_H
#define SHMGC_CONTAINERS_ARCH_X86_VECTOR_HASH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

static inline bool has_vector_hash(void)
{
	return __builtin_cpu_supports("avx512vl");
}

/* Returns what siphash13() does. The caller must test has_vector_hash(). */
uint64_t shmgc_impl_vector_hash(const uint64_t seed[2], const void *data,
				size_t length);

#endif
