/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of struct gc_heap that policy/ writes. */
#ifndef SHMGC_GC_POLICY_STATE_H
#define SHMGC_GC_POLICY_STATE_H

#include "gc/pace/state.h"
#include "gc/rc/state.h"

struct gc_heap;

/* One way to collect. A heap keeps the policy that it was created with. */
struct gc_policy {
	const char *name;
	/* Whether an old object's byte in its span is a count, a colour, or unused. */
	bool counts, colours;
	enum gc_detector detector; /* the default, for a policy that counts */
	/*
	 * Ends the epoch and collects, which may begin a longer trace. With @full, all
	 * garbage is freed by the time that resume() next returns false.
	 */
	void (*collect)(struct gc_heap *heap, bool full);
	/* Does a slice of that trace, and says whether more is left. May be NULL. */
	bool (*resume)(struct gc_heap *heap);
};

/* The collector's, under a policy that has minor and major collections. */
struct gc_major {
	struct gc_growth growth; /* for starting the next major one */
};

#endif
