/* SPDX-License-Identifier: GPL-2.0 */
/* The part of struct gc_heap that weak/ writes. */
#ifndef SHMGC_GC_WEAK_STATE_H
#define SHMGC_GC_WEAK_STATE_H

#include "gc/base/table.h"
#include "gc/pace/state.h"

/* How far reference processing has got, which decides what a weak read does. */
enum gc_weak_phase {
	GC_WEAK_IDLE,
	GC_WEAK_MARKING, /* a read rescues its target */
	GC_WEAK_CLEARING /* a target that was not reached reads as NULL */
};

/* Weak references and finalization: see entry.h. */
struct gc_weak {
	/* roots.lock covers these. */
	struct gc_table table; /* the entries that a request can find */
	struct list_head fresh; /* added since the last view began */
	struct list_head popped; /* by gc_final_pop(), since then */
	struct list_head rescued; /* read, and not yet marked from */

	/* The collector writes these under roots.lock, and reads them without it. */
	u64 views; /* how many have begun */
	enum gc_weak_phase phase;

	/* Only the collector uses these. */
	struct list_head kept; /* those of the last view, oldest first */
	struct list_head arriving; /* what was @fresh as this view began */
	struct list_head departing; /* what was @popped as this view began */
	struct list_head cut; /* ended, and waiting for gc_weak_update() */
	size_t survivors; /* how many entries the last reference processing left */
	struct gc_growth growth; /* for starting the next */
};

#endif
