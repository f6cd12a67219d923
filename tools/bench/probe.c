// SPDX-License-Identifier: MIT
/* Measurements of shmgc that have no counterpart in the peers. */
#include <cpuid.h>
#include <err.h>
#include <glob.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "workloads/tree.h"

#define FIELDS 512
#define SWEEPS 256
#define MIN_EPOCHS 4
#define SLEEPER_STACK_BYTES 65536
#define IDLE_LIVE_BYTES (4 << 20)
#define IDLE_TREES 8192
#define SETTLE_MS 1500
#define PF_KTHREAD 0x00200000

static void collect(void)
{
	if (shmgc_collect(heap))
		fail(shmgc_last_error());
}

/* The two loops differ only in the store, and unrolling hides their own cost. */
static __attribute__((noinline)) void store_plain(void **fields, void *value)
{
#pragma GCC unroll 8
	for (int i = 0; i < FIELDS; i++)
		__atomic_store_n(&fields[i], value, __ATOMIC_RELEASE);
}

static __attribute__((noinline)) void store_logged(void **fields, void *value)
{
	struct shmgc_heap *local = heap;

#pragma GCC unroll 8
	for (int i = 0; i < FIELDS; i++)
		shmgc_store(local, &fields[i], value);
}

static uint64_t time_batch(void (*store)(void **, void *), void **fields,
			   void *value)
{
	uint64_t start = now_ns();

	for (int sweep = 0; sweep < SWEEPS; sweep++)
		store(fields, value);
	return now_ns() - start;
}

/* Independent stores to an old array that fits the first-level cache. */
static void probe_store(size_t batches)
{
	void **fields = checked(shmgc_new_refs(heap, FIELDS));
	void *value = checked(shmgc_new_bytes(heap, 16));
	double stores = (double)batches * SWEEPS * FIELDS;
	uint64_t plain_ns = 0, logged_ns = 0;
	void *outside[FIELDS];

	collect();
	store_logged(fields, value);
	while (batches--) {
		plain_ns += time_batch(store_plain, outside, value);
		logged_ns += time_batch(store_logged, fields, value);
	}
	if (memcmp(fields, outside, sizeof(outside)) != 0)
		fail("a store was lost");
	printf("plain_ns %.3f\n", plain_ns / stores);
	printf("logged_ns %.3f\n", logged_ns / stores);
}

static void *sleeper(void *unused)
{
	for (;;)
		pause();
	return unused;
}

static void start_sleepers(size_t count)
{
	pthread_attr_t attr;
	pthread_t thread;

	pthread_attr_init(&attr);
	pthread_attr_setstacksize(&attr, SLEEPER_STACK_BYTES);
	while (count--)
		if (pthread_create(&thread, &attr, sleeper, NULL))
			fail("cannot start a thread");
	pthread_attr_destroy(&attr);
}

static struct node *build_live(size_t bytes)
{
	if (bytes < SMALL_BYTES)
		errx(2, "a tree needs %zu bytes", SMALL_BYTES);
	meter_init(bytes / SMALL_BYTES);
	meter_start();
	register_node();
	return build_large(bytes / SMALL_BYTES);
}

/* QEMU's translator signs itself "TCGTCGTCGTCG". */
static bool is_emulated(void)
{
	unsigned int leaves, signature[3];

	__cpuid(0x40000000, leaves, signature[0], signature[1], signature[2]);
	return !memcmp(signature, "TCG", 3);
}

