/* SPDX-License-Identifier: GPL-2.0 */
/* The log of the epoch that has ended, and working through it. */
#ifndef SHMGC_GC_VIEW_LOG_H
#define SHMGC_GC_VIEW_LOG_H

#include "gc/base/state.h"
#include "gc/view/ring.h"
#include "gc/work/job.h"

/* What a job does with the records of a log. */
struct gc_log_user {
	gc_record_fn *visit;
	gc_work_fn *flush; /* if not NULL, follows each batch of visits */
	struct list_head *
		keep; /* if not NULL, gets the batches, which are not released */
};

int gc_log_create(struct gc_heap *heap);
/* Gives the records back to the rings, so it precedes gc_rings_destroy(). */
void gc_log_destroy(struct gc_heap *heap);

/* Drains the rings, and moves the log of the epoch that has ended to heap->view.log. */
void gc_log_close(struct gc_heap *heap);
/*
 * Visits one record for each card in that log, cleans those cards' dirty bytes, and empties
 * the log. Every collection must do this once.
 */
void gc_log_use(struct gc_heap *heap, const struct gc_log_user *user);
/* Calls @fn on a worker's part of the records, in a job whose list is of kept batches. */
void gc_log_revisit(struct gc_worker *worker, gc_record_fn *fn);

#endif
