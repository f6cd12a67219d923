// SPDX-License-Identifier: MIT
/* shmgc top: what has changed between one survey and the next. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "census/processes.h"
#include "census/survey.h"
#include "commands/command.h"
#include "commands/top.h"
#include "output/array.h"
#include "output/escape.h"
#include "output/fail.h"
#include "output/output.h"
#include "output/screen.h"
#include "output/units.h"

#define UNSET UINT64_MAX
#define LONGEST_INTERVAL (24 * 3600 * SECOND)

static uint64_t interval = SECOND, frames = UNSET;
static bool batch;

/* A heap and its rates. They are known only if the previous survey had the heap. */
struct row {
	const struct sample *heap;
	bool known;
	double epochs, frees, busy, stalls;
	int worst; /* the highest bucket that has grown, or -1 */
};

/* A counter can go down if the heap was replaced in the middle of a sample. */
static uint64_t growth(uint64_t now, uint64_t then)
{
	return now > then ? now - then : 0;
}

static struct row rates_between(const struct sample *now,
				const struct sample *then)
{
	struct row row = { .heap = now, .worst = -1 };
	double seconds;
	int i;

	if (!then || then->inode != now->inode)
		return row;
	seconds = (double)(now->time - then->time) / SECOND;
	row.known = true;
	row.epochs = growth(now->epochs, then->epochs) / seconds;
	row.frees = growth(now->objects_freed, then->objects_freed) / seconds;
	row.busy = growth(now->collector_ns, then->collector_ns) / seconds /
		   1e7;
	for (i = 0; i < STALL_BUCKETS; i++) {
		uint64_t count = growth(now->stall_histogram[i],
					then->stall_histogram[i]);

		row.stalls += count / seconds;
		if (count)
			row.worst = i;
	}
	return row;
}

static int busiest_first(const void *first, const void *second)
{
	const struct row *one = first, *other = second;

	if (one->busy != other->busy)
		return one->busy > other->busy ? -1 : 1;
	if (one->heap->live_bytes != other->heap->live_bytes)
		return one->heap->live_bytes > other->heap->live_bytes ? -1 : 1;
	return (int)(one->heap - other->heap);
}

/* The headings are short, so that a row fits in 80 columns. */
static const char *key(const char *for_json, const char *for_people)
{
	return output_json ? for_json : for_people;
}

static void output_rate(const char *name, const struct row *row, double rate)
{
	if (row->known)
		output_real(name, rate);
	else
		output_null(name);
}

static void output_row(const struct row *row)
{
	const char *worst = key("worst_stall_ns", "worst");

	output_item();
	output_text("name", row->heap->name);
	output_bytes("live_bytes", row->heap->live_bytes);
	output_bytes("resident_bytes", row->heap->resident_bytes);
	output_number(key("processes", "procs"), row->heap->processes);
	output_rate(key("epochs_per_second", "gc/s"), row, row->epochs);
	output_rate(key("frees_per_second", "frees/s"), row, row->frees);
	output_rate(key("collector_percent", "gc%"), row, row->busy);
	output_rate(key("stalls_per_second", "stalls/s"), row, row->stalls);
	if (row->worst >= 0)
		output_duration(worst, stall_bound(row->worst));
	else
		output_null(worst);
	if (output_json)
		output_number("blocked_by", row->heap->blocked_by);
	output_end();
}

static void output_rates(const struct survey *now, const struct survey *then)
{
	struct row *rows = NEW_ARRAY(struct row, now->count);
	size_t i;

	for (i = 0; i < now->count; i++)
		rows[i] = rates_between(&now->heaps[i],
					find_sample(then, now->heaps[i].name));
	qsort(rows, now->count, sizeof(*rows), busiest_first);
	output_table("heaps");
	for (i = 0; i < now->count; i++)
		output_row(&rows[i]);
	output_end();
	free(rows);
}

static void output_processes(const struct survey *survey)
{
	struct processes processes = find_processes(survey);
	size_t i;

	output_table("attached");
	for (i = 0; i < processes.count; i++) {
		output_item();
		output_text("heap", processes.list[i].heap->name);
		output_process(&processes.list[i]);
		output_end();
	}
	output_end();
	free(processes.list);
}

static void output_blockage(const struct sample *heap)
{
	char *name = escaped(heap->name, FOR_TERMINAL);

	output_line("Thread %lu cannot be scanned, and holds up %s",
		    heap->blocked_by, name);
	if (heap->blocked_reason[0])
		output_line("    %s", heap->blocked_reason);
	free(name);
}

static void output_frame(const struct survey *now, const struct survey *then)
{
	time_t seconds = time(NULL);
	char clock[16];
	size_t i;

	strftime(clock, sizeof(clock), "%T", localtime(&seconds));
	output_line("%s  %zu heap%s, every %s%s", clock, now->count,
		    now->count == 1 ? "" : "s", format_duration(interval).text,
		    batch ? "" : "; q quits");
	if (output_json)
		output_number("time", seconds);
	for (i = 0; i < now->count; i++)
		if (now->heaps[i].blocked_by)
			output_blockage(&now->heaps[i]);
	output_rates(now, then);
	output_processes(now);
}

/* Takes a new survey, outputs the rates since @last, and replaces @last with it. */
static void next_frame(char **names, struct survey *last)
{
	struct survey survey = retake_survey(names, IN_BRIEF);

	output_frame(&survey, last);
	free_survey(last);
	*last = survey;
}

static void run_in_batch(char **names, struct survey *last)
{
	struct timespec until;
	uint64_t i;

	for (i = 0; !frames || i < frames; i++) {
		until = to_timespec(now_ns() + interval);
		while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until,
				       NULL) == EINTR)
			;
		if (i)
			output_line("%s", "");
		next_frame(names, last);
		output_flush();
	}
}

static bool show_frame(void)
{
	char *text = output_take();
	bool more = screen_show(text, now_ns() + interval);

	free(text);
	return more;
}

static void run_on_screen(char **names, struct survey *last)
{
	screen_enter();
	output_frame(last, &(struct survey){});
	while (show_frame())
		next_frame(names, last);
	screen_leave();
}

static enum status top(char **names)
{
	struct survey last;

	if (interval > LONGEST_INTERVAL)
		fail(STATUS_USAGE, "--interval can be at most 24h");
	batch = output_json || frames != UNSET || !is_screen(STDOUT_FILENO);
	if (frames == UNSET)
		frames = 1;
	last = take_survey(names, IN_BRIEF);
	if (batch)
		run_in_batch(names, &last);
	else
		run_on_screen(names, &last);
	free_survey(&last);
	return STATUS_OK;
}

const struct command top_command = {
	.name = "top",
	.operands = "[HEAP]...",
	.most = ANY_NUMBER,
	.summary = "Watch the rates, stalls and processes of heaps",
	.details =
		"With no HEAP, of all. It attaches to none. On a terminal it runs until q\n"
		"is pressed. Elsewhere, or with --json, it prints one frame.\n",
	.flags = {
		{ "interval", 'd', "TIME", "between frames, such as 0.5 or 100ms (1s)", .duration = &interval, .not_zero = true },
		{ "count", 'n', "N", "print N frames one after another; 0 is without end", .count = &frames },
	},
	.run = top,
};
