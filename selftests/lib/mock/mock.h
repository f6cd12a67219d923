/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A mock host with one heap, for the fuzzers and the unit tests.
 *
 * It has one thread and a clock of its own, so a program does the same on every run.
 * The collector runs only in mock_run() and mock_sleep(), and when a request waits
 * for it. The host aborts the program on a page that is not committed, a leak, a
 * warning, a lock that is taken twice, and a wait that nothing would end.
 */
#ifndef MOCK_H
#define MOCK_H

#include "gc/base/state.h"

#define KIB (1ULL << 10)
#define MIB (1ULL << 20)

/* The host's state. mock_create() zeroes it. */
struct mock {
	/* A program may set these. */
	void (*scan)(void); /* stands in for the scan of all threads */
	/* Called wherever another thread could make a request during a collection. */
	void (*interrupt)(void);
	/* Called wherever the collector yields, even with a lock held. */
	void (*on_yield)(void);
	void (*on_lock)(struct mutex *lock); /* called before each is taken */
	/*
	 * After @good_allocations more have succeeded, @bad_allocations fail. Each page
	 * that is committed counts as one.
	 */
	unsigned int good_allocations, bad_allocations;
	bool at_limit; /* all fail, but under gc_host_exceed_limit() */
	u64 work_ns; /* how long the collector can keep a lent CPU busy */
	u64 now; /* in nanoseconds; each gc_host_now() adds one */

	/* These record what the collector has asked of the host. */
	bool woken; /* gc_run() is due */
	u64 timer; /* when gc_host_wake_later() will wake the collector, or 0 */
	unsigned int runs, scans, wavefronts, lendings;
	u64 brief_wait_ns; /* the sum of the timeouts; the clock does not move */
};

extern struct mock mock;
extern struct gc_heap *gc;

enum mock_kind {
	MOCK_PLAIN, /* each page is a block of its own, for ASan to guard */
	MOCK_CHECKED, /* the same, with SHMGC_CHECK */
	MOCK_SHARED /* in a memfd, which the library can map */
};

/* Sets @gc to a new heap. A @policy of NULL means the default. */
void mock_create(u64 max_bytes, const char *policy, enum mock_kind kind);
void mock_destroy(void);
/* Runs the collector if it has been woken, and is not running already. */
void mock_run(void);
/* Moves the clock on by @ns, and runs the collector each time that it is woken. */
void mock_sleep(u64 ns);
/* Says whether the page at @offset in the mapping is committed. */
bool mock_is_committed(u64 offset);

#endif
