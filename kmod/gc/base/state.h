/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The collector's state, and what its host may call.
 *
 * "The collector" is whichever thread is in gc_run(). Fields marked with a lock
 * need it; the others are constant or the collector's alone, and in a job its
 * helpers' too. No mutex here nests in another, but for space.lock in roots.lock at a
 * snapshot's flip. None is held while a process's memory or locks are waited for.
 * The job lock nests in any other.
 */
#ifndef SHMGC_GC_BASE_STATE_H
#define SHMGC_GC_BASE_STATE_H

#include "gc/base/table.h"

struct gc_job;
struct gc_pins;
struct gc_save;
struct gc_span;

struct gc_object {
	struct gc_span *span;
	u32 slot;
};

/* Sets of old objects, kept as bitmaps in their spans: see set.h. */
enum gc_set {
	GC_ROOTS, /* the roots of the last view */
	GC_SUSPECTS, /* lost a reference or a root, and may be dead */
	GC_CANDIDATES, /* survived that, and may be in a dead cycle */
	GC_GREY, /* reached by a trace or a trial, and not yet scanned */
	GC_WORK, /* promoted and not yet scanned, or dead and not yet freed */
	GC_NR_SETS
};

enum gc_detector {
	GC_MSCD,
	GC_BACKUP_TRACE,
	GC_TRIAL_DELETION,
	GC_TRIAL_DELETION_SYNC,
	GC_NR_DETECTORS
};

struct gc_policy {
	const char *name;
	/* What an old object's byte is for, if anything. */
	bool counts, colours;
	enum gc_detector detector; /* the default, if it counts */
	/* Ends the epoch. With @full, all garbage is freed by the time ... */
	void (*collect)(struct gc_heap *heap, bool full);
	/* ... this, if there is one, returns false. It does a slice of the rest. */
	bool (*resume)(struct gc_heap *heap);
};

struct gc_types {
	struct mutex lock; /* for all of these */
	struct gc_table by_name, by_id, classes;
};

#define GC_HINTS 16

/*
 * The pages of the object area. A page is in a span, or pending (taken, and not
 * in a span yet), or free. Only free pages are cached.
 */
struct gc_space {
	struct mutex lock; /* for all of these, and for the epoch to change */
	struct gc_span **
		*spans; /* by chunk and page; the collector reads freely */
	unsigned long *used; /* in a span or pending */
	unsigned long *cached; /* free, but perhaps still committed */
	size_t capacity; /* of both bitmaps */
	size_t nr_used, nr_pending, nr_cached;
	size_t hint[GC_HINTS]; /* no n + 1 free pages start below hint[n] */
	u64 extent; /* bytes that the side tables cover; read with acquire */
	struct list_head granted; /* spans allocated from in this epoch */
	u64 granted_bytes, granted_slots; /* in those spans */
	u64 ever_granted; /* bytes */
	bool ran_low; /* a grant wants more pages cached; set without the lock */
	bool exhausted; /* and there were none to be had */
};

/* The first record of each card that was written in one epoch. */
struct gc_log {
	struct gc_table records;
	struct list_head batches; /* which hold the records */
};

/* The spare batches can hold all that the rings have been given room for. */
struct gc_rings {
	struct mutex lock; /* for all of these */
	struct gc_ring *cpus;
	struct gc_log logs[2]; /* by the parity of the epoch */
	struct list_head spare;
	size_t nr_batches, nr_spare, nr_committed;
	size_t room; /* in records, over all rings */
	bool recalling; /* no ring is given room while take_from_others() runs */
};

struct gc_roots {
	struct mutex lock; /* for all of these */
	struct gc_table names;
	struct list_head pins, holds;
	size_t nr_pins[2]; /* of writers, and of readers */
	struct list_head saves; /* waiting for the collector */
	bool snooping;
};

/* For starting work once the old generation has grown. */
struct gc_growth {
	u64 floor; /* the fewest old bytes since that work was last done */
	bool futile; /* it freed little */
};

