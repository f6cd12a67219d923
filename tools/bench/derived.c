// SPDX-License-Identifier: MIT
/*
 * derived BYTES [ROUNDS]: what a thread's derived pointers cost. A thread has two objects
 * of that size, in the middle of many that are garbage. It compares them without end, or
 * sleeps. This counts the garbage that a full collection keeps, and times the pauses.
 */
#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "bench.h"
#include "peers/shmgc.h"

#define OBJECTS 512
#define SETTLE_US 2000

static size_t bytes;
static void **objects; /* pinned */
static bool sleeping, started, stopping;

static void *compare(void *unused)
{
	const char *a = objects[OBJECTS / 3], *b = objects[OBJECTS / 2];

	__atomic_store_n(&started, true, __ATOMIC_RELEASE);
	while (!__atomic_load_n(&stopping, __ATOMIC_RELAXED)) {
		if (memcmp(a, b, bytes) != 0)
			errx(1, "an object was freed while in use");
		if (sleeping)
			usleep(50 * SETTLE_US);
		shmgc_keep_alive(a);
		shmgc_keep_alive(b);
	}
	return unused;
}

static void *fill(void *unused)
{
	for (size_t i = 0; i < OBJECTS; i++)
		shmgc_store(heap, &objects[i],
			    memset(checked(shmgc_new_bytes(heap, bytes)), 1,
				   bytes));
	return unused;
}

static pthread_t start(void *(*function)(void *))
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, function, NULL))
		errx(1, "cannot create a thread");
	return thread;
}

static uint64_t live_bytes(void)
{
	struct shmgc_stats stats;

	if (shmgc_collect(heap) || shmgc_get_stats(heap, &stats))
		fail("collect");
	return stats.live_bytes;
}

/* Returns how many dead objects were kept. Filling in a thread leaves no stale pointers. */
static uint64_t run_round(uint64_t *pauses, uint64_t *pause_ns)
{
	uint64_t empty = live_bytes(), slot, kept;
	pthread_t thread;

	pthread_join(start(fill), NULL);
	slot = (live_bytes() - empty) / OBJECTS;
	started = stopping = false;
	thread = start(compare);
	do
		usleep(SETTLE_US);
	while (!__atomic_load_n(&started, __ATOMIC_ACQUIRE));
	for (size_t i = 0; i < OBJECTS; i++)
		shmgc_store(heap, &objects[i], NULL);
	*pauses -= heap_stat("handshakes");
	*pause_ns -= heap_stat("handshake_ns");
	kept = (live_bytes() - empty) / slot - 2;
	*pauses += heap_stat("handshakes");
	*pause_ns += heap_stat("handshake_ns");
	__atomic_store_n(&stopping, true, __ATOMIC_RELAXED);
	pthread_join(thread, NULL);
	return kept;
}

static void measure(const char *state, size_t rounds)
{
	uint64_t total = 0, most = 0, pauses = 0, pause_ns = 0;

	for (size_t i = 0; i < rounds; i++) {
		uint64_t kept = run_round(&pauses, &pause_ns);

		total += kept;
		most = kept > most ? kept : most;
	}
	printf("%s_kept_mean %.1f\n%s_kept_max %lu\n%s_pause_ns %lu\n", state,
	       (double)total / rounds, state, most, state,
	       pauses ? pause_ns / pauses : 0);
}

int main(int argc, char **argv)
{
	size_t rounds = argc > 2 ? parse_size(argv[2]) : 100;

	if (argc < 2 || argc > 3 || !rounds)
		errx(2, "usage: derived BYTES [ROUNDS]");
	bytes = parse_size(argv[1]);
	peer_open(&(struct job){});
	objects = checked(shmgc_new_refs(heap, OBJECTS));
	if (shmgc_pin(heap, objects))
		fail("pin");
	measure("running", rounds);
	sleeping = true;
	measure("sleeping", rounds);
	return 0;
}
