// SPDX-License-Identifier: MIT
/*
 * scaling KIND COUNT [ROUNDS]: what a collection of an empty heap costs, for each of
 * COUNT threads, processes or heaps. Run it with two counts, and compare.
 */
#include <err.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#include "bench.h"
#include "peers/shmgc.h"

#define HEAP_BYTES (16 << 20)
#define COROUTINE_BYTES (64 << 10)

static struct shmgc_heap **heaps;
static size_t nr_heaps;
static pthread_barrier_t *ready; /* is shared with the children */

static void sleep_forever(void)
{
	pthread_barrier_wait(ready);
	for (;;)
		pause();
}

static void spin_forever(void)
{
	pthread_barrier_wait(ready);
	for (;;)
		__atomic_signal_fence(__ATOMIC_SEQ_CST);
}

static void sleep_in_a_coroutine(void)
{
	ucontext_t context;

	getcontext(&context);
	context.uc_stack.ss_size = COROUTINE_BYTES;
	context.uc_stack.ss_sp = checked(malloc(COROUTINE_BYTES));
	makecontext(&context, sleep_forever, 0);
	setcontext(&context);
}

static void add_heap(void)
{
	struct shmgc_options options = { .max_bytes = HEAP_BYTES };

	heaps[nr_heaps] = shmgc_open(NULL, SHMGC_CREATE, &options);
	if (!heaps[nr_heaps++])
		errx(1, "%s", shmgc_last_error());
}

static const struct kind {
	const char *name;
	void (*task)(void); /* NULL for heaps */
	bool is_process;
} kinds[] = {
	{ "sleeping-threads", sleep_forever, false },
	{ "busy-threads", spin_forever, false },
	{ "coroutines", sleep_in_a_coroutine, false },
	{ "sleeping-processes", sleep_forever, true },
	{ "busy-processes", spin_forever, true },
	{ "heaps", NULL, false },
	{ NULL, NULL, false },
};

static void *run_task(void *arg)
{
	const struct kind *kind = arg;

	kind->task();
	return NULL;
}

static void start_task(const struct kind *kind)
{
	pthread_t thread;
	pid_t child;

	if (!kind->is_process) {
		if (pthread_create(&thread, NULL, run_task, (void *)kind))
			errx(1, "cannot create a thread");
		return;
	}
	child = fork();
	if (child < 0)
		err(1, "fork");
	if (child)
		return;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	kind->task();
}

static void set_up(const struct kind *kind, size_t count)
{
	pthread_barrierattr_t shared;

	heaps = checked(calloc(count, sizeof(struct shmgc_heap *)));
	peer_open(&(struct job){ .max_bytes = HEAP_BYTES });
	heaps[nr_heaps++] = heap;
	while (!kind->task && nr_heaps < count)
		add_heap();
	if (!kind->task)
		return;
	ready = mmap(NULL, sizeof(*ready), PROT_READ | PROT_WRITE,
		     MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (ready == MAP_FAILED)
		err(1, "mmap");
	pthread_barrierattr_init(&shared);
	pthread_barrierattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
	pthread_barrier_init(ready, &shared, count + 1);
	while (count--)
		start_task(kind);
	pthread_barrier_wait(ready);
}

/* It is 0 under the module. */
static uint64_t server_cpu_ns(void)
{
	const char *server = getenv("SHMGCD_PID");
	struct timespec used;
	clockid_t clock;

	if (!server || clock_getcpuclockid(strtol(server, NULL, 10), &clock) ||
	    clock_gettime(clock, &used))
		return 0;
	return used.tv_sec * 1000000000ULL + used.tv_nsec;
}

static void collect_all(void)
{
	for (size_t i = 0; i < nr_heaps; i++)
		if (shmgc_collect(heaps[i]))
			errx(1, "%s", shmgc_last_error());
}

int main(int argc, char **argv)
{
	size_t rounds = argc > 3 ? parse_size(argv[3]) : 5;
	size_t count = argc > 2 ? parse_size(argv[2]) : 0;
	const struct kind *kind = kinds;
	uint64_t wall, cpu, pauses, pause_ns;

	while (count && kind->name && strcmp(kind->name, argv[1]) != 0)
		kind++;
	if (argc > 4 || !count || !rounds || !kind->name)
		errx(2,
		     "usage: scaling {sleeping,busy}-{threads,processes}|coroutines|heaps COUNT [ROUNDS]");
	set_up(kind, count);
	collect_all();
	pauses = heap_stat("handshakes");
	pause_ns = heap_stat("handshake_ns");
	wall = now_ns();
	cpu = server_cpu_ns();
	for (size_t i = 0; i < rounds; i++)
		collect_all();
	report("wall_ns_each", (now_ns() - wall) / rounds / count);
	report("server_cpu_ns_each", (server_cpu_ns() - cpu) / rounds / count);
	pauses = heap_stat("handshakes") - pauses;
	pause_ns = heap_stat("handshake_ns") - pause_ns;
	report("mean_pause_ns", pauses ? pause_ns / pauses : 0);
	return 0;
}
