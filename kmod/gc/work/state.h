/* SPDX-License-Identifier: GPL-2.0 */
/* The part of struct gc_heap that work/ writes. */
#ifndef SHMGC_GC_WORK_STATE_H
#define SHMGC_GC_WORK_STATE_H

#include "gc/space/state.h"

struct gc_job;

/* A pointer that a worker is about to follow: see view/queue.h. */
struct gc_edge {
	u64 field, target; /* offsets */
	struct gc_object
		object; /* the target's slot, once that has been found */
};

struct gc_edges {
	unsigned int count;
	struct gc_edge edges[64];
};

#define GC_PIPELINE_DEPTH 32

/* Objects that are being prefetched, oldest first: see view/queue.h. */
struct gc_pipeline {
	unsigned int in, out; /* how many have ever entered, and left */
	u64 block; /* that the last to leave is in */
	unsigned int nr_near; /* how many have lately passed it by; it decays */
	struct gc_object objects[GC_PIPELINE_DEPTH];
};

/* One thread's part in a job. No other thread uses it. See job.h. */
struct gc_worker {
	struct gc_heap *heap;
	struct gc_job *job; /* NULL between jobs */
	bool shared; /* other workers may be in the job, so spans need locking */
	bool leaving; /* it takes no more work, and returns from the work function */
	struct gc_span *locked; /* the span whose lock it holds, or NULL */
	struct gc_span *source; /* where it last found a member of a set */
	u64 steps; /* small pieces of work that it has done since it joined */
	u64 last_call; /* @steps when it last called for help */
	u64 scanned; /* bytes that are yet to be added to the job's */
	u64 found; /* for the work function to count with; 0 as it joins */
	u64 since; /* when a helper joined the job */
	u64 until; /* when it must leave, if it works on a CPU that was lent, or 0 */
	enum gc_set set; /* the set whose members @stack has: see gc_push() */
	unsigned int depth; /* of @stack */
	struct gc_object stack[256];
	/* These are empty between jobs. Counting a log also queues the pointers that were @lost. */
	struct gc_pipeline pipeline;
	struct gc_edges queue, lost;
};

typedef void gc_chore_fn(struct gc_heap *heap);

struct gc_work {
	/* What cannot wait for the end of a job. The leader calls it often during one. */
	gc_chore_fn *chore;
	unsigned int max_workers; /* a setting, used without a lock */
	u64 job_ns; /* the collector's: its time in jobs, less the chores: see gc_take_job_time() */
	struct gc_worker leader; /* the collector's own */
	/* Covers @sets, view.shrunk and a job's cursors, while a job is running. */
	spinlock_t lock;
	struct list_head sets[GC_NR_SETS]; /* the spans that have members */
};

#endif
