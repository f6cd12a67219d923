// SPDX-License-Identifier: GPL-2.0
/*
 * The threads that help with long collections. There is one fewer than shmgcd has
 * CPUs, since the heap's collector works too.
 */
#include <sched.h>
#include <semaphore.h>

#include "base/thread.h"
#include "gc/gc.h"
#include "helpers.h"

static sem_t called;

static void help_until(u64 until)
{
	struct gc_worker *worker = alloca(gc_worker_size());

	memset(worker, 0, gc_worker_size());
	while (gc_help(worker, until))
		;
}

static void *help(void *arg)
{
	for (;;) {
		sem_wait(&called);
		help_until(0);
	}
	return NULL;
}

/* The thread that serves a request is shmgcd's own, and is on its caller's CPU. */
void gc_host_lend_cpu(u64 until)
{
	help_until(until);
}

void gc_host_wake_helper(void)
{
	int pending = 0;

	sem_getvalue(&called, &pending);
	if (!pending)
		sem_post(&called);
}

int helpers_init(void)
{
	size_t size = CPU_ALLOC_SIZE(possible_cpus);
	cpu_set_t *set = alloca(size);
	int count, err = 0;

	sem_init(&called, 0, 0);
	if (sched_getaffinity(0, size, set))
		return -errno;
	for (count = CPU_COUNT_S(size, set); count > 1 && !err; count--)
		err = start_thread(help, NULL, "helper");
	/* With fewer helpers, a collection only takes longer. */
	return 0;
}
