/* SPDX-License-Identifier: MIT */
/* Surveys: the statistics of heaps, read without attaching to them. */
#ifndef CENSUS_SURVEY_H
#define CENSUS_SURVEY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define STALL_BUCKETS 24

/* The statistics of one heap, under the names that docs/ABI has. */
struct sample {
	char *name;
	uint64_t time;
	char policy[32], detector[32], available_detectors[128];
	char blocked_reason[512];
	uint64_t live_bytes, resident_bytes, peak_resident_bytes, max_bytes;
	uint64_t inode, max_workers, collect_when_idle, processes, epochs;
	uint64_t objects_freed, cycles_freed, cycle_objects_freed, cycle_traces;
	uint64_t full_sweeps, objects_on_trial, objects_acquitted;
	uint64_t counts_repaired, ring_overflows, requests;
	uint64_t collector_ns, young_ns, cycle_ns, helper_ns, serial_ns;
	uint64_t handshakes, handshake_ns, max_pause_ns, max_wait_ns;
	uint64_t stall_histogram[STALL_BUCKETS], stall_ns, blocked_by;
	uint64_t check_warnings;
};

struct statistic {
	const char *name;
	size_t offset, size;
	enum {
		WORDS,
		NUMBER,
		BYTES,
		NANOSECONDS,
		HISTOGRAM
	} type;
	enum {
		NO_METRIC,
		GAUGE,
		COUNTER
	} metric;
	const char *help; /* of the metric */
	bool in_brief;
	bool is_recent; /* the first release's hosts lack it, and it then reads as 0 */
};

extern const struct statistic statistics[]; /* ends in a NULL name */

static inline void *field_of(const struct sample *sample,
			     const struct statistic *statistic)
{
	return (char *)sample + statistic->offset;
}

/* The longest stall, in nanoseconds, that a bucket counts. The last has no bound. */
static inline uint64_t stall_bound(int bucket)
{
	return 1024ULL << bucket;
}

enum depth {
	NAMES_ONLY,
	IN_BRIEF, /* what list and top show */
	IN_FULL
};

struct survey {
	struct sample *heaps; /* sorted by name */
	size_t count;
};

/*
 * Surveys the heaps in @names, which ends in NULL, or all heaps if it is empty.
 * Fails if a named heap does not exist.
 */
struct survey take_survey(char **names, enum depth depth);
/* Does what take_survey() does, but leaves out a heap that does not exist. */
struct survey retake_survey(char **names, enum depth depth);
/* Returns the sample of the heap @name, or NULL. */
const struct sample *find_sample(const struct survey *survey, const char *name);
void free_survey(struct survey *survey);

#endif
