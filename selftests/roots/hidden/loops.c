// SPDX-License-Identifier: GPL-2.0
/* Loops that tempt a compiler to keep only a pointer that lies outside its object. */
#include <stdint.h>

#include <shmgc.h>

#include "corpus.h"

struct record {
	long key, weight;
	int kind, flags;
};

#define COUNT(type) (bytes / (long)sizeof(type))
#define COLUMNS 8

/* Returns @value, in such a way that the compiler cannot tell. */
static long unknown(long value)
{
	volatile long copy = value;

	return copy;
}

#define SHAPE(name)                                                   \
	static inline __attribute__((always_inline)) long name(       \
		void *a, void *b __attribute__((unused)), long bytes, \
		long first __attribute__((unused)), long (*use)(long, long))

SHAPE(offset_index)
{
	long *table = a, last = first + COUNT(long), sum = 0;

	for (long id = first; id < last; id++)
		sum ^= use(id, table[id - first]);
	return sum;
}

/* The loop does not start at the table's first id. */
SHAPE(offset_window)
{
	long *table = a, last = first + COUNT(long), sum = 0;

	for (long id = unknown(first + 3); id < last; id++)
		sum ^= use(id, table[id - first]);
	return sum;
}

SHAPE(offset_bytes)
{
	unsigned char *text = a;
	long sum = 0;

	for (long at = unknown(first); at < first + bytes; at++)
		sum ^= use(at, text[at - first]);
	return sum;
}

SHAPE(offset_int)
{
	int *table = a, low = first % 0x40000000, high = low + COUNT(int);
	long sum = 0;

	for (int id = unknown(low); id < high; id++)
		sum ^= use(id, table[id - low]);
	return sum;
}

SHAPE(offset_write)
{
	long *table = a, last = first + COUNT(long);

	for (long id = first; id < last; id++)
		table[id - first] = use(id, id);
	return 0;
}

SHAPE(offset_constant)
{
	long *table = a, sum = 0;

	for (long year = 190000; year < 190000 + COUNT(long); year++)
		sum ^= use(year, table[year - 190000]);
	return sum;
}

/* The constant is too large to be part of an instruction. */
SHAPE(offset_epoch)
{
	const long epoch = 1700000000000;
	long *table = a, sum = 0;

	for (long ms = unknown(epoch); ms < epoch + COUNT(long); ms++)
		sum ^= use(ms, table[ms - epoch]);
	return sum;
}

/* As a decompressor does, this reads at a distance behind its cursor. */
SHAPE(behind)
{
	long *table = a, distance = unknown(COUNT(long) - 8), sum = 0;

	for (long i = unknown(distance); i < COUNT(long); i++)
		sum ^= use(i, (table + i)[-distance]);
#ifdef __clang__
	/* Clang keeps only table - distance, and has no flag against that. */
	shmgc_keep_alive(table);
#endif
	return sum;
}

SHAPE(one_based)
{
	long *table = a, sum = 0;

	for (long i = 1; i <= COUNT(long); i++)
		sum ^= use(i, table[i - 1]);
	return sum;
}

/* The ids come in no order, so only the subtraction can leave the loop. */
SHAPE(offset_lookup)
{
	long *table = a, sum = 0;

	for (long i = 0; i < COUNT(long); i++) {
		long id = first + (sum & 63);

		sum ^= use(id, table[id - first]);
	}
	return sum;
}

SHAPE(offset_indirect)
{
	long *table = a, sum = 0;
	unsigned char *ids = b;

	for (long i = 0; i < bytes / 8; i++)
		sum ^= use(i, table[ids[i + 1] - 'a']);
	return sum;
}

SHAPE(reversed)
{
	long *table = a, sum = 0;

	for (long i = COUNT(long) - 1; i >= 0; i--)
		sum ^= use(sum, table[i]);
	return sum;
}

SHAPE(reversed_offset)
{
	long *table = a, sum = 0;

	for (long id = unknown(first + COUNT(long) - 1); id >= first; id--)
		sum ^= use(id, table[id - first]);
	return sum;
}

SHAPE(mirrored)
{
	long *table = a, last = first + COUNT(long) - 1, sum = 0;

	for (long id = first; id <= last; id++)
		sum ^= use(id, table[last - id]);
	return sum;
}

SHAPE(strided)
{
	long *table = a, sum = 0;

	for (long i = 3; i < COUNT(long); i += 7)
		sum ^= use(sum, table[i]);
	return sum;
}

SHAPE(strided_offset)
{
	long *table = a, stride = bytes / 150, sum = 0;

	for (long id = first; id < first + COUNT(long); id += stride)
		sum ^= use(id, table[id - first]);
	return sum;
}

SHAPE(two_arrays)
{
	long *x = a, *y = b, sum = 0;

	for (long i = 0; i < COUNT(long); i++)
		sum ^= use(x[i], y[i]);
	return sum;
}

SHAPE(two_offset_arrays)
{
	long *x = a, sum = 0;
	int *y = b;

	for (long id = first; id < first + COUNT(long); id++)
		sum ^= use(id, x[id - first] ^ y[id - first]);
	return sum;
}

SHAPE(two_cursors)
{
	long *from = a, *to = b, *end = from + COUNT(long);

	while (from < end)
		*to++ = use(0, *from++);
	return 0;
}

SHAPE(opposite_cursors)
{
	long *from = a, *end = from + COUNT(long),
	     *to = (long *)b + COUNT(long);

	while (from < end)
		*--to = use(0, *from++);
	return 0;
}

