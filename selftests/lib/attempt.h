/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Calls that are made while the host's allocations fail. Each attempt has a process
 * and a heap of its own, and so meets much the same allocations as the last.
 *
 * A call may succeed, or fail with ENOMEM and then succeed when it is repeated with
 * memory. Either way, the heap must be sound and its kept ring whole.
 */
#ifndef SELFTESTS_ATTEMPT_H
#define SELFTESTS_ATTEMPT_H

#include "faults.h"
#include "heap.h"

#define OTHER_NAME "other"
#define ATTEMPT_BYTES (8 * MIB)
#define KEPT_NODES 20

/* Every member but @call is optional. */
struct attempt {
	void (*prepare)(void);
	bool (*call)(void);
	void (*if_refused)(void); /* checks that nothing has changed */
	void (*if_done)(void);
	bool without_heap;
};

/* The ring that each attempt's heap has under the name "kept". */
extern struct node *kept;

/*
 * Call this at the start of a case. Returns false if this host cannot inject
 * faults.
 */
bool attempts_begin(void);

/*
 * fail_in_turn() fails each allocation of @side in turn, and fail_at_once()
 * fails all allocations of @kinds. Both return how many calls were refused, and
 * fail the case unless a fault was injected.
 */
int fail_in_turn(enum fault_side side, const struct attempt *attempt);
int fail_at_once(int kinds, const struct attempt *attempt);

#endif
