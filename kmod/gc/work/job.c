// SPDX-License-Identifier: GPL-2.0
/*
 * Running a job on several CPUs. A worker that has work to spare posts a call for help,
 * and the host wakes a helper, which works until it finds nothing to take and then
 * leaves. So only the leader ever waits, and only for helpers that have joined.
 *
 * Helpers answer the calls of all heaps in order. One that has worked for a time slice
 * leaves if another call is waiting. Each heap has its own leader, so no heap depends
 * on getting a helper.
 */
#include "gc/base/counters.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/pace/pace.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "gc/work/job.h"
#include "gc/work/set.h"

/*
 * A worker's back-off is the steps that it does between two calls for help. A call
 * costs tens of microseconds, and the least back-off takes a few hundred.
 */
#define MIN_BACKOFF 16384ULL
#define MAX_BACKOFF (64 * MIN_BACKOFF)
#define TIME_SLICE_NS (4 * NSEC_PER_MSEC)

/*
 * The lock, the queue of calls and the wait queue are global. A helper still uses them
 * as it leaves a job, by which time the heap may have been freed.
 */
static DEFINE_MUTEX(workers_lock);
static LIST_HEAD(calls);
static DECLARE_WAIT_QUEUE_HEAD(idle_leaders);

void gc_work_init(struct gc_heap *heap, gc_chore_fn *chore)
{
	int set;

	for (set = 0; set < GC_NR_SETS; set++)
		INIT_LIST_HEAD(&heap->work.sets[set]);
	spin_lock_init(&heap->work.lock);
	heap->work.chore = chore;
	heap->work.leader.heap = heap;
	heap->work.max_workers = gc_host_cpus();
}

int gc_set_max_workers(struct gc_heap *heap, unsigned int count)
{
	if (!count || count > gc_host_cpus())
		return -EINVAL;
	WRITE_ONCE(heap->work.max_workers, count);
	return 0;
}

/*
 * The annotations are for sparse, which cannot follow a lock that is held between
 * calls.
 */
void gc_switch_span(struct gc_worker *worker, struct gc_span *span)
{
	if (worker->locked) {
		__acquire(&worker->locked->lock);
		spin_unlock(&worker->locked->lock);
	}
	worker->locked = span;
	if (span) {
		spin_lock(&span->lock);
		__release(&span->lock);
	}
}

struct list_head *gc_next_entry(struct gc_worker *worker)
{
	struct gc_job *job = worker->job;
	struct list_head *entry = NULL;

	gc_worker_poll(worker);
	spin_lock(&worker->heap->work.lock);
	if (!worker->leaving && job->next != job->list) {
		entry = job->next;
		WRITE_ONCE(job->next, entry->next);
	}
	spin_unlock(&worker->heap->work.lock);
	return entry;
}

u64 gc_next_chunk(struct gc_worker *worker)
{
	struct gc_heap *heap = worker->heap;
	u64 *walk = worker->job->walk, chunk;

	if (worker->leaving)
		return GC_WALKED;
	spin_lock(&heap->work.lock);
	chunk = *walk < gc_extent(heap) ? *walk : GC_WALKED;
	WRITE_ONCE(*walk, chunk == GC_WALKED ? chunk : chunk + GC_CHUNK_BYTES);
	spin_unlock(&heap->work.lock);
	return chunk;
}

bool gc_walk_chunk(struct gc_worker *worker, gc_span_fn *fn)
{
	u64 chunk = gc_next_chunk(worker);
	u64 offset = chunk;

	if (chunk == GC_WALKED)
		return false;
	while (offset < chunk + GC_CHUNK_BYTES) {
		struct gc_span *span = gc_span_at(worker->heap, offset);

		if (span && span->start >= chunk) {
			fn(worker, span);
			worker->steps += span->nr_words;
		}
		offset = span ? span->start + gc_span_bytes(span) :
				offset + PAGE_SIZE;
	}
	gc_worker_poll(worker);
	return true;
}

/* Says whether the job has work that any worker could take. */
static bool has_work(struct gc_job *job)
{
	return (job->set != GC_NO_SET && !gc_set_empty(job->heap, job->set)) ||
	       (job->seeds != GC_NO_SET &&
		!gc_set_empty(job->heap, job->seeds)) ||
	       READ_ONCE(job->next) != job->list ||
	       (job->walk && READ_ONCE(*job->walk) != GC_WALKED);
}

