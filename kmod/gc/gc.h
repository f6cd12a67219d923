/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The collector's state, and what its host may call.
 *
 * "The collector" is whichever thread is in gc_run(). Fields marked with a lock
 * need it; the others are constant or the collector's alone. No lock here nests
 * in another, and none is held while a process's memory or locks are waited for.
 */
#ifndef SHMGC_GC_H
#define SHMGC_GC_H

#include "host.h"
#include "table.h"

struct gc_heap;
struct gc_pins;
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
	GC_GREY, /* marked by the cycle trace, and not yet scanned */
	GC_WORK, /* promoted and not yet scanned, or found dead by that trace */
	GC_NR_SETS
};

enum gc_goal {
	GC_YOUNG, /* one collection */
	GC_FULL, /* free all that is unreachable, and give memory back */
	GC_VERIFY, /* one collection, then the check */
	GC_NR_GOALS
};

struct gc_policy {
	const char *name;
	/* Ends the epoch. With @full, all garbage is freed by the time ... */
	void (*collect)(struct gc_heap *heap, bool full);
	/* ... this, which does a slice of what is left, returns false. */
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
	size_t nr_pending, nr_cached;
	size_t hint[GC_HINTS]; /* no n + 1 free pages start below hint[n] */
	u64 extent; /* bytes that the side tables cover; read with acquire */
	struct list_head granted; /* spans allocated from in this epoch */
	u64 granted_bytes, granted_slots; /* in those spans */
	u64 nr_grants;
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
	size_t nr_spare, nr_committed;
	size_t room; /* in records, over all rings */
};

struct gc_roots {
	struct mutex lock; /* for all of these */
	struct gc_table names;
	struct list_head pins, holds;
	bool snooping;
};

/* What the epoch that was just ended left to be collected. */
struct gc_view {
	struct gc_log log;
	struct list_head young; /* spans */
	u64 young_objects; /* allocated in them, and not promoted so far */
};

struct gc_mscd {
	bool tracing;
	bool futile; /* the last trace freed little */
	u64 promoted; /* bytes, since the last slice */
	u64 floor; /* the fewest old bytes since the last trace */
};

/* A request takes a ticket from asked[], and is met once done[] reaches it. */
struct gc_pacer {
	atomic64_t asked[GC_NR_GOALS];
	u64 done[GC_NR_GOALS];
	u64 full_begun; /* the ticket that the current work will meet */
	u64 full_start, full_ns; /* when it began, and how long the last took */
	u64 budget; /* bytes allocated or logged between collections */
	atomic_t short_of_room; /* allocations that have found no space */
	atomic_t starving; /* and those of them that others must let go first */
	wait_queue_head_t progress;
	bool stopping;
};

/* Each has one writer at a time, and is read without a lock. */
struct gc_stats {
	u64 live_bytes;
	u64 epochs;
	u64 objects_freed;
	u64 cycles_freed;
	u64 cycle_objects_freed;
	u64 cycle_traces;
	u64 counts_repaired;
	u64 ring_overflows; /* rings.lock */
	u64 collector_ns, young_ns;
	u64 handshakes, handshake_ns, max_pause_ns;
	u64 scan_thread, scan_since;
	u64 processes; /* the host's to keep */
	atomic64_t max_wait_ns;
};

struct gc_heap {
	struct gc_host host;
	const struct gc_policy *policy;
	struct shmgc_layout layout;
	struct shmgc_control *control; /* written here, and never read back */
	u64 seed; /* for hashing names */
	u64 epoch;

	struct gc_types types;
	struct gc_space space;
	struct gc_rings rings;
	struct gc_roots roots;
	struct gc_pacer pacer;

	struct gc_view view;
	struct gc_mscd mscd;
	struct list_head sets[GC_NR_SETS]; /* spans that have members */
	struct list_head shrunk; /* spans that have lost old objects */
	u64 old_bytes;
	unsigned int steps;
	unsigned int depth;
	struct gc_object stack[128]; /* see gc_push() */

	struct gc_stats stats;
	int verdict; /* space.lock: of the last check, with its words below */
	struct shmgc_verify_args fault;
};

/* Keeps an object alive on its way from the collector to a thread's stack. */
struct gc_hold {
	struct list_head link;
	u64 address;
};

int gc_check_open(const char *name, const struct shmgc_open_args *args);
/* @heap is zero but for its host. gc_destroy() also follows a failure. */
int gc_create(struct gc_heap *heap, u64 max_bytes, const char *policy);
/* Makes gc_run() return early. The host waits for that before gc_destroy(). */
void gc_stop(struct gc_heap *heap);
void gc_destroy(struct gc_heap *heap);

void gc_run(struct gc_heap *heap);
u64 gc_request(struct gc_heap *heap, enum gc_goal goal);
int gc_collect(struct gc_heap *heap, enum gc_goal goal);
/* Roots have gone, and there may be no allocation to start a collection. */
void gc_settle(struct gc_heap *heap);
int gc_verify(struct gc_heap *heap, struct shmgc_verify_args *args);

/* Without @may_add, a name that is new is EACCES. */
int gc_type_register(struct gc_heap *heap, const char *name,
		     const struct shmgc_field *fields,
		     struct shmgc_type_args *args, bool may_add);

/* On success, these two leave a @hold for gc_hold_end(). */
int gc_alloc(struct gc_heap *heap, struct shmgc_alloc_args *args,
	     struct gc_hold *hold);
int gc_root(struct gc_heap *heap, bool publish, const char *name,
	    struct shmgc_root_args *args, struct gc_hold *hold);
void gc_hold_end(struct gc_heap *heap, struct gc_hold *hold);

/* Returns once @cpu's ring has had room for a record. */
int gc_ring_overflow(struct gc_heap *heap, u64 cpu);

/* The host keeps one pointer, NULL at first, for each address space's pins. */
int gc_pin(struct gc_heap *heap, struct gc_pins **pins, u64 address);
int gc_unpin(struct gc_heap *heap, struct gc_pins **pins, u64 address);
void gc_pins_inherit(struct gc_heap *heap, struct gc_pins **child,
		     struct gc_pins **parent);
void gc_pins_drop(struct gc_heap *heap, struct gc_pins **pins);

/* Makes what is at @address a root of the view being taken. Never sleeps. */
void gc_shade(struct gc_heap *heap, u64 address);

#define GC_NR_STATS 20
#define GC_STAT_SIZE 32

const char *gc_stat_name(unsigned int index);
int gc_stat_show(struct gc_heap *heap, unsigned int index, char *text);
void gc_get_stats(struct gc_heap *heap, struct shmgc_stats_args *args);
/* From gc_host_scan_threads(): whose scan begins, or 0, and a thread's pause. */
void gc_note_scan(struct gc_heap *heap, u64 thread);
void gc_note_pause(struct gc_heap *heap, u64 ns);

static inline void gc_stat_add(u64 *stat, s64 amount)
{
	WRITE_ONCE(*stat, *stat + amount);
}

/* Of an address, among the objects. It is max_bytes or more for any other. */
static inline u64 gc_offset(const struct gc_heap *heap, u64 address)
{
	return address - heap->layout.base - heap->layout.objects;
}

/* Raises a high-water mark. */
static inline void gc_note_max(atomic64_t *mark, s64 value)
{
	s64 old = atomic64_read(mark);

	while (old < value && !atomic64_try_cmpxchg(mark, &old, value))
		;
}

#endif
