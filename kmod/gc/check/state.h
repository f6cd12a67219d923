/* SPDX-License-Identifier: GPL-2.0 */
/* The part of struct gc_heap that check/ writes. */
#ifndef SHMGC_GC_CHECK_STATE_H
#define SHMGC_GC_CHECK_STATE_H

#include "gc/base/table.h"

struct gc_places;
struct gc_warning;

/* The search for slips. In a heap that is not checked, all of it stays empty. */
struct gc_check {
	/* Covers every field, and all of *@places and *@warnings. */
	struct mutex lock;
	struct gc_places *places;
	struct gc_table field_names; /* by the id of the type */
	struct gc_warning *warnings; /* in the order in which they were found */
	u64 nr_warnings; /* it only grows, and is also read without the lock */
	bool has_more; /* a warning was left out for lack of room */
};

#endif
