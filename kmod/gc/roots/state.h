/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of struct gc_heap that roots/ writes. */
#ifndef SHMGC_GC_ROOTS_STATE_H
#define SHMGC_GC_ROOTS_STATE_H

#include "gc/base/table.h"

struct gc_roots {
	/*
	 * Covers every field. It also covers the weak entries and the queue of saves,
	 * which change together with roots.
	 */
	struct mutex lock;
	struct gc_table names;
	struct list_head temps; /* of struct gc_temp_root */
	size_t nr_pins[2]; /* and ranges: [0] of writers, [1] of readers */
	bool snooping; /* a view is being taken; also read without the lock */
};

/* The objects that have names or pins: see hold.c. roots.lock covers every field. */
struct gc_holds {
	struct gc_table table; /* of struct gc_hold */
	struct list_head fresh, settled, released;
	size_t nr_released;
	size_t trigger; /* a collection is scheduled when @table has this many */
	bool rebuild; /* GC_HELD may have objects whose holds have been freed */
};

/* Only the collector writes these, or a thread that scans on its behalf. */
struct gc_stacks {
	/* The sum of gc_digest() over the pointers that scans have found. They may overlap. */
	atomic64_t digest;
	bool polling; /* gc_poll_stacks() is running; any thread reads it */
	bool only_locals; /* this poll leaves out the declared roots */
};

#endif
