// SPDX-License-Identifier: MIT
/* The table of statistics, and reading them from the host for each heap. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "heap/names.h"
#include "shmgcd_abi.h"

#include "census/survey.h"
#include "output/fail.h"
#include "output/units.h"

/* clang-format off */
#define STATISTIC(field, ...) \
	{ #field, offsetof(struct sample, field), sizeof(((struct sample *)0)->field), .type = __VA_ARGS__ }
/* clang-format on */
#define BRIEF .in_brief = true

const struct statistic statistics[] = {
	STATISTIC(live_bytes, BYTES, GAUGE,
		  "Size of the objects that the last collection kept", BRIEF),
	STATISTIC(resident_bytes, BYTES, GAUGE,
		  "Memory that the heap takes, bookkeeping included", BRIEF),
	STATISTIC(peak_resident_bytes, BYTES, GAUGE,
		  "Most memory that the heap has ever taken"),
	STATISTIC(max_bytes, BYTES, GAUGE, "Room for objects", BRIEF),
	STATISTIC(inode, NUMBER, BRIEF),
	STATISTIC(policy, WORDS, BRIEF),
	STATISTIC(detector, WORDS),
	STATISTIC(available_detectors, WORDS),
	STATISTIC(max_workers, NUMBER, GAUGE,
		  "Most threads that may collect at once"),
	STATISTIC(
		collect_when_idle, NUMBER, GAUGE,
		"Whether a full collection runs when the heap's users go quiet"),
	STATISTIC(processes, NUMBER, GAUGE, "Processes that have the heap open",
		  BRIEF),
	STATISTIC(epochs, NUMBER, COUNTER, "Collections finished", BRIEF),
	STATISTIC(objects_freed, NUMBER, COUNTER, "Objects freed", BRIEF),
	STATISTIC(cycles_freed, NUMBER, COUNTER,
		  "Dead cycles that the cycle detector found"),
	STATISTIC(cycle_objects_freed, NUMBER, COUNTER,
		  "Objects with pointer fields that were freed in dead cycles"),
	STATISTIC(cycle_traces, NUMBER, COUNTER,
		  "Searches for dead cycles or for long-lived garbage"),
	STATISTIC(
		full_sweeps, NUMBER, COUNTER,
		"Searches that went through the whole heap to free what they found"),
	STATISTIC(
		objects_on_trial, NUMBER, GAUGE,
		"Objects that trial deletion suspects of being in dead cycles"),
	STATISTIC(objects_acquitted, NUMBER, COUNTER,
		  "Objects that trial deletion suspected, and then kept"),
	STATISTIC(
		counts_repaired, NUMBER, COUNTER,
		"Times that an overflowed count of pointers was made exact again"),
	STATISTIC(
		ring_overflows, NUMBER, COUNTER,
		"Stores that took longer because the collector's buffer was full"),
	STATISTIC(requests, NUMBER, COUNTER,
		  "Calls of the library that had to ask the host",
		  .is_recent = true),
	STATISTIC(collector_ns, NANOSECONDS, COUNTER,
		  "Time spent collecting, summed over the threads that collect",
		  BRIEF),
	STATISTIC(young_ns, NANOSECONDS, COUNTER,
		  "The main collector thread's time on routine collections"),
	STATISTIC(
		cycle_ns, NANOSECONDS, COUNTER,
		"The main collector thread's time on searches for dead cycles or long-lived garbage"),
	STATISTIC(
		helper_ns, NANOSECONDS, COUNTER,
		"Time that other threads spent helping the main collector thread"),
	STATISTIC(
		serial_ns, NANOSECONDS, COUNTER,
		"Time spent on work that only the main collector thread can do",
		.is_recent = true),
	STATISTIC(
		handshakes, NUMBER, COUNTER,
		"Times that a thread was paused for the collector to read its stack"),
	STATISTIC(
		handshake_ns, NANOSECONDS, COUNTER,
		"Time that threads were paused for the collector to read their stacks"),
	STATISTIC(
		max_pause_ns, NANOSECONDS, GAUGE,
		"Longest pause of a thread for the collector to read its stack"),
	STATISTIC(max_wait_ns, NANOSECONDS, GAUGE,
		  "Longest wait for the collector or for memory"),
	STATISTIC(stall_histogram, HISTOGRAM, BRIEF),
	STATISTIC(stall_ns, NANOSECONDS),
	STATISTIC(
		blocked_by, NUMBER, GAUGE,
		"Id of a thread whose unreadable stack holds up collection, or 0",
		BRIEF),
	STATISTIC(blocked_reason, WORDS, BRIEF, .is_recent = true),
	STATISTIC(check_warnings, NUMBER, GAUGE,
		  "Different warnings that SHMGC_CHECK has given",
		  .is_recent = true),
	{}
};

/* Returns false if the heap does not exist. */
static bool read_statistic(struct sample *sample,
			   const struct statistic *statistic)
{
	char text[sizeof(struct shmgcd_stat_args)], *rest = text;
	uint64_t *numbers = field_of(sample, statistic);
	size_t i;

	if (shmgc_impl_read_stat(sample->name, statistic->name, text,
				 sizeof(text))) {
		if (errno != ENOENT)
			fail_call(NULL);
		return statistic->is_recent;
	}
	if (statistic->type == WORDS)
		strncpy(field_of(sample, statistic), text, statistic->size - 1);
	else
		for (i = 0; i < statistic->size / sizeof(*numbers); i++)
			numbers[i] = strtoull(rest, &rest, 10);
	return true;
}

static bool read_sample(struct sample *sample, enum depth depth)
{
	const struct statistic *statistic;

	sample->time = now_ns();
	for (statistic = statistics; statistic->name; statistic++)
		if (depth >= (statistic->in_brief ? IN_BRIEF : IN_FULL) &&
		    !read_statistic(sample, statistic))
			return false;
	return true;
}

static void add_name(const char *name, void *arg)
{
	struct survey *survey = arg;

	survey->heaps = must(reallocarray(survey->heaps, survey->count + 1,
					  sizeof(*survey->heaps)));
	survey->heaps[survey->count++] =
		(struct sample){ .name = must(strdup(name)) };
}

static int by_name(const void *one, const void *other)
{
	return strcmp(((const struct sample *)one)->name,
		      ((const struct sample *)other)->name);
}

static struct survey gather_names(char **names)
{
	struct survey survey = {};

	if (!*names && shmgc_impl_list(add_name, &survey))
		fail_call(NULL);
	for (; *names; names++)
		add_name(*names, &survey);
	if (survey.count)
		qsort(survey.heaps, survey.count, sizeof(*survey.heaps),
		      by_name);
	return survey;
}

/* A name that is given twice is sampled once, since Prometheus refuses duplicates. */
struct survey retake_survey(char **names, enum depth depth)
{
	struct survey survey = gather_names(names);
	struct sample *heaps = survey.heaps;
	size_t kept = 0, i;

	for (i = 0; i < survey.count; i++)
		if ((!kept || by_name(&heaps[kept - 1], &heaps[i])) &&
		    read_sample(&heaps[i], depth))
			heaps[kept++] = heaps[i];
		else
			free(heaps[i].name);
	survey.count = kept;
	return survey;
}

struct survey take_survey(char **names, enum depth depth)
{
	struct survey survey = retake_survey(names, depth);

	for (; *names; names++) {
		if (find_sample(&survey, *names))
			continue;
		free_survey(&survey);
		errno = ENOENT;
		fail_call(*names);
	}
	return survey;
}

const struct sample *find_sample(const struct survey *survey, const char *name)
{
	const struct sample key = { .name = (char *)name };

	if (!survey->count)
		return NULL;
	return bsearch(&key, survey->heaps, survey->count, sizeof(key),
		       by_name);
}

void free_survey(struct survey *survey)
{
	while (survey->count)
		free(survey->heaps[--survey->count].name);
	free(survey->heaps);
}