SHAPE(pointer_difference)
{
	long *x = a, *y = b, sum = 0;

	for (long *p = x; p < x + COUNT(long); p++)
		sum ^= use(*p, y[p - x]);
	return sum;
}

SHAPE(text_difference)
{
	char *x = a, *y = b;
	long sum = bytes;

	for (char *p = x; *p; p++)
		sum ^= use(*p, y[p - x]);
	return sum;
}

SHAPE(rows)
{
	long(*grid)[COLUMNS] = a, sum = 0;

	for (long y = first; y < first + COUNT(*grid); y++)
		for (long x = 0; x < COLUMNS; x++)
			sum ^= use(y, grid[y - first][x]);
	return sum;
}

SHAPE(columns)
{
	long *grid = a, width = bytes / 96, height = COUNT(long) / width;
	long sum = 0;

	for (long x = 0; x < width; x++)
		for (long y = 0; y < height; y++)
			sum ^= use(x, grid[y * width + x]);
	return sum;
}

SHAPE(tile)
{
	long *grid = a, width = bytes / 96, height = COUNT(long) / width;
	long sum = 0;

	for (long y = first; y < first + height; y++)
		for (long x = first; x < first + width; x++)
			sum ^= use(x + y,
				   grid[(y - first) * width + x - first]);
	return sum;
}

SHAPE(transpose)
{
	long *from = a, *to = b, width = bytes / 96;
	long height = COUNT(long) / width;

	for (long y = 0; y < height; y++)
		for (long x = 0; x < width; x++)
			to[x * height + y] = use(x, from[y * width + x]);
	return 0;
}

SHAPE(last_field)
{
	struct record *records = a;
	long sum = 0;

	for (long i = 0; i < COUNT(*records); i++)
		sum ^= use(sum, records[i].flags);
	return sum;
}

SHAPE(offset_fields)
{
	struct record *records = a;
	long sum = 0;

	for (long id = first; id < first + COUNT(*records); id++) {
		sum ^= use(id, records[id - first].weight);
		records[id - first].kind = (int)sum;
	}
	return sum;
}

SHAPE(stencil)
{
	long *from = a, *to = b;

	for (long id = first + 1; id < first + COUNT(long) - 1; id++)
		to[id - first] = use(id, from[id - first - 1] ^
						 from[id - first + 1]);
	return 0;
}

SHAPE(floats)
{
	float *x = a, *y = b;

	for (long id = first; id < first + COUNT(float); id++)
		y[id - first] = x[id - first] / 2 + (float)(int)use(id, 0);
	return 0;
}

SHAPE(search)
{
	char *text = a;
	long at = first;

	while (at < first + bytes && use(at, 0) != -1 && text[at - first])
		at++;
	return at;
}

/* More is live than there are registers, so the compiler spills some of it. */
SHAPE(pressure)
{
	unsigned long s0 = 0, s1 = 1, s2 = 2, s3 = 3, s4 = 4, s5 = 5, s6 = 6;
	unsigned long s7 = 7, s8 = 8, s9 = 9, s10 = 10, s11 = 11, s12 = 12;
	long *x = a, *y = b;

	for (long id = unknown(first); id < first + COUNT(long); id++) {
		s0 += use(id, x[id - first]);
		s1 ^= s0 + y[id - first];
		s2 += s1 ^ s12, s3 ^= s2 + s0, s4 += s3 ^ s1, s5 ^= s4 + s2;
		s6 += s5 ^ s3, s7 ^= s6 + s4, s8 += s7 ^ s5, s9 ^= s8 + s6;
		s10 += s9 ^ s7, s11 ^= s10 + s8, s12 += s11 ^ s9;
	}
	return s0 ^ s1 ^ s2 ^ s3 ^ s4 ^ s5 ^ s6 ^ s7 ^ s8 ^ s9 ^ s10 ^ s11 ^
	       s12;
}

/* The table's pointer waits out an inner loop that needs every register. */
SHAPE(outer_offset)
{
	long *table = a, *weights = b, sum = 0;

	for (long id = first; id < first + 4; id++)
		sum ^= table[id - first] ^
		       pressure(weights, weights + 8, bytes / 12, id, use);
	return sum;
}

/* clang-format off */
#define SHAPES(X)							\
	X(offset_index) X(offset_window) X(offset_bytes) X(offset_int)	\
	X(offset_write) X(offset_constant) X(one_based) X(offset_lookup) \
	X(offset_indirect) X(reversed) X(reversed_offset) X(mirrored)	\
	X(strided) X(strided_offset) X(two_arrays) X(two_offset_arrays)	\
	X(two_cursors) X(opposite_cursors) X(pointer_difference)	\
	X(text_difference) X(rows) X(columns) X(tile) X(transpose)	\
	X(last_field) X(offset_fields) X(stencil) X(floats) X(search)	\
	X(pressure) X(outer_offset) X(offset_epoch) X(behind)
/* clang-format on */

static inline long mix(long id, long value)
{
	return (unsigned long)id * 3 + value;
}

/* Each shape is compiled twice: with a call in its body, and with none. */
#define DEFINE(name)                                                         \
	static long name##_calling(void *a, void *b, long bytes, long first) \
	{                                                                    \
		return name(a, b, bytes, first, visit);                      \
	}                                                                    \
	static long name##_leaf(void *a, void *b, long bytes, long first)    \
	{                                                                    \
		return name(a, b, bytes, first, mix);                        \
	}
#define LIST(name)                                  \
	{ #name "_calling", name##_calling, true }, \
		{ #name "_leaf", name##_leaf, false },

SHAPES(DEFINE)

/* clang-format off */
const struct specimen loops[] = { SHAPES(LIST) {} };
/* clang-format on */
