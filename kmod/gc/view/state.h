/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of struct gc_heap that view/ writes. */
#ifndef SHMGC_GC_VIEW_STATE_H
#define SHMGC_GC_VIEW_STATE_H

#include "gc/base/table.h"

/* The records of an epoch that has ended, as lists of struct gc_batch. */
struct gc_log {
	/* Each record here is its card's first, or has been struck out. */
	struct list_head chosen;
	/* A record here counts only if no other of its card has been used. */
	struct list_head unchosen;
};

/* What the rings share. A writer needs none of it for an ordinary drain: see ring.c. */
struct gc_rings {
	struct gc_ring *cpus; /* constant: one for each possible CPU */
	atomic64_t nr_batches; /* that exist, in rings and in logs */
	atomic_t nr_committed; /* rings that have memory */

	/* Is taken before a ring's lock, to move memory between rings. */
	struct mutex recall_lock;
	/* No ring is given room while take_from_others() runs. It is read without the lock. */
	bool recalling;
};

/* Finds this epoch's records by their cards. Only workers use it: see index.c. */
struct gc_index {
	/* Is held to add records, and taken before a ring's lock. Searches need no lock. */
	struct mutex lock;
	struct gc_buckets *buckets;
	size_t count; /* of the records in @buckets */
	struct list_head
		batches; /* the full ones that it has taken from the rings */
};

/* What the epoch that has just ended left to be collected. It is the collector's. */
struct gc_view {
	struct gc_log log;
	/* A bit for each chunk that has a bit set in its gc_chunk.logged. */
	unsigned long *logged_chunks;
	struct list_head young; /* the spans that were granted in that epoch */
	u64 young_objects; /* how many objects were allocated in them */
	u64 allocated; /* the sum of @young_objects over all epochs */
	/* work.lock: spans that have lost old objects. */
	struct list_head shrunk;
};

#endif
