/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of struct gc_heap that pace/ writes. */
#ifndef SHMGC_GC_PACE_STATE_H
#define SHMGC_GC_PACE_STATE_H

#include "gc/base/table.h"
#include "gc/host.h"

/* Starts some costly work, such as a trace, once the old generation has grown. */
struct gc_growth {
	u64 floor; /* the fewest old bytes since that work was last done */
	bool futile; /* it freed little that time, so the next waits twice as long */
};

enum gc_goal {
	GC_YOUNG, /* one collection */
	GC_FULL, /* free all that is unreachable, and give memory back */
	GC_VERIFY, /* one collection, then gc_verify_heap() */
	GC_NR_GOALS
};

/*
 * Whoever needs a collection takes a ticket for a goal, by adding 1 to issued[]. The
 * ticket is met once met[] has reached it. No lock is needed.
 */
struct gc_tickets {
	atomic64_t issued[GC_NR_GOALS];
	u64 met[GC_NR_GOALS];
};

/* Any thread reads these without a lock. Each comment says who writes the field. */
struct gc_pacer {
	/* Constant: the least @trigger, and the unit of the pacer's other sizes. */
	u64 budget;
	/* By the collector: a collection is due after so many bytes granted and logged. */
	u64 trigger;
	/* By any drain: the size of each epoch's log, by the epoch's parity. */
	atomic64_t log_bytes[2];
	/* Written under roots.lock: how many saves are waiting for a collection. */
	unsigned int nr_saves;
	/* By the collector: how long the last view's scan of the roots took. */
	u64 view_ns;
	/* By the collector: how many collections have ended since the last brief one. */
	u64 since_brief;
	bool collecting; /* by the collector: a collection has begun, and not ended */
	unsigned int writing_cpus; /* by the collector: gc_pace_note_cpus() */
	bool reads_all; /* gc_pace_by_size() */
	/* By the collector: bytes that the ended epoch was granted, and did not allocate. */
	u64 unused;
	/* By the collector: follows @unused as @trigger does, up at once and down by halves. */
	u64 usual_unused;
	u64 bytes_to_keep; /* of free pages, after an ordinary collection */
	/* By the collector: bytes promoted since the last slice of a trace. */
	u64 promoted;

	/* By the collector: the ticket that the latest full collection meets as it ends. */
	u64 full_ticket;
	/* By the collector: when that began, and how long the last one to end took. */
	u64 full_start, full_ns;

	/* Allocations that have found no space, and are waiting for a collection. */
	atomic_t short_of_room;
	/* Set by any thread, and cleared by the collector: the shelves are due for restocking. */
	bool wants_stock;
	bool filling; /* gc_fill() */
	bool stopping; /* gc_stop() */

	/* Every thread that waits for the collector, for whatever reason, waits here. */
	wait_queue_head_t progress;
};

/* Any thread uses these without a lock. See activity.c. */
struct gc_activity {
	/* When the next idle collection and the next idle tick are due, or 0. */
	atomic64_t collect_at, tick_at;
	atomic64_t roots_dropped; /* how many, ever */
	bool ticking; /* the next idle tick is due within GC_IDLE_TICK_NS */
	bool disabled; /* the setting collect_when_idle is 0 */
};

/*
 * What is known of the thread that the collector is trying to scan: see blocker.c and
 * await.c. A scan is identified by its stats.scan_since, so nothing here is ever reset.
 */
struct gc_blockage {
	struct mutex lock; /* for the noted and the seen obstacle */
	/* The obstacle that the collector last met, and when it first met any in that scan. */
	enum gc_obstacle noted;
	u64 noted_scan, noted_since;
	u64 failed_at; /* when it last noted one; also read without the lock */
	/* The obstacle that a waiter last saw, and since when waiters have seen just that. */
	enum gc_obstacle seen;
	u64 seen_scan, seen_progress, seen_since;

	/* The collector sleeps here between tries, unless @asked_at changes. */
	wait_queue_head_t retry;

	/* Any thread uses these without a lock. */
	atomic64_t asked_at; /* when a waiter last asked for a try */
	atomic_t waiters;
	u64 watched_ticket; /* the last that a watch took; written under watches.lock */
	u64 held_up_scan; /* the last scan in which a waiter saw an obstacle last */
	u64 stuck_scan; /* the last scan on which a wait has given up */
};

struct gc_watches {
	struct mutex lock; /* for the table, and for every struct gc_watch */
	struct gc_table armed;
};

#endif
