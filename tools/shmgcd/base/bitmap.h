/* SPDX-License-Identifier: GPL-2.0 */
/* Bitmaps with the kernel's interface. */
#ifndef SHMGCD_BITMAP_H
#define SHMGCD_BITMAP_H

#include "base/kernel.h"

#define BITS_PER_BYTE 8
#define BITS_PER_LONG 64
#define BIT(n) (1UL << (n))
#define BIT_ULL(n) (1ULL << (n))
#define BIT_WORD(n) ((n) / BITS_PER_LONG)
#define BIT_MASK(n) BIT((n) % BITS_PER_LONG)
#define BITS_TO_LONGS(n) DIV_ROUND_UP(n, BITS_PER_LONG)
#define BITMAP_LAST_WORD_MASK(n) (~0UL >> (-(size_t)(n) % BITS_PER_LONG))
#define DECLARE_BITMAP(name, bits) unsigned long name[BITS_TO_LONGS(bits)]
#define __ffs(word) ((unsigned long)__builtin_ctzl(word))

static inline bool test_bit(size_t n, const unsigned long *map)
{
	return READ_ONCE(map[BIT_WORD(n)]) & BIT_MASK(n);
}

static inline void set_bit(size_t n, unsigned long *map)
{
	__atomic_fetch_or(&map[BIT_WORD(n)], BIT_MASK(n), __ATOMIC_RELAXED);
}

static inline bool test_and_set_bit(size_t n, unsigned long *map)
{
	return __atomic_fetch_or(&map[BIT_WORD(n)], BIT_MASK(n),
				 __ATOMIC_SEQ_CST) &
	       BIT_MASK(n);
}

static inline void clear_bit(size_t n, unsigned long *map)
{
	__atomic_fetch_and(&map[BIT_WORD(n)], ~BIT_MASK(n), __ATOMIC_RELAXED);
}

static inline void __set_bit(size_t n, unsigned long *map)
{
	map[BIT_WORD(n)] |= BIT_MASK(n);
}

static inline void __clear_bit(size_t n, unsigned long *map)
{
	map[BIT_WORD(n)] &= ~BIT_MASK(n);
}

static inline void __change_bit(size_t n, unsigned long *map)
{
	map[BIT_WORD(n)] ^= BIT_MASK(n);
}

static inline bool __test_and_set_bit(size_t n, unsigned long *map)
{
	bool was = test_bit(n, map);

	__set_bit(n, map);
	return was;
}

static inline bool __test_and_clear_bit(size_t n, unsigned long *map)
{
	bool was = test_bit(n, map);

	__clear_bit(n, map);
	return was;
}

/* The first bit from @n that differs from @skip's, or @size. */
static inline size_t find_other(const unsigned long *map, size_t size, size_t n,
				unsigned long skip)
{
	for (; n < size; n = (n | (BITS_PER_LONG - 1)) + 1) {
		unsigned long word = (READ_ONCE(map[BIT_WORD(n)]) ^ skip) >>
				     n % BITS_PER_LONG;

		if (word)
			return min(n + __ffs(word), size);
	}
	return size;
}

#define find_next_bit(map, size, n) find_other(map, size, n, 0)
#define find_next_zero_bit(map, size, n) find_other(map, size, n, ~0UL)

static inline size_t find_last_bit(const unsigned long *map, size_t size)
{
	size_t end;

	for (end = size; end; end = rounddown(end - 1, BITS_PER_LONG)) {
		unsigned long word = map[BIT_WORD(end - 1)]
				     << -end % BITS_PER_LONG;

		if (word)
			return end - 1 - __builtin_clzl(word);
	}
	return size;
}

/* If there is no such area, the result is one that does not fit. */
static inline size_t bitmap_find_next_zero_area(const unsigned long *map,
						size_t size, size_t n,
						size_t count, size_t align_mask)
{
	for (;;) {
		size_t first = (find_next_zero_bit(map, size, n) + align_mask) &
			       ~align_mask;

		if (first + count > size)
			return first;
		n = find_next_bit(map, first + count, first);
		if (n == first + count)
			return first;
	}
}

static inline void bitmap_set(unsigned long *map, size_t n, size_t count)
{
	while (count--)
		__set_bit(n++, map);
}

static inline void bitmap_clear(unsigned long *map, size_t n, size_t count)
{
	while (count--)
		__clear_bit(n++, map);
}

/*
 * The collector keeps the bits past @size zero, so the operations below work on
 * whole words.
 */
#define bitmap_zero(map, size) \
	memset(map, 0, BITS_TO_LONGS(size) * sizeof(long))
#define bitmap_copy(to, from, size) \
	memcpy(to, from, BITS_TO_LONGS(size) * sizeof(long))

static inline size_t bitmap_weight(const unsigned long *map, size_t size)
{
	size_t i, weight = 0;

	for (i = 0; i < BITS_TO_LONGS(size); i++)
		weight += __builtin_popcountl(map[i]);
	return weight;
}

static inline bool bitmap_intersects(const unsigned long *a,
				     const unsigned long *b, size_t size)
{
	size_t i;

	for (i = 0; i < BITS_TO_LONGS(size); i++)
		if (a[i] & b[i])
			return true;
	return false;
}

#endif
