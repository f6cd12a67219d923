/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a snapshot and a census share. Each writes one view to a file. gc.h has struct
 * gc_save.
 */
#ifndef SHMGC_GC_SAVE_SAVE_H
#define SHMGC_GC_SAVE_SAVE_H

#include "gc/base/state.h"
#include "gc/gc.h"
#include "shmgc_snapshot.h"

/*
 * A named root, as of the view. save->names has them in a row, each as a snapshot's file
 * has it, except that @root has the object's address in the heap.
 */
struct gc_saved_name {
	struct shmgc_snapshot_root root;
	char name[];
};

static inline size_t gc_saved_name_size(size_t length)
{
	return sizeof(struct gc_saved_name) + round_up(length + 1, 8);
}

void gc_saves_init(struct gc_heap *heap);

/* Takes the oldest save off the queue, if there is one. A collection must then follow. */
bool gc_save_begin(struct gc_heap *heap);
/*
 * Calls @flip to end the epoch. If a save is being served, copies the names at that
 * instant.
 */
void gc_save_flip(struct gc_heap *heap, void (*flip)(struct gc_heap *heap));
/* Tells the saver that its save is over. save->err has the result. */
void gc_save_end(struct gc_heap *heap);

/* Allocates on the saver's account. A failure returns NULL, and sets save->err. */
void *gc_save_alloc(struct gc_save *save, size_t size);
/*
 * Writes within one page of the file. A failure sets save->err. A save takes long, so this
 * also restocks the supply and yields the CPU.
 */
void gc_save_write(struct gc_heap *heap, struct gc_save *save, u64 offset,
		   const void *bytes, size_t size);

#endif