enum gc_weak_phase {
	GC_WEAK_IDLE,
	GC_WEAK_MARKING, /* a read rescues its target */
	GC_WEAK_CLEARING /* a target that is not marked reads as NULL */
};

/* Weak references and finalization: see tie.h. */
struct gc_weak {
	/* roots.lock. The collector, which alone writes the last two, reads freely. */
	struct gc_table table;
	struct list_head fresh, popped; /* since the last view began */
	struct list_head rescued; /* read, and not yet marked from */
	u64 views;
	enum gc_weak_phase judgement;

	struct list_head kept; /* as of the last view, oldest first */
	struct list_head arriving, departing, cut; /* during a collection */
	size_t judged; /* how many the last judgement left */
	struct gc_growth growth;
};

/* What the epoch that was just ended left to be collected. */
struct gc_view {
	struct gc_log log;
	struct list_head young; /* spans */
	u64 young_objects; /* allocated in them */
	u8 count_limit, colour; /* for young.c */
};

/* Of a run of the cycle detector. All but the first two are trial deletion's. */
enum gc_phase {
	GC_IDLE,
	GC_TRACING,
	GC_MARK_GREY,
	GC_SCAN,
	GC_SIGMA_PREPARATION,
	GC_SIGMA_TEST,
	GC_DELTA_TEST
};

struct gc_cycles {
	enum gc_detector chosen; /* set without a lock */
	enum gc_detector detector; /* follows it between runs */
	enum gc_phase phase;
	bool owed; /* a full collection needs another run */
	bool for_full; /* or this one */
	bool unlisted; /* the candidates may miss a dead cycle */
	bool sweep_all; /* as they did when this trace began */
	atomic64_t listed; /* no fewer than the candidates */
	struct gc_growth growth;
	u64 walk; /* how far a trial's phase has got */
	bool short_of_memory; /* this trial has failed to allocate */
	atomic64_t prepared; /* objects, for the sigma test */
	u64 epoch; /* in which that test ended */
};

struct gc_vcgc {
	u8 colours[3]; /* by enum gc_role */
	bool in_round;
	unsigned int owed; /* rounds that a full collection has yet to begin */
	u64 sweep; /* how far the sweeper has got */
	u64 freed; /* bytes, in this round */
};

/* A thread's share of a job: see crew.h. All is that thread's alone. */
struct gc_worker {
	struct gc_heap *heap;
	struct gc_job *job; /* NULL between jobs */
	bool shared; /* others may be at work, so spans need locking */
	bool leaving;
	struct gc_span *locked;
	struct gc_span *source; /* where it last found a set's member */
	u64 ticks, last_call;
	u64 scanned; /* bytes, towards the job's quota */
	u64 since;
	enum gc_set set; /* whose members the stack holds */
	unsigned int depth;
	struct gc_object stack[128];
};

/* A request takes a ticket from asked[], and is met once done[] reaches it. */
struct gc_pacer {
	atomic64_t asked[GC_NR_GOALS];
	u64 done[GC_NR_GOALS];
	u64 full_begun; /* the ticket that the current work will meet */
	u64 full_start, full_ns; /* when it began, and how long the last took */
	u64 allowance; /* bytes allocated or logged between collections */
	u64 budget; /* the least that it can be */
	atomic_t short_of_room; /* allocations that have found no space */
	atomic_t starving; /* and those of them that others must let go first */
	wait_queue_head_t progress;
	bool filling; /* see gc_fill() */
	bool stopping;
};

/* See idle.c. The first five are used without a lock. */
struct gc_idle {
	atomic64_t settle_at, look_at; /* times, or 0 */
	atomic64_t drops; /* of roots */
	bool awake; /* a look is due within a tick */
	bool disabled;

	bool glancing; /* read without a lock */
	u64 collected; /* the activity as the last full collection began */
	u64 seen, epoch; /* and at the last look */
	u64 paid_at[2]; /* when those so far, quiet and not, will be earned */
	u64 locals; /* a digest of what the threads being scanned hold */
	u64 held; /* that of the last full collection */
	u64 glanced; /* and the latest */
	u64 changed_at;
};

