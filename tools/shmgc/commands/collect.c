// SPDX-License-Identifier: MIT
/* shmgc collect and shmgc verify. */
#include <errno.h>

#include <shmgc.h>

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

static enum status collect(char **operands)
{
	uint64_t start = now_ns(), before;
	struct shmgc_heap *heap;

	progress_begin("Collecting");
	heap = open_heap(operands[0]);
	before = live_bytes(heap);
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

static enum status verify(char **operands)
{
	bool sound;

	progress_begin("Verifying");
	sound = !shmgc_verify(open_heap(operands[0]));
	if (!sound && errno != EUCLEAN)
		fail_call(NULL);
	output_text("heap", operands[0]);
	output_bool("sound", sound);
	if (!sound || output_json)
		output_text("fault", sound ? NULL : shmgc_last_error());
	return sound ? STATUS_OK : STATUS_DAMAGED;
}

const struct command verify_command = {
	.name = "verify",
	.operands = "HEAP",
	.least = 1,
	.most = 1,
	.summary = "Check a heap's counts, pointers and free space",
	.details = "The heap's processes go on running meanwhile.\n"
		   "The exit code is 7 if the heap is not sound.\n",
	.run = verify,
};
