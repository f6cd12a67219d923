/* SPDX-License-Identifier: GPL-2.0 */
/* Announcing events to the watches that wait for them. gc.h has struct gc_watch. */
#ifndef SHMGC_GC_PACE_WATCH_H
#define SHMGC_GC_PACE_WATCH_H

#include "gc/base/state.h"

void gc_watches_init(struct gc_heap *heap);
/* Announces that the finalization queue of @type has stopped being empty. */
void gc_watches_finalized(struct gc_heap *heap, u64 type);
/*
 * Announces the end of a collection. It is called before @ticket is met, so that an
 * allocation that waits for this collection still counts as short of room.
 */
void gc_watches_collected(struct gc_heap *heap, bool full, u64 ticket);

/* Serves SHMGC_IOC_WAKE. */
int gc_watches_wake(struct gc_heap *heap, u64 address);

#endif
