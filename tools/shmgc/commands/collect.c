// SPDX-License-Identifier: MIT
/* shmgc collect and shmgc verify. */
#include <errno.h>

#include <shmgc.h>

#include "base/error.h"
#include "base/request.h"
#include "heap/warning.h"

#include "commands/collect.h"
#include "commands/command.h"
#include "output/fail.h"
#include "output/output.h"
#include "output/progress.h"
#include "output/units.h"

static uint64_t live_bytes(struct shmgc_heap *heap)
{
	struct shmgc_stats stats;

	if (shmgc_get_stats(heap, &stats))
		fail_call(NULL);
	return stats.live_bytes;
}

/* shmgc_collect() would wait without end for a thread that cannot be scanned. */
static void fail_if_blocked(struct shmgc_heap *heap)
{
	struct shmgc_blocker_args args = { .flags = SHMGC_BLOCKER_PROBE };

	if (!shmgc_impl_request(heap_of(heap), SHMGC_IOC_BLOCKER, &args) &&
	    args.text[0])
		fail(STATUS_FAILED, "the heap cannot be collected while %.*s",
		     (int)sizeof(args.text), args.text);
}

static enum status collect(char **operands)
{
	uint64_t start = now_ns(), before;
	struct shmgc_heap *heap;

	progress_begin("Collecting");
	heap = open_heap(operands[0]);
	before = live_bytes(heap);
	fail_if_blocked(heap);
	if (shmgc_collect(heap))
		fail_call(NULL);
	output_text("heap", operands[0]);
	output_bytes("live_before_bytes", before);
	output_bytes("live_bytes", live_bytes(heap));
	output_duration("elapsed_ns", now_ns() - start);
	return STATUS_OK;
}

const struct command collect_command = {
	.name = "collect",
	.operands = "HEAP",
	.least = 1,
	.most = 1,
	.summary = "Free all that is unreachable, cycles included",
	.details = "The heap's processes go on running meanwhile.\n",
	.run = collect,
};

/* An older host has no warnings to give. */
static struct warning read_warning(struct shmgc_heap *heap, uint32_t index)
{
	struct warning warning;
	int error = shmgc_impl_read_warning(heap_of(heap), index, &warning);

	if (error && error != ENOTTY) {
		shmgc_impl_fail_request(error, "read the warnings");
		fail_call(NULL);
	}
	return warning;
}

/* The collector and the library have left only printable characters in a warning. */
static void output_warnings(struct shmgc_heap *heap)
{
	struct warning first = read_warning(heap, 0), warning;

	if (!first.count && !output_json)
		return;
	if (!output_json) {
		output_number("warnings", first.count);
		output_gap();
	}
	output_list("warnings");
	for (uint32_t i = 0; i < first.count; i++) {
		warning = read_warning(heap, i);
		output_text(NULL, warning.text);
		output_line("warning: %s", warning.text);
	}
	output_end();
	if (output_json)
		output_bool("more_warnings", first.has_more);
	else if (first.has_more)
		output_line("More were found than a heap has room to list.");
}

static enum status verify(char **operands)
{
	struct shmgc_heap *heap;
	bool sound;

	progress_begin("Verifying");
	heap = open_heap(operands[0]);
	sound = !shmgc_verify(heap);
	if (!sound && errno != EUCLEAN)
		fail_call(NULL);
	output_text("heap", operands[0]);
	output_bool("sound", sound);
	if (!sound || output_json)
		output_text("fault", sound ? NULL : shmgc_last_error());
	output_warnings(heap);
	return sound ? STATUS_OK : STATUS_DAMAGED;
}

const struct command verify_command = {
	.name = "verify",
	.operands = "HEAP",
	.least = 1,
	.most = 1,
	.summary = "Check a heap's counts, pointers and free space",
	.details = "The heap's processes go on running meanwhile.\n"
		   "The exit code is 7 if the heap is not sound. With\n"
		   "SHMGC_CHECK=strict, a heap that has warnings is not.\n",
	.run = verify,
};
