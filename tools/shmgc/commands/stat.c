// SPDX-License-Identifier: MIT
/* shmgc list and shmgc stat. */
#include <stdlib.h>

#include "census/processes.h"
#include "census/survey.h"
#include "commands/command.h"
#include "commands/prometheus.h"
#include "commands/stat.h"
#include "output/escape.h"
#include "output/fail.h"
#include "output/output.h"

static bool names_only, prometheus;

static void output_names(const struct survey *survey)
{
	size_t i;

	output_list("names");
	for (i = 0; i < survey->count; i++) {
		char *name = escaped(survey->heaps[i].name, FOR_TERMINAL);

		output_text(NULL, survey->heaps[i].name);
		output_line("%s", name);
		free(name);
	}
	output_end();
}

static void output_summaries(const struct survey *survey)
{
	size_t i;

	output_table("heaps");
	for (i = 0; i < survey->count; i++) {
		const struct sample *heap = &survey->heaps[i];

		output_item();
		output_text("name", heap->name);
		output_bytes("live_bytes", heap->live_bytes);
		output_bytes("resident_bytes", heap->resident_bytes);
		output_bytes("max_bytes", heap->max_bytes);
		output_number("processes", heap->processes);
		output_text("policy", heap->policy);
		output_end();
	}
	output_end();
}

static enum status list(char **operands)
{
	struct survey survey = take_survey(operands,
					   names_only ? NAMES_ONLY : IN_BRIEF);

	if (names_only)
		output_names(&survey);
	else
		output_summaries(&survey);
	free_survey(&survey);
	return STATUS_OK;
}

const struct command list_command = {
	.name = "list",
	.summary = "List the heaps that have names",
	.details =
		"It attaches to none, and prints nothing if there are none.\n",
	.flags = { { "names", 'q', .help = "print only the names, one a line",
		     .on = &names_only } },
	.run = list,
};

static void output_statistic(const struct sample *heap,
			     const struct statistic *statistic)
{
	const uint64_t *value = field_of(heap, statistic);

	if (statistic->type == WORDS && !*(const char *)value)
		output_null(statistic->name);
	else if (statistic->type == WORDS)
		output_text(statistic->name, field_of(heap, statistic));
	else if (statistic->type == NUMBER)
		output_number(statistic->name, *value);
	else if (statistic->type == BYTES)
		output_bytes(statistic->name, *value);
	else if (statistic->type == NANOSECONDS)
		output_duration(statistic->name, *value);
}

/* Empty buckets are left out, except in JSON. */
static void output_stalls(const struct sample *heap)
{
	int i;

	output_table("stall_histogram");
	for (i = 0; i < STALL_BUCKETS; i++) {
		if (!heap->stall_histogram[i] && !output_json)
			continue;
		output_item();
		if (i + 1 < STALL_BUCKETS)
			output_duration("up_to_ns", stall_bound(i));
		else
			output_null("up_to_ns");
		output_number("stalls", heap->stall_histogram[i]);
		output_end();
	}
	output_end();
}

static void output_attached(const struct sample *heap,
			    const struct processes *processes)
{
	size_t i;

	output_table("attached");
	for (i = 0; i < processes->count; i++) {
		if (processes->list[i].heap != heap)
			continue;
		output_item();
		output_process(&processes->list[i]);
		output_end();
	}
	output_end();
}

static void output_details(const struct survey *survey)
{
	struct processes processes = find_processes(survey);
	const struct statistic *statistic;
	size_t i;

	output_list("heaps");
	for (i = 0; i < survey->count; i++) {
		const struct sample *heap = &survey->heaps[i];

		output_item();
		output_text("name", heap->name);
		for (statistic = statistics; statistic->name; statistic++)
			output_statistic(heap, statistic);
		output_stalls(heap);
		output_attached(heap, &processes);
		output_end();
	}
	output_end();
	free(processes.list);
}

static enum status show_statistics(char **operands)
{
	struct survey survey;

	if (prometheus && output_json)
		fail(STATUS_USAGE, "choose one of --json and --prometheus");
	survey = take_survey(operands, IN_FULL);
	if (prometheus)
		print_prometheus(&survey);
	else
		output_details(&survey);
	free_survey(&survey);
	return STATUS_OK;
}

const struct command stat_command = {
	.name = "stat",
	.operands = "[HEAP]...",
	.most = ANY_NUMBER,
	.summary = "Show the statistics, stalls and processes of heaps",
	.details = "With no HEAP, of all. It attaches to none.\n",
	.flags = { { "prometheus", 'p',
		     .help = "print Prometheus's text format",
		     .on = &prometheus } },
	.run = show_statistics,
};
