/* SPDX-License-Identifier: GPL-2.0 */
/*
 * shmgcd's heaps, and its locks.
 *
 * shmgcd hosts the collector in a process. docs/user/shmgcd.md says how it differs
 * from the module. It has a thread for each connection, watch and heap, and up to
 * two for each CPU, and more while scans overlap. Its functions that can fail return a
 * negative errno, unless they say otherwise.
 *
 * Locks nest in this order:
 *
 * 1. The registry lock. It covers the heaps' names and references, and the lists of
 *    heaps, attachments, connections and watches. It is never held while waiting
 *    for a collection or for a client's message. It is held while /proc/PID/mem is
 *    read, which takes that client's mmap_lock.
 * 2. The collector's locks, in their own order. gc_host_scan_threads() and
 *    gc_host_wavefront() take the registry lock, and are called with none of them.
 * 3. The mutex inside a wait queue, such as heap->wakeup.lock. No other mutex is
 *    taken while one of these is held.
 */
#ifndef SHMGCD_HEAP_H
#define SHMGCD_HEAP_H

#include <sys/socket.h>
#include <sys/types.h>

#include "gc/gc.h"

/* Who a client was when it connected. */
struct credentials {
	struct ucred peer;
	gid_t *groups;
	size_t nr_groups;
};

/* A field that names no lock is constant. */
struct heap {
	struct gc_heap *gc;
	struct gc_host *host; /* inside @gc */
	u64 id; /* random, so that no other shmgcd has it */
	mode_t mode;
	uid_t uid;
	gid_t gid;

	/* The registry lock covers this group. */
	struct list_head link; /* in the list of heaps, until refs is 0 */
	unsigned int refs; /* of its name, its attachments and its watches */
	char name[SHMGC_NAME_MAX + 1];
	struct list_head attachments; /* oldest first */
	struct list_head
		unscanned; /* those that this round has yet to take up */
	u64 scans; /* how many rounds of scanning have begun */
	u64 last_attachment; /* the number of the newest */
	unsigned int nr_detached; /* attachments detached, but not yet freed */
	struct list_head watches;

	/* The heap's collector thread sleeps here. Its lock covers this group. */
	struct wait_queue_head wakeup;
	bool woken; /* gc_run() is due now */
	bool released; /* the last reference has gone */
	u64 wake_at; /* when gc_run() is next due, or 0 */
};

extern struct mutex registry;

static inline struct heap *heap_of(struct gc_host *host)
{
	return host->heap;
}

/* Whether the caller is the heap's collector thread. */
bool is_collector_of(const struct heap *heap);

/* The caller of each function below holds the registry lock. */

/*
 * Finds or creates a heap for SHMGC_IOC_OPEN, and takes a reference to it. This may
 * release the registry lock for a while.
 */
int heap_open(const struct credentials *credentials, const char *name,
	      const struct gc_choice *choice,
	      const struct shmgc_open_args *args, struct heap **heap);
/* Drops a reference. After the last, the heap's collector thread frees it. */
void heap_put(struct heap *heap);
/* Returns the heap of that name, without taking a reference, or NULL. */
struct heap *heap_find(const char *name);
/* Returns the descriptor of a new file that has each heap's name and its NUL. */
int heap_list(void);
/* Whether the client is the heap's owner or root. */
bool heap_is_owned(const struct credentials *credentials,
		   const struct heap *heap);
int heap_link(const struct credentials *credentials, struct heap *heap,
	      const char *name);
int heap_unlink(const struct credentials *credentials, const char *name);

#endif
