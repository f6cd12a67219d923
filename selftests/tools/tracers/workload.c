// SPDX-License-Identifier: GPL-2.0
/*
 * workload alone|threads|workers: an ordinary program, which allocates many times the size
 * of its heap. Each of its threads and processes has a list that only a local keeps. It
 * prints "finished" if the lists stay whole, and no sleep ends early.
 */
#include <err.h>
#include <pthread.h>
#include <shmgc.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define HEAP_BYTES (4 << 20)
#define LAPS 6
#define LENGTH 100
#define WORKERS 2

struct node {
	struct node *next;
	long number, padding[30];
};

static struct shmgc_heap *heap;
static const struct shmgc_type *type;
static atomic_bool done;
static int finish[2];

static struct node *new_list(long first)
{
	struct node *list = NULL;

	for (long i = LENGTH; i--;) {
		struct node *node = shmgc_new(type);

		if (!node)
			errx(1, "%s", shmgc_last_error());
		node->number = first + i;
		shmgc_store(heap, &node->next, list);
		list = node;
	}
	return list;
}

static void check_list(const struct node *node, long first)
{
	for (long i = 0; i < LENGTH; i++, node = node->next)
		if (!node || node->number != first + i)
			errx(1, "a list was freed while in use");
}

/* The tests put a breakpoint here. */
static __attribute__((noinline)) void halfway(void)
{
	__asm__ __volatile__("");
}

static void *allocate(void *unused)
{
	const long lists = LAPS * (HEAP_BYTES / sizeof(struct node) / LENGTH);
	struct node *kept = new_list(-LENGTH);

	for (long i = 0; i < lists; i++) {
		check_list(new_list(i), i);
		if (i == lists / 2)
			halfway();
	}
	check_list(kept, -LENGTH);
	return unused;
}

static void *sleep_on(void *unused)
{
	struct node *kept = new_list(-2 * LENGTH);

	sleep(3600);
	errx(1, "a sleep ended early, with %ld", kept->number);
	return unused;
}

static void *stay_busy(void *unused)
{
	struct node *kept = new_list(-3 * LENGTH);

	while (!done)
		check_list(kept, -3 * LENGTH);
	return unused;
}

static void *read_with_signals_blocked(void *unused)
{
	struct node *kept = new_list(-4 * LENGTH);
	sigset_t all;
	char byte;

	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, NULL);
	if (read(finish[0], &byte, 1))
		err(1, "read");
	check_list(kept, -4 * LENGTH);
	return unused;
}

static pthread_t start(void *(*function)(void *unused))
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, function, NULL))
		errx(1, "cannot create a thread");
	return thread;
}

static void run_threads(void)
{
	pthread_t busy, reader;

	if (pipe(finish))
		err(1, "pipe");
	start(sleep_on);
	busy = start(stay_busy);
	reader = start(read_with_signals_blocked);
	pthread_join(start(allocate), NULL);
	done = true;
	close(finish[1]);
	pthread_join(busy, NULL);
	pthread_join(reader, NULL);
}

static void run_workers(void)
{
	int i, status;

	for (i = 0; i < WORKERS; i++)
		if (!fork())
			_exit(!!allocate(NULL));
	for (i = 0; i < WORKERS; i++)
		if (wait(&status) < 0 || status)
			errx(1, "a worker failed");
}

int main(int argc, char **argv)
{
	struct shmgc_options options = { .max_bytes = HEAP_BYTES };
	struct node *kept;

	heap = shmgc_open(NULL, SHMGC_CREATE, &options);
	if (!heap || argc != 2)
		errx(1, "%s", heap ? "which workload?" : shmgc_last_error());
	type = SHMGC_TYPE(heap, struct node, next);
	kept = new_list(-5 * LENGTH);
	if (!strcmp(argv[1], "threads"))
		run_threads();
	else if (!strcmp(argv[1], "workers"))
		run_workers();
	else
		allocate(NULL);
	check_list(kept, -5 * LENGTH);
	puts("finished");
	return 0;
}
