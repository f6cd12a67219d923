/* SPDX-License-Identifier: GPL-2.0 */
/* The CPUs' rings, in which the write barrier puts its records, and draining them. */
#ifndef SHMGC_GC_VIEW_RING_H
#define SHMGC_GC_VIEW_RING_H

#include "gc/base/state.h"
#include "gc/gc.h"

#define GC_BATCH_RECORDS 50
/* A ring's lock is held to give it back at most so many batches. */
#define GC_RELEASE_BATCHES 16
#define GC_NO_CARD U64_MAX /* the key of a record that has been struck out */

/* What a card had in it before its first write of an epoch. The key is the card. */
struct gc_record {
	struct gc_node node;
	u64 words[SHMGC_CARD_WORDS];
};

/* Records of one epoch, from one ring. That ring's lock covers it while it is there. */
struct gc_batch {
	struct list_head link;
	u32 cpu; /* whose ring it goes back to */
	u32 count;
	u32 nr_indexed; /* the first so many have been offered to the index */
	struct gc_record records[GC_BATCH_RECORDS];
};

/* The collector's side of a ring, which no process can spoil. */
struct gc_ring {
	struct mutex lock; /* for every field */
	u64 tail, limit;
	bool committed;
	bool has_been_used; /* it has ever had memory; also read without the lock */
	bool open; /* processes have been told the limit */
	/*
	 * By the epoch's parity, the batches that the ring has been drained into, oldest
	 * first. The index takes full ones away.
	 */
	struct list_head drained[2];
	size_t nr_drained[2]; /* how many batches each epoch has taken */
	/* Empty batches. There are always enough for the ring's room. */
	struct list_head spare;
	size_t nr_spare;
	size_t most_spare; /* how many are kept for the next epoch's records */
	u8 apart[64]; /* from the cache lines of the next CPU's */
};

int gc_rings_create(struct gc_heap *heap);
void gc_rings_destroy(struct gc_heap *heap);
/* Returns how many records were ever written. Processes say so, so it is only a hint. */
u64 gc_rings_written(struct gc_heap *heap);
/*
 * Makes each ring seem full until its next drain, so that the next record causes a
 * request. Returns false if all were closed already.
 */
bool gc_rings_close(struct gc_heap *heap);
/* Frees the spare batches that the rings' room does not need. */
void gc_rings_trim(struct gc_heap *heap);

/* Drains @cpu's ring and returns it locked, or returns NULL if it was never used. */
struct gc_ring *gc_ring_drain_and_lock(struct gc_heap *heap, u32 cpu);
/* Moves a locked ring's batches of the epoch that has ended to @batches. */
void gc_ring_take_ended(struct gc_heap *heap, struct gc_ring *ring,
			struct list_head *batches);
/* Gives @batches back to their rings, which keep or free them. */
void gc_batches_release(struct gc_heap *heap, struct list_head *batches);

/* Serves SHMGC_IOC_DRAIN. It returns once @cpu's ring has had room for a record. */
int gc_ring_overflow(struct gc_heap *heap, u64 cpu);

#endif
