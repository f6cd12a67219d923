/* SPDX-License-Identifier: GPL-2.0 */
/* The thread that the collector is waiting to scan, and what is in the way. */
#ifndef SHMGC_GC_PACE_BLOCKER_H
#define SHMGC_GC_PACE_BLOCKER_H

#include "gc/base/state.h"

/* A thread is a blocker once its scan has lasted so long. */
#define GC_BLOCKED_AFTER_NS (100 * NSEC_PER_MSEC)

void gc_blockage_init(struct gc_heap *heap);

/* Returns the blocker's id, or 0 if there is none. *@since is when its scan began. */
u64 gc_blocked_by(struct gc_heap *heap, u64 *since);
/* Describes the blocker as it is now. Returns false if there is none. */
bool gc_find_blocker(struct gc_heap *heap, struct gc_blocker *blocker);
/* Writes a sentence of at most SHMGC_BLOCKER_TEXT bytes, and returns its length. */
int gc_explain_blocker(const struct gc_blocker *blocker, char *text);

#endif
