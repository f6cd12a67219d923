/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of struct gc_heap that rc/ writes. */
#ifndef SHMGC_GC_RC_STATE_H
#define SHMGC_GC_RC_STATE_H

#include "gc/pace/state.h"
#include "gc/view/state.h"

struct gc_counts {
	/* The collector's: batches of records whose decrements wait for the next collection. */
	struct list_head deferred;
	/*
	 * The collector's: batches whose increments gc_count_increments() has counted in this
	 * collection. They become @deferred once the older batches there have been decremented.
	 */
	struct list_head incremented;
};

enum gc_detector {
	GC_MSCD,
	GC_BACKUP_TRACE,
	GC_TRIAL_DELETION,
	GC_TRIAL_DELETION_SYNC,
	GC_NR_DETECTORS
};

/* How far a run of the cycle detector has got. */
enum gc_phase {
	GC_IDLE,
	GC_TRACING, /* MSCD, or the backup trace */
	/* The phases of trial deletion, in order. */
	GC_MARK_GREY,
	GC_SCAN,
	GC_SIGMA_PREPARATION,
	GC_SIGMA_TEST,
	GC_DELTA_TEST
};

/* But for @chosen, only the collector and the workers of its jobs use these. */
struct gc_cycles {
	enum gc_detector chosen; /* a setting, used without a lock */
	/* In use; takes @chosen's value between runs. */
	enum gc_detector detector;
	enum gc_phase phase;
	bool pending; /* a full collection needs another run to be started */
	bool for_full; /* a full collection is waiting for the current run */
	bool unlisted; /* some dead cycle may be out of every candidate's reach */
	bool was_crowded; /* @unlisted, as the last run began */
	bool sweep_all; /* the current trace ends by sweeping the whole heap */
	atomic64_t listed; /* an upper bound on the number of candidates */
	struct gc_growth growth; /* for starting the next run */

	/* Trial deletion's. */
	u64 walk; /* how far through the heap the current phase has got */
	bool short_of_memory; /* an allocation has failed in this run */
	atomic64_t prepared; /* how many objects the sigma test is about */
	u64 epoch; /* in which the sigma test ended */
};

#endif
