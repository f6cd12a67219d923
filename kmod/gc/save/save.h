/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Writing a view to a file. save.c takes the requests and the names. copy.c writes
 * the body of a snapshot, and census.c a census.
 */
#ifndef SHMGC_GC_SAVE_H
#define SHMGC_GC_SAVE_H

#include "gc/gc.h"
#include "shmgc_snapshot.h"

/* A request for either. The host makes it, zero but for the first two. */
struct gc_save {
	/* Has the file, and the saver's account for gc_host_alloc(). */
	struct gc_host host;
	bool is_census;

	/* roots.lock */
	struct list_head link; /* empty once the collector has taken it */
	unsigned int users; /* the saver, and the collector until it is done */
	bool abandoned;

	/* The collector's, until it sets @done. */
	struct gc_saved_name *names;
	size_t names_size, names_capacity;
	u64 size; /* of the file */
	struct gc_census *census; /* while that scans the processes */
	int err; /* once it is set, nothing more is allocated or written */
	bool done;
};

/* These lie in a row, each as the file has it but for the root's address. */
struct gc_saved_name {
	struct shmgc_snapshot_root root;
	char name[];
};

static inline size_t gc_saved_name_size(size_t length)
{
	return sizeof(struct gc_saved_name) + round_up(length + 1, 8);
}

/* For the host. Whatever the first returns, the second must follow. */
int gc_save(struct gc_heap *heap, struct gc_save *save);
void gc_save_put(struct gc_heap *heap, struct gc_save *save);

/* Of the host. The write is within one page, and waits for no process. */
int gc_host_save_write(struct gc_save *save, u64 offset, const void *bytes,
		       size_t size);
bool gc_host_save_would_stall(struct gc_save *save, size_t size);
void gc_host_save_free(struct gc_save *save);

/* For the collector: before a collection, in its view, and after it. */
bool gc_save_begin(struct gc_heap *heap);
void gc_save_flip(struct gc_heap *heap, void (*flip)(struct gc_heap *heap));
void gc_save_finish(struct gc_heap *heap);

/* Only a hint, without the lock. A new request also wakes the collector. */
static inline bool gc_save_is_awaited(struct gc_heap *heap)
{
	return !list_empty(&heap->roots.saves);
}

/* For the next two. A failure is left in @save. */
void *gc_save_alloc(struct gc_save *save, size_t size);
void gc_save_write(struct gc_heap *heap, struct gc_save *save, u64 offset,
		   const void *bytes, size_t size);

/* copy.c */
void gc_copy(struct gc_heap *heap, struct gc_save *save);

/* census.c */
int gc_validate_census(const struct shmgc_census_args *args);
void gc_census(struct gc_heap *heap, struct gc_save *save);
void gc_census_process(struct gc_heap *heap, u32 pid, struct gc_pins **pins);

/*
 * For gc_host_scan_threads(). If so, it shades nothing but what threads hold, and
 * calls gc_census_process() after each process.
 */
static inline bool gc_scan_is_for_census(const struct gc_heap *heap)
{
	return heap->saving && heap->saving->census;
}

#endif
