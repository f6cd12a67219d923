// SPDX-License-Identifier: MIT
/* Statistics in Prometheus's text format, with its names and base units. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "census/survey.h"
#include "commands/prometheus.h"
#include "output/escape.h"
#include "output/units.h"

static void describe(const char *metric, const char *type, const char *help)
{
	printf("# HELP %s %s.\n# TYPE %s %s\n", metric, help, metric, type);
}

/* Prints a metric's name and its first label. The caller closes the brace. */
static void start_line(const char *metric, const struct sample *heap)
{
	printf("%s{heap=\"", metric);
	put_escaped(stdout, heap->name, FOR_PROMETHEUS);
	putchar('"');
}

static struct figure seconds(uint64_t ns)
{
	struct figure figure;

	snprintf(figure.text, sizeof(figure.text), "%llu.%09llu", ns / SECOND,
		 ns % SECOND);
	return figure;
}

static void print_metric(const struct survey *survey,
			 const struct statistic *statistic)
{
	bool is_time = statistic->type == NANOSECONDS;
	bool is_counter = statistic->metric == COUNTER;
	int stem = strlen(statistic->name) - (is_time ? strlen("_ns") : 0);
	char metric[64];
	size_t i;

	snprintf(metric, sizeof(metric), "shmgc_%.*s%s%s", stem,
		 statistic->name, is_time ? "_seconds" : "",
		 is_counter ? "_total" : "");
	describe(metric, is_counter ? "counter" : "gauge", statistic->help);
	for (i = 0; i < survey->count; i++) {
		const uint64_t *value = field_of(&survey->heaps[i], statistic);

		start_line(metric, &survey->heaps[i]);
		if (is_time)
			printf("} %s\n", seconds(*value).text);
		else
			printf("} %" PRIu64 "\n", *value);
	}
}

static void print_info(const struct sample *heap)
{
	start_line("shmgc_heap_info", heap);
	printf(",policy=\"%s\",detector=\"%s\"} 1\n", heap->policy,
	       heap->detector);
}

static void print_stalls(const struct sample *heap)
{
	uint64_t count = 0;
	int i;

	for (i = 0; i < STALL_BUCKETS; i++) {
		count += heap->stall_histogram[i];
		start_line("shmgc_stall_seconds_bucket", heap);
		printf(",le=\"%s\"} %" PRIu64 "\n",
		       i + 1 < STALL_BUCKETS ? seconds(stall_bound(i)).text :
					       "+Inf",
		       count);
	}
	start_line("shmgc_stall_seconds_sum", heap);
	printf("} %s\n", seconds(heap->stall_ns).text);
	start_line("shmgc_stall_seconds_count", heap);
	printf("} %" PRIu64 "\n", count);
}

void print_prometheus(const struct survey *survey)
{
	const struct statistic *statistic;
	size_t i;

	describe("shmgc_heap_info", "gauge", "A heap, and how it is collected");
	for (i = 0; i < survey->count; i++)
		print_info(&survey->heaps[i]);
	for (statistic = statistics; statistic->name; statistic++)
		if (statistic->metric != NO_METRIC)
			print_metric(survey, statistic);
	describe(
		"shmgc_stall_seconds", "histogram",
		"Pauses of threads, and their waits for the collector or for memory");
	for (i = 0; i < survey->count; i++)
		print_stalls(&survey->heaps[i]);
}
