// SPDX-License-Identifier: MIT
/* Errors, arguments, the clock and /proc, for all of the benchmark's programs. */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "bench.h"

void fail(const char *what)
{
	errx(EXIT_FAILURE, "%s", what);
}

void out_of_memory(void)
{
	if (errno && errno != ENOMEM)
		err(EXIT_FAILURE, "allocation failed");
	errx(EXIT_NO_MEMORY, "out of memory");
}

size_t parse_size(const char *text)
{
	char *end;
	long long value = strtoll(text, &end, 10);

	if (end == text || *end || value < 0 || value >= 1LL << 46)
		errx(2, "'%s' is not a size", text);
	return value;
}

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

void report(const char *name, uint64_t value)
{
	printf("%s %" PRIu64 "\n", name, value);
}

/* The number after @name in a status file of /proc, or 0. */
uint64_t status_field(const char *path, const char *name)
{
	FILE *file = fopen(path, "r");
	uint64_t value = 0;
	char line[256];

	if (!file)
		return 0;
	while (fgets(line, sizeof(line), file))
		if (!strncmp(line, name, strlen(name)))
			value = strtoull(line + strlen(name), NULL, 10);
	fclose(file);
	return value;
}

static size_t own_bytes(const char *name)
{
	return status_field("/proc/self/status", name) * 1024;
}

size_t private_bytes(void)
{
	return own_bytes("RssAnon:") - meter_bytes();
}

/* Shared memory counts, but not the program's code or its libraries'. */
size_t peak_rss_bytes(void)
{
	return own_bytes("VmHWM:") - own_bytes("RssFile:") - meter_bytes();
}

/* Reports how much of what is mapped now is mapped by huge pages. */
void report_huge_pages(void)
{
	const char *path = "/proc/self/smaps_rollup";
	uint64_t huge = status_field(path, "AnonHugePages:") +
			status_field(path, "ShmemPmdMapped:");

	report("huge_bytes", huge * 1024);
	report("mapped_bytes", private_bytes() + own_bytes("RssShmem:"));
}
