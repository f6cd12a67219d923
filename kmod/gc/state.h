/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of struct gc_heap that the files of this folder write. */
#ifndef SHMGC_GC_STATE_H
#define SHMGC_GC_STATE_H

#include "gc/gc.h"

/* See idle.c. Only the collector uses this. */
struct gc_idle {
	/* What activity() gave as the last full collection began, and at the last tick. */
	u64 activity_at_full, activity_at_tick;
	u64 epoch_at_tick;
	size_t holds_at_tick;
	/*
	 * Rate limits for idle collections: [0] for a quiet heap, [1] for one in light
	 * use. Each is a time, which a collection moves forward by a multiple of how long
	 * the last one took. None is scheduled while that time is too far ahead.
	 */
	u64 rate_limit_ns[2];
	/* The stacks' digest in the last full collection, and at the last poll. */
	u64 digest_at_full, digest_at_poll;
	/* When that collection ended or, if later, when a poll last differed from it. */
	u64 changed_at;
};

/* The result of the last gc_verify_heap(). space.lock covers it. */
struct gc_verdict {
	int err;
	struct shmgc_verify_args fault;
};

#endif
