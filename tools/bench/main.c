// SPDX-License-Identifier: MIT
/* Runs one workload on the peer that this program was linked with. */
#include <err.h>
#include <string.h>

#include "bench.h"

/* No workload builds less than this in a step, on average. */
#define MIN_BYTES_PER_STEP 2048
#define MIN_LIVE_BYTES 65536

static const struct workload {
	const char *name;
	uint64_t (*run)(const struct job *job);
} workloads[] = {
	{ "trees", run_trees }, { "mixed", run_mixed },
	{ "graph", run_graph }, { "cycles", run_cycles },
	{ "queue", run_queue }, { NULL, NULL },
};

static const struct workload *find_workload(const char *name)
{
	for (const struct workload *each = workloads; each->name; each++)
		if (!strcmp(each->name, name))
			return each;
	errx(2, "no workload '%s'", name);
}

int main(int argc, char **argv)
{
	const struct workload *workload;
	struct job job;

	if (argc != 5)
		errx(2, "arguments: WORKLOAD LIVE_BYTES STEPS MAX_BYTES");
	workload = find_workload(argv[1]);
	job.live_bytes = parse_size(argv[2]);
	job.steps = parse_size(argv[3]);
	job.max_bytes = parse_size(argv[4]);
	if (job.live_bytes < MIN_LIVE_BYTES || !job.steps)
		errx(2, "a job needs a step and %d live bytes", MIN_LIVE_BYTES);

	meter_init(job.live_bytes / MIN_BYTES_PER_STEP + job.steps);
	peer_open(&job);
	meter_start();
	report("result", workload->run(&job));
	report("peak_bytes", peer_peak_bytes());
	peer_report();
	meter_report();
	return 0;
}
