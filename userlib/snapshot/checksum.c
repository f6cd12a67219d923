// SPDX-License-Identifier: MIT
/* CRC-32C, which libc lacks and which is too small to link a library for. */
#include <string.h>

#include "parse.h"

#define POLYNOMIAL 0x82f63b78 /* Castagnoli's, with its bits reversed */

static uint32_t add_bytes(uint32_t crc, const uint8_t *bytes, size_t count)
{
	int bit;

	while (count--)
		for (crc ^= *bytes++, bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? POLYNOMIAL : 0);
	return crc;
}

static uint32_t __attribute__((target("sse4.2")))
add_words(uint32_t crc, const uint8_t *bytes, size_t count)
{
	uint64_t word;

	for (; count--; bytes += sizeof(word)) {
		memcpy(&word, bytes, sizeof(word));
		crc = __builtin_ia32_crc32di(crc, word);
	}
	return crc;
}

uint32_t shmgc_impl_checksum(uint32_t crc, const void *bytes, size_t size)
{
	size_t words = __builtin_cpu_supports("sse4.2") ? size / 8 : 0;

	crc = words ? add_words(~crc, bytes, words) : ~crc;
	return ~add_bytes(crc, (const uint8_t *)bytes + words * 8,
			  size - words * 8);
}
