/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of struct gc_heap that trace/ writes. Only the collector uses them. */
#ifndef SHMGC_GC_TRACE_STATE_H
#define SHMGC_GC_TRACE_STATE_H

#include "gc/pace/state.h"

/* What the leader tells the workers of young.c's jobs. */
struct gc_young {
	u8 count_limit; /* a young object's count sticks at this */
	u8 colour; /* what a promoted object gets in place of its count */
};

struct gc_vcgc {
	u8 colours[3]; /* by enum gc_role */
	bool in_round;
	/* Rounds that a full collection has yet to begin. */
	unsigned int pending;
	u64 sweep; /* how far through the heap the sweeper has got */
	u64 freed; /* bytes that it has freed in this round */
	struct gc_growth growth; /* for starting the next round */
};

#endif