/*
 * Moves @count objects from a worker's stack to the job's set, where others can take
 * them. They come from the bottom, which is nearest to the roots and so leads to the
 * most work.
 */
static void spill(struct gc_worker *worker, unsigned int count)
{
	unsigned int i;

	for (i = 0; i < count; i++)
		gc_set_add(worker, worker->set, worker->stack[i]);
	worker->depth -= count;
	memmove(worker->stack, worker->stack + count,
		worker->depth * sizeof(worker->stack[0]));
	gc_unlock_span(worker);
}

/* Says whether max_workers allows the job another helper. */
static bool has_room(struct gc_job *job)
{
	return READ_ONCE(job->helpers) + 1 <
	       READ_ONCE(job->heap->work.max_workers);
}

static void call_for_help(struct gc_worker *worker)
{
	struct gc_job *job = worker->job;
	bool idle, wanted;

	worker->shared = true;
	worker->last_call = worker->steps;
	spill(worker, worker->depth / 2);

	mutex_lock(&workers_lock);
	idle = job->leader_idle;
	wanted = !idle && has_room(job);
	if (wanted && list_empty(&job->call))
		list_add_tail(&job->call, &calls);
	mutex_unlock(&workers_lock);
	if (idle)
		wake_up_all(&idle_leaders);
	if (wanted && READ_ONCE(job->helpers) < gc_spare_cpus(worker->heap))
		gc_host_wake_helper();
}

static bool should_call(struct gc_worker *worker)
{
	struct gc_job *job = worker->job;

	return worker->steps - worker->last_call >= READ_ONCE(job->backoff) &&
	       (READ_ONCE(job->leader_idle) || has_room(job)) &&
	       (worker->depth > 1 || has_work(job)) &&
	       gc_is_behind(worker->heap) &&
	       (gc_spare_cpus(worker->heap) || !gc_pace_room(worker->heap));
}

/* Says whether a job that is a slice has scanned its quota, while other work waits. */
static bool should_pause(struct gc_worker *worker)
{
	struct gc_job *job = worker->job;

	if (!job->quota || !gc_should_end_slice(worker->heap))
		return false;
	atomic64_add(worker->scanned, &job->scanned);
	worker->scanned = 0;
	return (u64)atomic64_read(&job->scanned) >= job->quota;
}

static bool is_leader(const struct gc_worker *worker)
{
	return worker == &worker->heap->work.leader;
}

static bool is_needed_elsewhere(struct gc_worker *worker)
{
	if (is_leader(worker))
		return false;
	if (worker->until)
		return gc_host_now() >= worker->until;
	return !list_empty(&calls) &&
	       gc_host_now() > worker->since + TIME_SLICE_NS;
}

static void do_chore(struct gc_heap *heap)
{
	u64 start;

	if (!READ_ONCE(heap->pacer.wants_stock))
		return;
	start = gc_host_now();
	heap->work.chore(heap);
	heap->work.job_ns -= gc_host_now() - start;
}

void gc_worker_poll(struct gc_worker *worker)
{
	struct gc_job *job = worker->job;

	gc_unlock_span(worker);
	gc_host_yield();
	if (!job)
		return;
	if (is_leader(worker))
		do_chore(worker->heap);
	if (should_pause(worker))
		WRITE_ONCE(job->paused, true);
	if (READ_ONCE(job->paused) || is_needed_elsewhere(worker))
		worker->leaving = true;
	else if (should_call(worker))
		call_for_help(worker);
}

/*
 * Works on the job until it runs out or must leave, and returns the steps that this
 * took. What is still on its stack goes back to the set.
 */
static u64 work_on(struct gc_worker *worker, struct gc_job *job)
{
	/* NOLINTNEXTLINE(*NullDereference): it takes a list in the heap for NULL. */
	worker->job = job;
	worker->set = job->set;
	worker->steps = 0;
	worker->last_call = 0;
	worker->scanned = 0;
	worker->found = 0;
	job->work(worker);
	spill(worker, worker->depth);
	worker->job = NULL;
	worker->set = GC_NO_SET;
	worker->source = NULL;
	worker->leaving = false;
	return worker->steps;
}

