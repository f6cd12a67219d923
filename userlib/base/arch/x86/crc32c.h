/* SPDX-License-Identifier: MIT */
/* CRC-32C by the instruction of SSE4.2. */
#ifndef SHMGC_BASE_ARCH_X86_CRC32C_H
#define SHMGC_BASE_ARCH_X86_CRC32C_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

static inline bool arch_has_crc32c(void)
{
	return __builtin_cpu_supports("sse4.2");
}

/* Adds @count words of 8 bytes to @crc. The caller must test arch_has_crc32c(). */
static inline uint32_t __attribute__((target("sse4.2")))
arch_crc32c_words(uint32_t crc, const uint8_t *bytes, size_t count)
{
	uint64_t word;

	for (; count--; bytes += sizeof(word)) {
		memcpy(&word, bytes, sizeof(word));
		crc = __builtin_ia32_crc32di(crc, word);
	}
	return crc;
}

#endif
