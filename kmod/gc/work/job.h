/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Jobs, and the workers that share them. The collector starts each job alone, as
 * its leader, and calls for helpers only if the job turns out to be long.
 *
 * In a job, a span's bitmaps, counts and counted bits are changed only under its
 * lock. A worker keeps that lock until it needs another span, so work that stays
 * within a span costs no atomic operation, and a lone leader takes no lock at
 * all. A tick or a read of the view may drop it. No span is freed during a job.
 */
#ifndef SHMGC_GC_WORK_JOB_H
#define SHMGC_GC_WORK_JOB_H

#include "gc/base/state.h"
#include "gc/space/object.h"
#include "gc/space/span.h"

/* No job takes from the roots, so that set can stand for none. */
#define GC_NO_SET GC_ROOTS
#define GC_WALKED U64_MAX

static_assert(!GC_NO_SET, "a job need not name the sets that it leaves alone");

struct gc_record;

typedef void gc_work_fn(struct gc_worker *worker);
typedef void gc_span_fn(struct gc_worker *worker, struct gc_span *span);
typedef void gc_object_fn(struct gc_worker *worker, struct gc_object object);
typedef void gc_record_fn(struct gc_worker *worker, struct gc_record *record);

struct gc_job {
	/* Takes from the sources below until they are empty, or it is leaving. */
	gc_work_fn *work;
	enum gc_set set; /* with the workers' stacks in front of it */
	enum gc_set seeds;
	struct list_head *list; /* for gc_next_entry() */
	u64 *walk; /* for gc_walk_chunk(): 0 at first, and GC_WALKED at last */
	/* Bytes to scan before giving way to a collection, or 0 to finish. */
	u64 quota;
	union { /* for a work function that several jobs share */
		gc_span_fn *visit_span;
		gc_object_fn *visit_object;
		gc_record_fn *visit_record;
	};

	/* The rest is crew.c's. */
	struct gc_heap *heap;
	struct list_head *next; /* heap->work.lock, like *walk */
	atomic64_t scanned;
	struct list_head call; /* workers_lock, like the next four */
	u64 backoff; /* ticks between one worker's calls */
	u64 helper_ns;
	unsigned int helpers;
	bool leader_idle;
	bool paused;
};

void gc_work_init(struct gc_heap *heap);
int gc_set_max_workers(struct gc_heap *heap, unsigned int count);

/* Returns false if the job gave way before it was finished. */
bool gc_run_job(struct gc_heap *heap, struct gc_job *job);
void gc_run_on_set(struct gc_heap *heap, enum gc_set set, gc_work_fn *work);
void gc_run_on_spans(struct gc_heap *heap, gc_span_fn *fn);
void gc_run_on_young(struct gc_heap *heap, gc_span_fn *fn);
void gc_run_young_release(struct gc_heap *heap, gc_work_fn *work);

struct list_head *gc_next_entry(struct gc_worker *worker);
bool gc_walk_chunk(struct gc_worker *worker, gc_span_fn *fn);
void gc_switch_span(struct gc_worker *worker, struct gc_span *span);
void gc_worker_poll(struct gc_worker *worker);

static __always_inline void gc_lock_span(struct gc_worker *worker,
					 struct gc_span *span)
{
	if (unlikely(worker->shared) && worker->locked != span)
		gc_switch_span(worker, span);
}

static inline void gc_unlock_span(struct gc_worker *worker)
{
	gc_lock_span(worker, NULL);
}

/* A worker takes one of these for each small piece of work. It may sleep. */
static __always_inline void gc_tick(struct gc_worker *worker)
{
	if (unlikely(!(++worker->ticks % 256)))
		gc_worker_poll(worker);
}

/* Returns true, with the span locked, for the one worker that marks it. */
static __always_inline bool gc_try_mark(struct gc_worker *worker,
					struct gc_object object)
{
	if (gc_test(object, GC_MARKED))
		return false;
	gc_lock_span(worker, object.span);
	return !__test_and_set_bit(object.slot,
				   gc_bitmap(object.span, GC_MARKED));
}

static inline struct gc_span *gc_next_young(struct gc_worker *worker)
{
	struct list_head *link = gc_next_entry(worker);

	return link ? container_of(link, struct gc_span, link) : NULL;
}

/* Calls @fn on the slots in one of a span's bitmaps, which may be changing. */
static __always_inline void gc_visit_slots(struct gc_worker *worker,
					   struct gc_span *span, int which,
					   gc_object_fn *fn)
{
	struct gc_object object = { .span = span };
	unsigned long bits;
	u32 word;

	for (word = 0; word < span->nr_words; word++) {
		bits = READ_ONCE(gc_bitmap(span, which)[word]);
		for (; bits; bits &= bits - 1) {
			object.slot = word * BITS_PER_LONG + __ffs(bits);
			gc_tick(worker);
			fn(worker, object);
		}
	}
}

#endif
