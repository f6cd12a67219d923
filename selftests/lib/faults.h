/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Making the host's allocations fail: the module's through the debug kernel's
 * fault injection, and the sanitized shmgcd's through hooks/failing_host.c.
 */
#ifndef SELFTESTS_FAULTS_H
#define SELFTESTS_FAULTS_H

#include <stdatomic.h>
#include <stdbool.h>

enum fault_side {
	CALLER = 1, /* a request of this thread */
	COLLECTOR = 2, /* the collector's own threads, helpers included */
};

enum fault_kind {
	METADATA = 1,
	PAGES = 2,
	EVERYTHING = METADATA | PAGES,
};

/* Stops any injection, and returns whether this host can inject. Call it first. */
bool faults_reset(void);
/* From now on, the kernel's own allocations for a system call count too. */
void faults_beyond_module(void);
/*
 * Exempts what one kernel function allocates, in place of the last one. At
 * first that is kmemleak's.
 */
void faults_spare(const char *function);
void faults_spare_kmemleak(void);

/* Fails one allocation of @side, counting from 1. */
void fail_nth(enum fault_side side, int nth);
/* Ends fail_nth(), and returns whether the allocation was reached. */
bool nth_has_failed(void);

/* Fails @percent of the allocations of @kinds on @sides, in later children too. */
void fail_share(int sides, int kinds, int percent);
long failures_so_far(void);
/* Ends fail_share(), and returns how many allocations failed. */
long stop_failing(void);

/* The page that the sanitized shmgcd shares with a test, as a memfd of this name. */
#define FAULT_BOARD "shmgc-faults"

struct fault_board {
	atomic_int sides, kinds;
	atomic_int percent; /* 0 to fail only when @countdown ends */
	atomic_int countdown;
	atomic_long failures;
};

#endif
