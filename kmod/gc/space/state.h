/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of struct gc_heap that space/ writes. */
#ifndef SHMGC_GC_SPACE_STATE_H
#define SHMGC_GC_SPACE_STATE_H

#include "gc/base/table.h"

struct gc_rows_node;
struct gc_span;

/* Names a slot of a span, whether or not an object is in it. */
struct gc_object {
	struct gc_span *span;
	u32 slot;
};

/* Sets of objects. Each span has a bitmap for each: see work/set.h. */
enum gc_set {
	GC_ROOTS, /* the roots that were snooped in the last view */
	GC_HELD, /* its other roots, which have names or pins: see roots/hold.c */
	GC_SUSPECTS, /* lost a reference or a root, and may be dead */
	GC_CANDIDATES, /* were suspects and survived, and may be in a dead cycle */
	GC_GREY, /* reached by a trace or a trial, and not yet scanned */
	GC_WORK, /* promoted and not yet scanned, or dead and not yet freed */
	GC_NR_SETS
};

struct gc_types {
	struct mutex lock; /* for the tables */
	struct gc_table by_name, by_id; /* of struct gc_type */
	struct gc_table
		by_alias; /* of the notes among them that give an alias */
	struct gc_table classes; /* of struct gc_class */
};

/* A row may be aligned to 2^order bits, for any order below this. */
#define GC_ROWS_ORDERS 10

/* A bitmap with an index of its rows of clear bits: see rows.h. It starts zeroed. */
struct gc_rows {
	unsigned long
		*bits; /* anyone may read these, but only rows.c writes them */
	size_t capacity; /* in bits; a power of two */
	struct gc_rows_node *nodes;
	unsigned int nr_orders; /* the alignments that @nodes is kept for */
	u64 steps; /* how many nodes have been visited, by which tests measure cost */
};

/*
 * The pages that objects live in. A page is in a span, or pending (taken, and not
 * in a span yet), or free. A free page is "cached" if it may still be committed.
 */
struct gc_space {
	/*
	 * Covers each field that does not say otherwise, and changing the epoch. Pacing
	 * reads @nr_used, @nr_cached, @nr_tails, @granted_bytes and @ever_granted
	 * without it.
	 */
	struct mutex lock;
	/* Is taken before @lock, and covers no field: see find_pages() in alloc/grant.c. */
	struct mutex growth_lock;
	/* The page table, by chunk. The collector reads it without the lock. */
	struct gc_chunk **chunks;
	struct gc_rows
		used; /* a bit for each page that is in a span or pending */
	/* A bit for each page that is cached. It has the capacity of @used. */
	unsigned long *cached;
	/*
	 * A bit for each chunk that may have a page in @cached. Taking the last such page
	 * leaves the bit set, for gc_pages_trim() to clear.
	 */
	struct gc_rows cached_chunks;
	size_t nr_used, nr_pending, nr_cached;
	size_t nr_tails; /* the sum of nr_tail_pages, over the spans in the page table */
	u64 extent; /* bytes that the side tables cover; read with gc_extent() */

	/* The spans that were granted in this epoch. */
	struct list_head granted;
	u64 granted_bytes, granted_slots; /* what was free in those spans */
	u64 ever_granted; /* the sum of @granted_bytes over all epochs */

	/* The old objects as of the last sweep. Only the collector uses these. */
	u64 old_bytes, old_objects;
};

/* What the audits of a checked heap have found. Only the collector uses this. */
struct gc_audit {
	/* The first mistake since the last verification, or else an earlier one. */
	struct shmgc_verify_args mistake;
	bool mistake_is_new; /* no verification has reported it yet */
};

#endif
