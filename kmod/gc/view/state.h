/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of struct gc_heap that view/ writes. */
#ifndef SHMGC_GC_VIEW_STATE_H
#define SHMGC_GC_VIEW_STATE_H

#include "gc/base/table.h"

/* The first record of each card that was written in one epoch. */
struct gc_log {
	struct gc_table records; /* by card; emptied once the epoch has ended */
	struct list_head batches; /* the memory that the records are in */
};

/* There are always enough spare batches for all the room that the rings have. */
struct gc_rings {
	struct mutex lock; /* for every field */
	struct gc_ring *cpus; /* one for each possible CPU */
	struct gc_log logs[2]; /* by the parity of the epoch */
	struct list_head spare; /* batches that no log is using */
	size_t nr_batches, nr_spare;
	size_t nr_committed; /* rings that have memory */
	size_t room; /* records that may be written, over all rings */
	bool recalling; /* no ring is given room while take_from_others() runs */
};

/* What the epoch that has just ended left to be collected. It is the collector's. */
struct gc_view {
	struct gc_log log;
	struct list_head young; /* the spans that were granted in that epoch */
	u64 young_objects; /* how many objects were allocated in them */
	u64 allocated; /* the sum of @young_objects over all epochs */
	/* work.lock: spans that have lost old objects. */
	struct list_head shrunk;
};

#endif