#define GC_STALL_BUCKETS 24

/* Each but the atomic has one writer at a time, and is read without a lock. */
struct gc_stats {
	u64 live_bytes;
	u64 epochs;
	u64 objects_freed;
	u64 cycles_freed;
	u64 cycle_objects_freed;
	u64 cycle_traces;
	u64 full_sweeps;
	u64 objects_on_trial, objects_acquitted;
	u64 ring_overflows; /* rings.lock */
	u64 collector_ns, young_ns, cycle_ns, helper_ns;
	u64 handshakes, handshake_ns, max_pause_ns;
	u64 scan_thread, scan_since;
	u64 epoch_since, phase_since;
	u64 processes, inode; /* the host's to keep */
	atomic64_t counts_repaired, max_wait_ns;
	atomic64_t stalls[GC_STALL_BUCKETS], stall_ns;
};

struct gc_watches {
	struct mutex lock;
	struct gc_table armed;
};

struct gc_heap {
	struct gc_host host;
	u32 user; /* whose allowance it uses */
	struct list_head counted; /* among the heaps that use one */
	const struct gc_policy *policy;
	struct shmgc_layout layout;
	struct shmgc_control *control; /* written here, and never read back */
	u64 seed; /* for hashing names */
	u64 epoch;

	struct gc_types types;
	struct gc_space space;
	struct gc_rings rings;
	struct gc_roots roots;
	struct gc_weak ties;
	struct gc_pacer pacer;
	struct gc_idle idle;
	struct gc_watches watches;

	struct gc_view view;
	struct gc_save *saving; /* the request that this collection serves */
	struct gc_log deferred; /* decrements that are owed to the last view */
	struct gc_cycles cycles;
	struct gc_vcgc vcgc;
	struct gc_growth growth; /* for a policy's major collections */
	u64 old_bytes, old_objects;
	u64 allocated; /* objects, up to the last view */
	u64 promoted; /* bytes, since the last slice */
	unsigned int steps;

	unsigned int max_workers; /* set without a lock */
	struct gc_worker leader;
	spinlock_t job_lock; /* in a job, for these lists and for its cursors */
	struct list_head sets[GC_NR_SETS]; /* spans that have members */
	struct list_head shrunk; /* spans that have lost old objects */

	struct gc_stats stats;
	int verdict; /* space.lock: of the last check, with its words below */
	struct shmgc_verify_args fault;
	/* The first that an audit has found since the last check, or an earlier one. */
	struct shmgc_verify_args mistake;
	bool mistake_is_new;
};

u64 gc_schedule_collection(struct gc_heap *heap, enum gc_goal goal);
void gc_note_epoch_begin(struct gc_heap *heap, bool full);
void gc_note_epoch_end(struct gc_heap *heap);
/* A phase lasts from the last call of either, or from the epoch's beginning. */
void gc_note_phase_begin(struct gc_heap *heap);
void gc_note_phase(struct gc_heap *heap, const char *name);
/* From any thread that has had to wait for the collector or for memory. */
void gc_note_wait(struct gc_heap *heap, u64 ns);

static inline void gc_stat_add(u64 *stat, s64 amount)
{
	WRITE_ONCE(*stat, *stat + amount);
}

static inline bool gc_is_checked(const struct gc_heap *heap)
{
	return heap->layout.shadow;
}

/* Of an address, among the objects. It is max_bytes or more for any other. */
static inline u64 gc_offset(const struct gc_heap *heap, u64 address)
{
	return address - heap->layout.base - heap->layout.objects;
}

/* Of a word that a thread holds. These are summed, so order does not matter. */
static inline u64 gc_digest(u64 word)
{
	word *= GOLDEN_RATIO_64;
	return (word ^ word >> 32) * GOLDEN_RATIO_64;
}

#endif
