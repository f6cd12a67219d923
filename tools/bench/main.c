// SPDX-License-Identifier: MIT
/* Runs one workload on the peer that this program was linked with. */
#include <err.h>
#include <pthread.h>
#include <string.h>

#include "peer.h"

/* No workload builds less than this in a step, on average. */
#define MIN_BYTES_PER_STEP 512
#define MIN_LIVE_BYTES 65536

static const struct workload {
	const char *name;
	uint64_t (*run)(const struct job *job);
} workloads[] = {
	{ "trees", run_trees },
	{ "mixed", run_mixed },
	{ "graph", run_graph },
	{ "cycles", run_cycles },
	{ "cache", run_cache },
	{ "documents", run_documents },
	{ "map", run_map },
	{ "index", run_index },
	{ "sessions", run_sessions },
	{ "queue", run_queue },
	{ NULL, NULL },
};

struct writer {
	const struct workload *workload;
	const struct job *job;
	struct meter *meter;
	pthread_t thread;
	uint64_t result;
};

static const struct workload *find_workload(const char *name)
{
	for (const struct workload *each = workloads; each->name; each++)
		if (!strcmp(each->name, name))
			return each;
	errx(2, "no workload '%s'", name);
}

static void *run_writer(void *arg)
{
	struct writer *writer = (struct writer *)arg;

	own_meter = writer->meter;
	meter_start();
	writer->result = writer->workload->run(writer->job);
	return NULL;
}

/* The calling thread is the first writer. Returns the checksum that all agree on. */
static uint64_t run_writers(const struct workload *workload,
			    const struct job *job)
{
	struct writer writers[MAX_WRITERS];

	for (size_t i = 0; i < MAX_WRITERS; i++)
		writers[i] = (struct writer){ workload, job, &meters[i], 0, 0 };
	for (size_t i = 1; i < job->writers; i++)
		if (pthread_create(&writers[i].thread, NULL, run_writer,
				   &writers[i]))
			fail("cannot start a writer");
	run_writer(&writers[0]);
	for (size_t i = 1; i < job->writers; i++) {
		pthread_join(writers[i].thread, NULL);
		if (writers[i].result != writers[0].result)
			fail("the writers' results differ");
	}
	return writers[0].result;
}

int main(int argc, char **argv)
{
	const struct workload *workload;
	struct job job;

	if (argc != 5 && argc != 6)
		errx(2,
		     "arguments: WORKLOAD LIVE_BYTES STEPS MAX_BYTES [WRITERS]");
	workload = find_workload(argv[1]);
	job.live_bytes = parse_size(argv[2]);
	job.steps = parse_size(argv[3]);
	job.max_bytes = parse_size(argv[4]);
	job.writers = argc == 6 ? parse_size(argv[5]) : 1;
	if (job.live_bytes < MIN_LIVE_BYTES || !job.steps)
		errx(2, "a job needs a step and %d live bytes", MIN_LIVE_BYTES);
	if (!job.writers ||
	    job.writers > (workload->run == run_queue ? 1 : MAX_WRITERS))
		errx(2, "%s cannot have %zu writers", workload->name,
		     job.writers);

	meter_init_writers(job.writers,
			   job.live_bytes / MIN_BYTES_PER_STEP + job.steps);
	peer_open(&job);
	report("result", run_writers(workload, &job));
	report("peak_bytes", peer_peak_bytes());
	report_huge_pages();
	peer_report();
	meter_report();
	return 0;
}
