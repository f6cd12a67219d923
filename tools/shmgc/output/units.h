/* SPDX-License-Identifier: MIT */
/* Sizes, counts and times as people write them. shmgcd uses these too. */
#ifndef OUTPUT_UNITS_H
#define OUTPUT_UNITS_H

#include <stdint.h>
#include <time.h>

#define SECOND 1000000000ULL

/* Each parser returns NULL, or what is wrong, in words that can follow the text. */
const char *parse_size(const char *text, uint64_t *bytes);
const char *parse_count(const char *text, uint64_t *count);
const char *parse_duration(const char *text, uint64_t *ns);

/* Returned by value, for use as printf("%s", format_size(n).text). */
struct figure {
	char text[24];
};

struct figure format_size(uint64_t bytes); /* 1.5GiB */
struct figure format_duration(uint64_t ns); /* 2.5ms */

uint64_t now_ns(void);
struct timespec to_timespec(uint64_t ns);

#endif
