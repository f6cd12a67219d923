// SPDX-License-Identifier: MIT
/*
 * crowd [THREADS [ROUNDS]]: how much a reader's idle threads slow a writer. Each round
 * times the writer beside a reader with no other threads, and then with THREADS that are
 * asleep, parked, and outside a section. It reports the medians, in thousandths of the
 * first time.
 */
#include <err.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench.h"
#include "peers/shmgc.h"

#define HEAP_BYTES (256 << 20)
#define LISTS 200000
#define LIST_LENGTH 500
#define MAX_ROUNDS 99

struct link {
	struct link *next;
	uint64_t value;
};

enum manner {
	ALONE,
	ASLEEP,
	PARKED,
	OUTSIDE,
	NR_MANNERS
};

static const char *const names[NR_MANNERS] = { "alone", "asleep", "parked",
					       "outside" };
static enum manner manner;
static pthread_barrier_t started;

static void *sleep_forever(void *arg)
{
	pthread_barrier_wait(&started);
	for (;;)
		pause();
	return arg;
}

/* Each thread has looked at the heap, and one that is not outside holds an object. */
static void *idle(void *arg)
{
	void *SHMGC_LOCAL object;

	shmgc_enter();
	object = checked(shmgc_lookup(heap, "object"));
	if (manner == OUTSIDE)
		object = NULL;
	shmgc_leave();
	return manner == PARKED ? shmgc_call_parked(sleep_forever, arg) :
				  sleep_forever(arg);
}

/* The reader's first thread is never parked. */
static void run_reader(size_t count, int ready)
{
	pthread_t thread;

	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (manner == OUTSIDE)
		shmgc_require_enter();
	pthread_barrier_init(&started, NULL, count + 1);
	while (count--)
		if (pthread_create(&thread, NULL, idle, NULL))
			errx(1, "cannot create a thread");
	pthread_barrier_wait(&started);
	if (write(ready, "", 1) != 1)
		err(1, "write");
	for (;;)
		pause();
}

static uint64_t time_writer(void)
{
	const struct shmgc_type *type = SHMGC_TYPE(heap, struct link, next);
	uint64_t start;

	if (!type || shmgc_collect(heap))
		errx(1, "%s", shmgc_last_error());
	start = now_ns();
	for (size_t i = 0; i < LISTS; i++) {
		struct link *list = NULL;

		for (size_t n = 0; n < LIST_LENGTH; n++) {
			struct link *link = checked(shmgc_new(type));

			shmgc_store(heap, &link->next, list);
			list = link;
		}
	}
	return now_ns() - start;
}

static uint64_t time_beside_reader(size_t count)
{
	uint64_t time;
	pid_t reader;
	int ends[2];
	char byte;

	reader = pipe(ends) ? -1 : fork();
	if (reader < 0)
		err(1, "cannot start the reader");
	if (!reader)
		run_reader(manner == ALONE ? 0 : count, ends[1]);
	close(ends[1]);
	if (read(ends[0], &byte, 1) != 1)
		errx(1, "the reader has ended");
	close(ends[0]);
	time = time_writer();
	kill(reader, SIGKILL);
	waitpid(reader, NULL, 0);
	return time;
}

static int compare(const void *one, const void *other)
{
	const uint64_t *a = one, *b = other;

	return (*a > *b) - (*a < *b);
}

int main(int argc, char **argv)
{
	size_t count = argc > 1 ? parse_size(argv[1]) : 1000;
	size_t rounds = argc > 2 ? parse_size(argv[2]) : 9;
	uint64_t ratios[NR_MANNERS][MAX_ROUNDS], alone = 0;

	if (argc > 3 || !rounds || rounds > MAX_ROUNDS)
		errx(2,
		     "usage: crowd [THREADS [ROUNDS]], with at most %d rounds",
		     MAX_ROUNDS);
	peer_open(&(struct job){ .max_bytes = HEAP_BYTES });
	if (shmgc_publish(heap, "object", checked(shmgc_new_bytes(heap, 1))))
		errx(1, "%s", shmgc_last_error());
	for (size_t round = 0; round < rounds; round++)
		for (manner = ALONE; manner < NR_MANNERS; manner++) {
			uint64_t time = time_beside_reader(count);

			alone = manner == ALONE ? time : alone;
			ratios[manner][round] = 1000 * time / alone;
		}
	for (manner = ASLEEP; manner < NR_MANNERS; manner++) {
		qsort(ratios[manner], rounds, sizeof(uint64_t), compare);
		report(names[manner], ratios[manner][rounds / 2]);
	}
	return 0;
}
