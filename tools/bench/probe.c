// SPDX-License-Identifier: MIT
/* Measurements of shmgc that have no counterpart in the peers. */
#include <err.h>
#include <glob.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "arch/x86/processor.h"
#include "workloads/tree.h"

#define FIELDS 512
#define SWEEPS 256
#define MIN_EPOCHS 4
#define SLEEPER_STACK_BYTES 65536
#define IDLE_LIVE_BYTES (4 << 20)
#define IDLE_TREES 8192
#define SAMPLE_MS 100
#define OVER_A_TICK_MS 1500 /* the collector's idle ticks come 1 s apart */
#define OVER_A_POLL_MS 5000 /* its polls of the stacks come up to 4 s apart */
#define MAX_WIND_DOWN_MS 120000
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

/*
 * Independent stores to an old array that fits the first-level cache, and the same
 * calls on a table of declared roots.
 */
static void probe_store(size_t batches)
{
	void **fields = checked(shmgc_new_refs(heap, FIELDS));
	void *value = checked(shmgc_new_bytes(heap, 16));
	double stores = (double)batches * SWEEPS * FIELDS;
	uint64_t plain_ns = 0, logged_ns = 0, root_ns = 0;
	static void *roots[FIELDS];
	void *outside[FIELDS];

	if (shmgc_add_roots(heap, roots, sizeof(roots)))
		fail(shmgc_last_error());
	collect();
	store_logged(fields, value);
	while (batches--) {
		plain_ns += time_batch(store_plain, outside, value);
		logged_ns += time_batch(store_logged, fields, value);
		root_ns += time_batch(store_logged, roots, value);
	}
	if (memcmp(fields, outside, sizeof(outside)) != 0 ||
	    memcmp(roots, outside, sizeof(outside)) != 0)
		fail("a store was lost");
	printf("plain_ns %.3f\n", plain_ns / stores);
	printf("logged_ns %.3f\n", logged_ns / stores);
	printf("root_ns %.3f\n", root_ns / stores);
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

/* The threads that may be the collector's, and their context switches so far. */
struct observer {
	const char *server;
	glob_t tasks;
	uint64_t *switches;
	uint64_t threads; /* how many were the collector's at the last call */
};

static void observer_open(struct observer *observer)
{
	glob_t *tasks = &observer->tasks;
	char pattern[64];

	observer->server = getenv("SHMGCD_PID");
	snprintf(pattern, sizeof(pattern), "/proc/%s/task/*",
		 observer->server ?: "[0-9]*");
	if (glob(pattern, 0, NULL, tasks))
		fail("cannot list the collector's threads");
	observer->switches = checked(calloc(tasks->gl_pathc, sizeof(uint64_t)));
	for (size_t i = 0; i < tasks->gl_pathc; i++)
		observer->switches[i] = switches_of(tasks->gl_pathv[i]);
}

static void observer_close(struct observer *observer)
{
	free(observer->switches);
	globfree(&observer->tasks);
}

/* Sleeps for @ms, and returns the collector's context switches since the last call. */
static uint64_t observe(struct observer *observer, size_t ms)
{
	uint64_t switches = 0;

	usleep(ms * 1000);
	observer->threads = 0;
	for (size_t i = 0; i < observer->tasks.gl_pathc; i++) {
		const char *task = observer->tasks.gl_pathv[i];
		uint64_t before = observer->switches[i];
		uint64_t after = switches_of(task);

		observer->switches[i] = after;
		if (!observer->server && !is_module_thread(task))
			continue;
		/* A thread that has gone woke up to do so. */
		switches += after < before ? 1 : after - before;
		observer->threads++;
	}
	if (!observer->threads)
		fail("cannot see the collector's threads");
	return switches;
}

/*
 * Reports how long the collector goes on waking after the heap's last use, and how
 * often. It is taken to have finished once it has slept for @quiet_ms.
 */
static void observe_wind_down(struct observer *observer, uint64_t quiet_ms)
{
	uint64_t start = now_ns(), ms = 0, last_ms = 0, total = 0;

	while (ms - last_ms < quiet_ms && ms < MAX_WIND_DOWN_MS) {
		uint64_t switches = observe(observer, SAMPLE_MS);

		ms = (now_ns() - start) / 1000000;
		total += switches;
		if (switches)
			last_ms = ms;
	}
	report("wind_down_ms", last_ms);
	report("wind_down_switches", total);
}

static void *publish_and_churn(void *unused)
{
	if (shmgc_publish(heap, "live", build_live(IDLE_LIVE_BYTES)))
		fail(shmgc_last_error());
	for (int i = 0; i < IDLE_TREES; i++)
		churn_tree();
	return unused;
}

/*
 * A heap that was busy and is still open. A name keeps its data, and with
 * @in_a_local so does this thread, which has the collector poll the stacks.
 */
static void probe_idle(bool in_a_local, size_t ms)
{
	struct node *volatile local = NULL;
	struct observer observer;
	pthread_t thread;

	/* The thread takes its stale pointers with it. */
	if (pthread_create(&thread, NULL, publish_and_churn, NULL) ||
	    pthread_join(thread, NULL))
		fail("cannot start a thread");
	if (in_a_local)
		local = shmgc_lookup(heap, "live");

	observer_open(&observer);
	observe_wind_down(&observer,
			  in_a_local ? OVER_A_POLL_MS : OVER_A_TICK_MS);
	report("switches", observe(&observer, ms));
	report("threads", observer.threads);
	observer_close(&observer);
	check_large(local ?: shmgc_lookup(heap, "live"),
		    IDLE_LIVE_BYTES / SMALL_BYTES);
}

int main(int argc, char **argv)
{
	struct job defaults = { 0 };

	peer_open(&defaults);
	if (argc == 3 && !strcmp(argv[1], "store"))
		probe_store(parse_size(argv[2]));
	else if (argc == 4 && !strcmp(argv[1], "idle"))
		probe_idle(!strcmp(argv[2], "local"), parse_size(argv[3]));
	else if (argc == 5 && !strcmp(argv[1], "scaling"))
		probe_scaling(parse_size(argv[2]), parse_size(argv[3]),
			      parse_size(argv[4]));
	else
		errx(2, "arguments: store BATCHES | idle name|local MS | %s",
		     "scaling LIVE_BYTES STEPS SLEEPERS");
	return 0;
}
