/* SPDX-License-Identifier: MIT */
/* A hash for parts of types' names, on which all programs and releases must agree. */
#ifndef SHMGC_BASE_HASH_H
#define SHMGC_BASE_HASH_H

#include <stddef.h>
#include <stdint.h>

/* This is 64-bit FNV-1a. */
static inline uint64_t stable_hash(const void *bytes, size_t size)
{
	uint64_t hash = 0xcbf29ce484222325;

	for (size_t i = 0; i < size; i++)
		hash = (hash ^ ((const uint8_t *)bytes)[i]) * 0x100000001b3;
	return hash;
}

#endif