/*
 * Doubles the back-off when a worker found little to do, as along a linked list, where
 * the work cannot be divided. Otherwise resets it.
 */
static void adapt_backoff(struct gc_job *job, u64 steps)
{
	lockdep_assert_held(&workers_lock);
	WRITE_ONCE(job->backoff, steps < MIN_BACKOFF ?
					 min(2 * job->backoff, MAX_BACKOFF) :
					 MIN_BACKOFF);
}

size_t gc_worker_size(void)
{
	return sizeof(struct gc_worker);
}

bool gc_help(struct gc_worker *worker, u64 until)
{
	struct gc_job *job;
	u64 steps;

	if (until && gc_host_now() >= until)
		return false;
	mutex_lock(&workers_lock);
	job = list_first_entry_or_null(&calls, struct gc_job, call);
	if (job) {
		list_del_init(&job->call);
		WRITE_ONCE(job->helpers, job->helpers + 1);
	}
	mutex_unlock(&workers_lock);
	if (!job)
		return false;

	worker->heap = job->heap;
	worker->shared = true;
	worker->since = gc_host_now();
	worker->until = until;
	steps = work_on(worker, job);

	mutex_lock(&workers_lock);
	if (!until || gc_host_now() < until)
		adapt_backoff(job, steps);
	job->helper_ns += gc_host_now() - worker->since;
	WRITE_ONCE(job->helpers, job->helpers - 1);
	mutex_unlock(&workers_lock);
	wake_up_all(&idle_leaders);
	return true;
}

static bool can_go_on(struct gc_job *job)
{
	return !READ_ONCE(job->paused) && has_work(job);
}

/* Returns true when there is work again, and false once the job is over. */
static bool wait_for_helpers(struct gc_job *job, u64 steps)
{
	bool more;

	mutex_lock(&workers_lock);
	adapt_backoff(job, steps);
	list_del_init(&job->call);
	WRITE_ONCE(job->leader_idle, true);
	while (!(more = can_go_on(job)) && job->helpers) {
		mutex_unlock(&workers_lock);
		gc_host_wait_idly(idle_leaders,
				  can_go_on(job) || !READ_ONCE(job->helpers));
		mutex_lock(&workers_lock);
	}
	WRITE_ONCE(job->leader_idle, false);
	mutex_unlock(&workers_lock);
	return more;
}

bool gc_run_job(struct gc_heap *heap, struct gc_job *job)
{
	struct gc_worker *leader = &heap->work.leader;
	u64 start = gc_host_now(), steps;

	job->heap = heap;
	job->next = job->list ? job->list->next : NULL;
	job->backoff = MIN_BACKOFF;
	INIT_LIST_HEAD(&job->call);
	do {
		steps = work_on(leader, job);
	} while (leader->shared && wait_for_helpers(job, steps));
	leader->shared = false;
	heap->work.job_ns += gc_host_now() - start;
	gc_stat_add(&heap->stats.helper_ns, job->helper_ns);
	gc_stat_add(&heap->stats.collector_ns, job->helper_ns);
	return !has_work(job);
}

void gc_run_on_set(struct gc_heap *heap, enum gc_set set, gc_work_fn *work)
{
	struct gc_job job = { .work = work, .set = set };

	gc_run_job(heap, &job);
}

static void walk_all(struct gc_worker *worker)
{
	while (gc_walk_chunk(worker, worker->job->visit_span))
		;
}

void gc_run_on_spans(struct gc_heap *heap, gc_span_fn *fn)
{
	u64 walk = 0;
	struct gc_job job = { .work = walk_all,
			      .walk = &walk,
			      .visit_span = fn };

	gc_run_job(heap, &job);
}

void gc_run_young_release(struct gc_heap *heap, gc_work_fn *work)
{
	struct gc_job job = {
		.work = work,
		.set = GC_WORK,
		.list = &heap->view.young,
	};

	gc_run_job(heap, &job);
}

static void walk_young(struct gc_worker *worker)
{
	struct gc_span *span;

	while ((span = gc_next_young(worker)))
		worker->job->visit_span(worker, span);
}

void gc_run_on_young(struct gc_heap *heap, gc_span_fn *fn)
{
	struct gc_job job = {
		.work = walk_young,
		.list = &heap->view.young,
		.visit_span = fn,
	};

	gc_run_job(heap, &job);
}
