/* SPDX-License-Identifier: MIT */
/* SipHash-1-3: whoever lacks the seed cannot choose inputs that collide. */
#ifndef SHMGC_SIPHASH_H
#define SHMGC_SIPHASH_H

#include <endian.h>
#include <stdint.h>
#include <string.h>

/* The state starts as these, mixed with the seed. */
#define SIP_V0 0x736f6d6570736575
#define SIP_V1 0x646f72616e646f6d
#define SIP_V2 0x6c7967656e657261
#define SIP_V3 0x7465646279746573

static inline uint64_t sip_rotate(uint64_t word, unsigned int bits)
{
	return word << bits | word >> (64 - bits);
}

static inline void sip_round(uint64_t v[4])
{
	v[0] += v[1];
	v[2] += v[3];
	v[1] = sip_rotate(v[1], 13) ^ v[0];
	v[3] = sip_rotate(v[3], 16) ^ v[2];
	v[2] += v[1];
	v[0] = sip_rotate(v[0], 32) + v[3];
	v[1] = sip_rotate(v[1], 17) ^ v[2];
	v[3] = sip_rotate(v[3], 21) ^ v[0];
	v[2] = sip_rotate(v[2], 32);
}

static inline void sip_absorb(uint64_t v[4], uint64_t word)
{
	v[3] ^= word;
	sip_round(v);
	v[0] ^= word;
}

/* Returns the last @length % 8 of @length bytes as a word, without a loop over them. */
static inline uint64_t sip_tail(const unsigned char *bytes, size_t length)
{
	uint32_t low, high;
	uint64_t word;

	if (length % sizeof(word) == 0)
		return 0;
	if (length > sizeof(word)) {
		memcpy(&word, bytes + length - sizeof(word), sizeof(word));
		return le64toh(word) >> (64 - length % 8 * 8);
	}
	if (length >= sizeof(low)) {
		memcpy(&low, bytes, sizeof(low));
		memcpy(&high, bytes + length - sizeof(high), sizeof(high));
		return le32toh(low) | (uint64_t)le32toh(high)
					      << (length - sizeof(high)) * 8;
	}
	return bytes[0] | bytes[length / 2] << length / 2 * 8 |
	       bytes[length - 1] << (length - 1) * 8;
}

/* Returns the word that is absorbed after the whole words of the input. */
static inline uint64_t sip_last_word(const unsigned char *bytes, size_t length)
{
	return (uint64_t)length << 56 | sip_tail(bytes, length);
}

static inline __attribute__((always_inline)) uint64_t siphash13(
	const uint64_t seed[2], const void *data, size_t length)
{
	uint64_t v[4] = {
		seed[0] ^ SIP_V0,
		seed[1] ^ SIP_V1,
		seed[0] ^ SIP_V2,
		seed[1] ^ SIP_V3,
	};
	const unsigned char *bytes = data;
	uint64_t word;

	for (size_t at = 0; at + sizeof(word) <= length; at += sizeof(word)) {
		memcpy(&word, bytes + at, sizeof(word));
		sip_absorb(v, le64toh(word));
	}
	sip_absorb(v, sip_last_word(bytes, length));
	v[2] ^= 0xff;
	sip_round(v);
	sip_round(v);
	sip_round(v);
	return v[0] ^ v[1] ^ v[2] ^ v[3];
}

#endif
