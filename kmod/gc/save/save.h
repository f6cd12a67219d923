/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Writing a view to a file. save.c takes the requests and the names. copy.c writes
 * the body of a snapshot, and census.c a census.
 */
#ifndef SHMGC_GC_SAVE_H
#define SHMGC_GC_SAVE_H

#include "gc/base/state.h"
#include "shmgc_snapshot.h"

/* These lie in a row, each as the file has it but for the root's address. */
struct gc_saved_name {
	struct shmgc_snapshot_root root;
	char name[];
};

static inline size_t gc_saved_name_size(size_t length)
{
	return sizeof(struct gc_saved_name) + round_up(length + 1, 8);
}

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
void gc_census(struct gc_heap *heap, struct gc_save *save);
#endif
