// SPDX-License-Identifier: GPL-2.0
/* Choosing a heap's address, where the most kinds of process have nothing mapped. */
#include "gc/base/window.h"

#define WINDOW_END (SHMGC_WINDOW_START + SHMGC_WINDOW_BYTES)
#define PREFERRED_END (SHMGC_PREFERRED_START + SHMGC_PREFERRED_BYTES)
#define NR_UNITS ((PREFERRED_END - SHMGC_WINDOW_START) / GC_WINDOW_UNIT)

/*
 * V8 starts its mappings at random below 0x400000000000. This leaves room for the
 * largest, a sandbox of 1 TiB with its guards.
 */
#define ABOVE_V8 0x420000000000ULL

/* A heap takes the lowest free units that fit it, in the first of these that has any. */
static const struct window_range {
	u64 start, end;
} ranges[] = {
	{ SHMGC_PREFERRED_START, PREFERRED_END },
	{ ABOVE_V8, WINDOW_END },
	{ SHMGC_WINDOW_START, WINDOW_END },
};

static DECLARE_BITMAP(taken, NR_UNITS);
static DECLARE_BITMAP(ever_taken, NR_UNITS); /* its bits are only set */

static u64 unit_at(u64 address)
{
	return (address - SHMGC_WINDOW_START) / GC_WINDOW_UNIT;
}

u64 gc_window_take(unsigned long units)
{
	const struct window_range *range;
	unsigned long first, unit;

	for (range = ranges; range < ranges + ARRAY_SIZE(ranges); range++) {
		first = bitmap_find_next_zero_area(taken, unit_at(range->end),
						   unit_at(range->start), units,
						   0);
		if (first + units > unit_at(range->end))
			continue;
		bitmap_set(taken, first, units);
		for (unit = first; unit < first + units; unit++)
			set_bit(unit, ever_taken);
		return SHMGC_WINDOW_START + first * GC_WINDOW_UNIT;
	}
	return 0;
}

void gc_window_return(u64 start, unsigned long units)
{
	bitmap_clear(taken, unit_at(start), units);
}

bool gc_window_was_taken(u64 address)
{
	return unit_at(address) < NR_UNITS &&
	       test_bit(unit_at(address), ever_taken);
}
