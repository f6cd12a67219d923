/* SPDX-License-Identifier: MIT */
/* Counting, allocating and sorting arrays. */
#ifndef OUTPUT_ARRAY_H
#define OUTPUT_ARRAY_H

#include <stdint.h>
#include <stdlib.h>

#include "output/fail.h"

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

/*
 * Allocates a zeroed array, or fails. It has a spare element, since calloc() may return
 * NULL for a count of 0.
 */
#define NEW_ARRAY(type, count) \
	((type *)must(calloc((count) + 1UL, sizeof(type))))

/* Returns -1, 0 or 1, as qsort() wants. */
static inline int compare(uint64_t one, uint64_t other)
{
	return (one > other) - (one < other);
}

#endif