/* The trees workload, counted from when the live tree is old and traced. */
static void probe_scaling(size_t live_bytes, size_t steps, size_t sleepers)
{
	enum {
		EPOCHS,
		YOUNG_NS,
		HANDSHAKES,
		HANDSHAKE_NS,
		STATS
	};
	static const char *const files[STATS] = { "epochs", "young_ns",
						  "handshakes",
						  "handshake_ns" };
	struct node *live = build_live(live_bytes);
	uint64_t before[STATS], nodes = 0;

	start_sleepers(sleepers);
	collect();
	for (int i = 0; i < STATS; i++)
		before[i] = heap_stat(files[i]);
	do {
		for (size_t step = 0; step < steps; step++)
			nodes += churn_tree();
	} while (heap_stat(files[EPOCHS]) - before[EPOCHS] < MIN_EPOCHS);
	for (int i = 0; i < STATS; i++)
		report(files[i], heap_stat(files[i]) - before[i]);
	check_large(live, live_bytes / SMALL_BYTES);
	report("allocated_bytes", nodes * sizeof(struct node));
	report("emulated", is_emulated());
}

/*
 * Whether a thread, given by its directory in /proc, is the module's. A kernel
 * worker is named after the queue that it last served.
 */
static bool is_module_thread(const char *directory)
{
	char path[128], name[64];
	unsigned int flags;
	FILE *file;
	int found;

	snprintf(path, sizeof(path), "%s/stat", directory);
	file = fopen(path, "r");
	if (!file)
		return false;
	found = fscanf(file, "%*d (%63[^)]) %*c %*d %*d %*d %*d %*d %u", name,
		       &flags);
	fclose(file);
	return found == 2 && flags & PF_KTHREAD && strstr(name, "shmgc");
}

static uint64_t switches_of(const char *directory)
{
	char path[128];

	snprintf(path, sizeof(path), "%s/status", directory);
	return status_field(path, "voluntary_ctxt_switches:") +
	       status_field(path, "nonvoluntary_ctxt_switches:");
}

/* Reports the context switches of the collector's threads in the next @ms. */
static void watch_collector(size_t ms)
{
	const char *server = getenv("SHMGCD_PID");
	uint64_t switches = 0, threads = 0, *before;
	char pattern[64];
	glob_t tasks;

	snprintf(pattern, sizeof(pattern), "/proc/%s/task/*",
		 server ?: "[0-9]*");
	if (glob(pattern, 0, NULL, &tasks))
		fail("cannot list the collector's threads");
	before = checked(calloc(tasks.gl_pathc, sizeof(*before)));
	for (size_t i = 0; i < tasks.gl_pathc; i++)
		before[i] = switches_of(tasks.gl_pathv[i]);
	usleep(ms * 1000);
	for (size_t i = 0; i < tasks.gl_pathc; i++) {
		uint64_t after = switches_of(tasks.gl_pathv[i]);

		if (!server && !is_module_thread(tasks.gl_pathv[i]))
			continue;
		/* A thread that has gone woke up to do so. */
		switches += after < before[i] ? 1 : after - before[i];
		threads++;
	}
	free(before);
	globfree(&tasks);
	if (!threads)
		fail("cannot see the collector's threads");
	report("switches", switches);
	report("threads", threads);
}

/* A heap that was busy, is still open, and has had time to settle. */
static void probe_idle(size_t ms)
{
	struct node *live = build_live(IDLE_LIVE_BYTES);

	for (int i = 0; i < IDLE_TREES; i++)
		churn_tree();
	usleep(SETTLE_MS * 1000);
	watch_collector(ms);
	check_large(live, IDLE_LIVE_BYTES / SMALL_BYTES);
}

int main(int argc, char **argv)
{
	struct job defaults = { 0 };

	peer_open(&defaults);
	if (argc == 3 && !strcmp(argv[1], "store"))
		probe_store(parse_size(argv[2]));
	else if (argc == 3 && !strcmp(argv[1], "idle"))
		probe_idle(parse_size(argv[2]));
	else if (argc == 5 && !strcmp(argv[1], "scaling"))
		probe_scaling(parse_size(argv[2]), parse_size(argv[3]),
			      parse_size(argv[4]));
	else
		errx(2, "arguments: store BATCHES | idle MS | %s",
		     "scaling LIVE_BYTES STEPS SLEEPERS");
	return 0;
}
