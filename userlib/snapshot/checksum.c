// SPDX-License-Identifier: MIT
/* CRC-32C, which libc lacks and which is too small to link a library for. */
#include "base/arch/x86/crc32c.h"
#include "snapshot/checksum.h"

#define POLYNOMIAL 0x82f63b78 /* Castagnoli's, with its bits reversed */

static uint32_t add_bytes(uint32_t crc, const uint8_t *bytes, size_t count)
{
	int bit;

	while (count--)
		for (crc ^= *bytes++, bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? POLYNOMIAL : 0);
	return crc;
}

uint32_t shmgc_impl_checksum(uint32_t crc, const void *bytes, size_t size)
{
	size_t words = arch_has_crc32c() ? size / 8 : 0;

	crc = words ? arch_crc32c_words(~crc, bytes, words) : ~crc;
	return ~add_bytes(crc, (const uint8_t *)bytes + words * 8,
			  size - words * 8);
}
