/* SPDX-License-Identifier: GPL-2.0 */
/* A heap as the module sees it: the collector's state, and the kernel's. */
#ifndef SHMGC_HEAP_H
#define SHMGC_HEAP_H

#include <linux/kobject.h>
#include <linux/kref.h>
#include <linux/rbtree.h>
#include <linux/timer.h>
#include <linux/workqueue.h>

#include "gc/gc.h"

/* Its name and each open file hold a reference. An attachment holds a file. */
struct shmgc_heap {
	struct gc_heap gc;
	struct kref ref;
	struct kobject kobj; /* frees this struct */
	u64 id;

	/* shmgc_names_lock */
	struct shmgc_names *names; /* NULL unless it has the name below */
	struct rb_node by_name;
	char name[SHMGC_NAME_MAX + 1];

	/*
	 * Unbound, so that the scheduler can put a collection on an idle CPU. One
	 * for each heap, as a collection may wait for a stack without end.
	 */
	struct workqueue_struct *queue;
	struct work_struct collector;
	struct timer_list timer;

	/* attach_lock: attachments that this view has yet to scan, and the rest */
	struct list_head owed, scanned;
	u64 scans; /* attach_lock: how many views have begun to scan */
	struct shmgc_scan *scan; /* the collector's */
};

static inline struct shmgc_heap *shmgc_heap_of(struct gc_host *host)
{
	return container_of(host, struct shmgc_heap, gc.host);
}

int shmgc_heap_open(const char *name, const struct gc_choice *choice,
		    const struct shmgc_open_args *args);
int shmgc_heap_link(struct shmgc_heap *heap, const char *name);
int shmgc_heap_unlink(const char *name);
void shmgc_heap_put(struct shmgc_heap *heap);

#endif
