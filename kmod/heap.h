/* SPDX-License-Identifier: GPL-2.0 */
/* A heap, with all that the module adds to the collector's state. */
#ifndef SHMGC_HEAP_H
#define SHMGC_HEAP_H

#include <linux/kobject.h>
#include <linux/kref.h>
#include <linux/rbtree.h>
#include <linux/timer.h>
#include <linux/workqueue.h>

#include "gc/gc.h"

/*
 * A heap's name has a reference to it, and so has each open file of the heap or
 * of a watch. A mapping keeps it alive through its attachment's file.
 */
struct shmgc_heap {
	struct gc_heap *gc;
	struct gc_host *host; /* inside @gc */
	struct kref ref;
	struct kobject kobj; /* the sysfs directory; its release frees this */
	u64 id; /* unique since the module was loaded */

	/* shmgc_names_lock protects @names, @by_name and @name. */
	struct shmgc_names *names; /* NULL if the heap has no name */
	struct rb_node by_name;
	char name[SHMGC_NAME_MAX + 1];

	/*
	 * The queue is unbound, so that the scheduler can put a collection on
	 * an idle CPU. Each heap has its own, because a collection may wait
	 * without end for a stack, and would keep a shared queue's slot.
	 */
	struct workqueue_struct *queue;
	struct work_struct collector; /* calls gc_run() */
	struct timer_list timer; /* for gc_host_wake_later() */

	/*
	 * A round is one call of gc_host_scan_threads(). shmgc_attach_lock
	 * protects the lists of attachments and @scan_round. Only the collector
	 * writes @scan_round, so it may read that without the lock.
	 */
	struct list_head attachments; /* the newest first, in any round */
	struct list_head unscanned; /* attachments that this round must scan */
	struct list_head scanned; /* all other attachments */
	struct list_head forking; /* children-to-be that have declared roots */
	u64 scan_round; /* how many rounds have begun */
	struct shmgc_scan *scan; /* only the collector uses it */
};

static inline struct shmgc_heap *shmgc_heap_of(struct gc_host *host)
{
	return host->heap;
}

int shmgc_heap_open(const char *name, const struct gc_choice *choice,
		    const struct shmgc_open_args *args);
int shmgc_heap_link(struct shmgc_heap *heap, const char *name);
int shmgc_heap_unlink(const char *name, const struct shmgc_heap *only);
void shmgc_heap_put(struct shmgc_heap *heap);

#endif
