// SPDX-License-Identifier: MIT
/*
 * SipHash-1-3 with the two independent steps of each half round done at once. Of AVX-512 it
 * uses only the rotation of 128-bit registers, which does not slow a processor's clock.
 */
#include <immintrin.h>

#include "containers/arch/x86/vector_hash.h"
#include "containers/siphash.h"

#define WITH_AVX512 __attribute__((target("avx512vl")))

/* The four words of siphash13(), with the first of each pair in the low lane. */
struct state {
	__m128i even; /* v[0] and v[2] */
	__m128i odd; /* v[1] and v[3] */
};

static inline WITH_AVX512 __m128i pair(uint64_t low, uint64_t high)
{
	return _mm_set_epi64x(high, low);
}

/* It leaves the lanes of @v->even exchanged, which is how the other half pairs them. */
static inline WITH_AVX512 void half_round(struct state *v, int low_bits,
					  int high_bits)
{
	v->even = _mm_add_epi64(v->even, v->odd);
	v->odd = _mm_rolv_epi64(v->odd, pair(low_bits, high_bits)) ^ v->even;
	/* The low lane is rotated by 32 bits on its way up. */
	v->even = _mm_shuffle_epi32(v->even, _MM_SHUFFLE(0, 1, 3, 2));
}

static inline WITH_AVX512 void full_round(struct state *v)
{
	half_round(v, 13, 16);
	half_round(v, 17, 21);
}

/* @word is in the low lane, and the high one is zero. */
static inline WITH_AVX512 void absorb(struct state *v, __m128i word)
{
	v->odd ^= _mm_slli_si128(word, sizeof(uint64_t));
	full_round(v);
	v->even ^= word;
}

WITH_AVX512 uint64_t shmgc_impl_vector_hash(const uint64_t seed[2],
					    const void *data, size_t length)
{
	struct state v = {
		_mm_set1_epi64x(seed[0]) ^ pair(SIP_V0, SIP_V2),
		_mm_set1_epi64x(seed[1]) ^ pair(SIP_V1, SIP_V3),
	};
	const unsigned char *bytes = data;
	__m128i sum;

	for (size_t at = 0; at + sizeof(uint64_t) <= length;
	     at += sizeof(uint64_t))
		absorb(&v, _mm_loadu_si64(bytes + at));
	absorb(&v, _mm_cvtsi64_si128(sip_last_word(bytes, length)));
	v.even ^= pair(0, 0xff);
	full_round(&v);
	full_round(&v);
	full_round(&v);
	sum = v.even ^ v.odd;
	return _mm_cvtsi128_si64(sum ^ _mm_unpackhi_epi64(sum, sum));
}
