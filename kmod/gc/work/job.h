/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Jobs, and the workers that run them. A job is one part of a collection that can be
 * divided. The collector starts each alone, as its leader, and calls for helpers only
 * if the job turns out to be long.
 *
 * In a job, a span's bitmaps, counts and counted bits are changed only under its lock,
 * unless the job gives that span or card to one worker alone. A worker keeps the lock
 * until it needs another span, so work that stays within a span costs no atomic
 * operation, and a lone leader takes no lock at all. gc_worker_step() and
 * gc_view_read() may drop the lock. No span is freed during a job.
 */
#ifndef SHMGC_GC_WORK_JOB_H
#define SHMGC_GC_WORK_JOB_H

#include "gc/base/state.h"
#include "gc/space/object.h"
#include "gc/space/span.h"

/* No job takes its work from GC_ROOTS, so that value can mean "no set". */
#define GC_NO_SET GC_ROOTS
#define GC_WALKED U64_MAX /* the position of a walk that has covered the heap */

static_assert(!GC_NO_SET, "a job need not name the sets that it leaves alone");

struct gc_record;

typedef void gc_work_fn(struct gc_worker *worker);
typedef void gc_span_fn(struct gc_worker *worker, struct gc_span *span);
typedef void gc_object_fn(struct gc_worker *worker, struct gc_object object);
typedef void gc_record_fn(struct gc_worker *worker, struct gc_record *record);

struct gc_job {
	/*
	 * Each worker calls this. It takes from @set, @seeds, @list and @walk,
	 * whichever the job has, until they are empty or the worker is leaving.
	 */
	gc_work_fn *work;
	enum gc_set set; /* for gc_push() and gc_pop() */
	enum gc_set seeds; /* a second set, to start from when @set is empty */
	struct list_head *list; /* for gc_next_entry() */
	u64 *walk; /* for gc_walk_chunk(): 0 at first, and GC_WALKED at last */
	/* Bytes to scan before giving way to a collection, or 0 to finish. */
	u64 quota;
	union { /* for a work function that several jobs share */
		gc_span_fn *visit_span;
		gc_object_fn *visit_object;
	};

	/* job.c sets the remaining fields. */
	struct gc_heap *heap;
	struct list_head *next; /* work.lock: the cursor in @list */
	atomic64_t scanned; /* bytes, towards @quota */
	struct list_head call; /* workers_lock: in the queue of calls */
	u64 backoff; /* workers_lock: steps between calls for help */
	u64 helper_ns; /* workers_lock */
	unsigned int helpers; /* workers_lock: how many are in the job */
	bool leader_idle; /* workers_lock: the leader is waiting for them */
	bool paused; /* the quota is reached, so all leave; set without a lock */
};

void gc_work_init(struct gc_heap *heap, gc_chore_fn *chore);
int gc_set_max_workers(struct gc_heap *heap, unsigned int count);

/*
 * Runs a job with the collector as its leader, and returns once every helper has left.
 * It returns false if the job had a quota, and gave way before it was finished.
 */
bool gc_run_job(struct gc_heap *heap, struct gc_job *job);
/* Returns the leader's time in jobs since this was last called. */
static inline u64 gc_take_job_time(struct gc_heap *heap)
{
	u64 ns = heap->work.job_ns;

	heap->work.job_ns = 0;
	return ns;
}

/* Runs a job whose @work empties one set. */
void gc_run_on_set(struct gc_heap *heap, enum gc_set set, gc_work_fn *work);
/* Runs a job that calls @fn on every span. */
void gc_run_on_spans(struct gc_heap *heap, gc_span_fn *fn);
/* Runs a job that calls @fn on each young span. */
void gc_run_on_young(struct gc_heap *heap, gc_span_fn *fn);
/* Runs a job whose @work calls gc_release_young(). */
void gc_run_young_release(struct gc_heap *heap, gc_work_fn *work);

/*
 * Hands out each entry of the job's list once. It returns NULL at the end, and to a
 * worker that is leaving.
 */
struct list_head *gc_next_entry(struct gc_worker *worker);
/* Hands out the offset of each chunk of the job's walk once, and likewise GC_WALKED. */
u64 gc_next_chunk(struct gc_worker *worker);
/* Calls @fn on the spans that start in the walk's next chunk. False if there is none. */
bool gc_walk_chunk(struct gc_worker *worker, gc_span_fn *fn);
/* Unlocks the worker's span, if it has one, and locks @span, unless that is NULL. */
void gc_switch_span(struct gc_worker *worker, struct gc_span *span);
/* Yields the CPU, and decides whether the worker should leave, or call for help. */
void gc_worker_poll(struct gc_worker *worker);

/* Makes @span the one that the worker has locked, unless it is alone in the job. */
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

/*
 * A worker calls this for each small piece of work. It may drop the span lock and
 * sleep.
 */
static __always_inline void gc_worker_step(struct gc_worker *worker)
{
	if (unlikely(!(++worker->steps % 256)))
		gc_worker_poll(worker);
}

/*
 * Sets the mark bit. Returns true, with the span locked, to the one worker that set it.
 */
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
			gc_worker_step(worker);
			fn(worker, object);
		}
	}
}

#endif
