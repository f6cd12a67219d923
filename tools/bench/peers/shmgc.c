// SPDX-License-Identifier: MIT
/* Creates the benchmark's heap, and reads and sets its statistics. */
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "peer.h"

struct shmgc_heap *heap;

/* Statistics are found by name, and a named heap would outlive the run. */
static char name[32];
static pid_t creator;

static void unlink_heap(void)
{
	if (getpid() == creator)
		shmgc_unlink(name);
}

static void interrupted(int number)
{
	unlink_heap();
	raise(number);
}

void peer_open(const struct job *job)
{
	struct shmgc_options options = {
		.max_bytes = job->max_bytes,
		.policy = getenv("BENCH_POLICY"),
		.detector = getenv("BENCH_DETECTOR"),
	};
	struct sigaction action = {
		.sa_handler = interrupted,
		.sa_flags = SA_RESETHAND,
	};

	creator = getpid();
	snprintf(name, sizeof(name), "bench-%d", creator);
	heap = shmgc_open(name, SHMGC_CREATE | SHMGC_EXCL, &options);
	if (!heap)
		fail(shmgc_last_error());
	atexit(unlink_heap);
	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
}

uint64_t heap_stat(const char *file)
{
	char text[32] = "";

	if (shmgc_impl_read_stat(name, file, text, sizeof(text) - 1))
		err(EXIT_FAILURE, "cannot read the heap's %s", file);
	return strtoull(text, NULL, 10);
}

void set_heap_stat(const char *file, const char *text)
{
	if (shmgc_impl_write_stat(name, file, text))
		err(EXIT_FAILURE, "cannot set the heap's %s to %s", file, text);
}

size_t peer_peak_bytes(void)
{
	return heap_stat("peak_resident_bytes") + private_bytes();
}

void peer_report(void)
{
	report("collector_ns", heap_stat("collector_ns"));
	report("cycle_ns", heap_stat("cycle_ns"));
	report("cycle_traces", heap_stat("cycle_traces"));
	report("serial_ns", heap_stat("serial_ns"));
	report("helper_ns", heap_stat("helper_ns"));
	report("requests", heap_stat("requests"));
	report("ring_overflows", heap_stat("ring_overflows"));
	report("epochs", heap_stat("epochs"));
	report("requests", heap_stat("requests"));
	report("ring_overflows", heap_stat("ring_overflows"));
}
