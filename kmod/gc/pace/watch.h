/* SPDX-License-Identifier: GPL-2.0 */
/* Watches: a host's way to hear of one event, with no thread that waits for it. */
#ifndef SHMGC_GC_WATCH_H
#define SHMGC_GC_WATCH_H

#include "gc/base/table.h"

struct gc_heap;

/*
 * All zero is a watch that is not armed. The heap's lock for watches covers it. Of
 * those with one key only the first is in the table, so no chain grows long.
 */
struct gc_watch {
	struct gc_node entry; /* see key_for() */
	struct list_head peers; /* a ring of those with its key */
	bool is_first;
	u64 level; /* the ticket or the live bytes that it waits for */
};

struct gc_watches {
	struct mutex lock;
	struct gc_table armed;
};

/* Forgets any earlier event. A failure changes nothing. */
int gc_watch_arm(struct gc_heap *heap, struct gc_watch *watch,
		 const struct shmgc_arm_args *args);
/* Afterwards the host hears no more of it. */
void gc_watch_disarm(struct gc_heap *heap, struct gc_watch *watch);
int gc_watches_wake(struct gc_heap *heap, u64 address);
void gc_watches_finalized(struct gc_heap *heap, u64 type);
void gc_watches_collected(struct gc_heap *heap, bool full, u64 ticket);

/*
 * The host's. It is called with false as a watch is armed, and then with true at
 * most once. The lock is held, so it must wait for no process.
 */
void gc_host_watch_ready(struct gc_watch *gc, bool ready);

#endif
