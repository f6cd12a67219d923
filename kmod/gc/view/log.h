/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The write barrier's records: the CPUs' rings that processes write them in, and the
 * logs that the collector drains them into.
 */
#ifndef SHMGC_GC_VIEW_LOG_H
#define SHMGC_GC_VIEW_LOG_H

#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/work/job.h"

/* What a card had in it before its first write of an epoch. The key is the card. */
struct gc_record {
	struct gc_node node;
	u64 words[SHMGC_CARD_WORDS];
};

int gc_rings_create(struct gc_heap *heap);
void gc_rings_destroy(struct gc_heap *heap);
/* Returns how many records were ever written. Processes say so, so it is only a hint. */
u64 gc_rings_written(struct gc_heap *heap);
/*
 * Makes each ring seem full until its next drain, so that the next record causes a
 * request. Returns false if all were closed already.
 */
bool gc_rings_close(struct gc_heap *heap);

/* Drains the rings, and moves the log of the epoch that has ended to heap->view.log. */
void gc_log_close(struct gc_heap *heap);
/*
 * Copies out what a card had before this epoch first wrote it. False if it has no
 * record.
 */
bool gc_log_read(struct gc_heap *heap, u64 card, u64 *words);
/* Runs a job that calls @fn on each record of a closed log. */
void gc_run_on_log(struct gc_heap *heap, struct gc_log *log, gc_record_fn *fn);
/* Calls @fn on a worker's part of the records, in a job whose list is a log's batches. */
void gc_log_work(struct gc_worker *worker, gc_record_fn *fn);
/* Empties a closed log, and keeps as many of its batches as the rings may need. */
void gc_log_release(struct gc_heap *heap, struct gc_log *log);

/* Serves SHMGC_IOC_DRAIN. It returns once @cpu's ring has had room for a record. */
int gc_ring_overflow(struct gc_heap *heap, u64 cpu);

/* Moves all the records of one closed log to another. */
static inline void gc_log_move(struct gc_log *from, struct gc_log *to)
{
	list_splice_init(&from->batches, &to->batches);
}

#endif
