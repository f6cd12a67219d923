/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of struct gc_heap that space/ writes. */
#ifndef SHMGC_GC_SPACE_STATE_H
#define SHMGC_GC_SPACE_STATE_H

#include "gc/base/table.h"

struct gc_span;

/* Names a slot of a span, whether or not an object is in it. */
struct gc_object {
	struct gc_span *span;
	u32 slot;
};

/* Sets of objects. Each span has a bitmap for each: see work/set.h. */
enum gc_set {
	GC_ROOTS, /* the roots of the last view */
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

#define GC_HINTS 16

/*
 * The pages that objects live in. A page is in a span, or pending (taken, and not
 * in a span yet), or free. A free page is "cached" if it may still be committed.
 */
struct gc_space {
	/*
	 * Covers each field that does not say otherwise, and changing the epoch. Pacing
	 * reads @nr_used, @nr_cached, @exhausted, @granted_bytes and @ever_granted
	 * without it.
	 */
	struct mutex lock;
	/* The span of each page, by chunk. The collector reads it without the lock. */
	struct gc_span ***spans;
	/* A bit for each page that is in a span or pending. */
	unsigned long *used;
	unsigned long *cached; /* a bit for each page that is cached */
	size_t capacity; /* of @used and of @cached, in bits */
	size_t nr_used, nr_pending, nr_cached;
	/* No row of n + 1 free pages starts below hint[n]. */
	size_t hint[GC_HINTS];
	u64 extent; /* bytes that the side tables cover; read with gc_extent() */
	bool exhausted; /* gc_pages_cache_chunk() failed, and nothing was trimmed since */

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
