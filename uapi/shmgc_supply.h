/* SPDX-License-Identifier: MIT */
/*
 * The supply: free slots that a process may take with no request. It is part of the
 * contract of shmgc_abi.h, but no program compiles any of it in. docs/design/supply.md
 * gives the reasons.
 *
 * An offer describes the free slots of one span, which are not zeroed. Each class that
 * is in steady use has a shelf, which is a queue of offers. The collector appends to it,
 * and a thread on any CPU takes from it, in these steps:
 *
 *   claim:  read the epoch; read the shelf's cursor; read that offer's next; swap it
 *           into the cursor by a compare-and-swap
 *   then:   copy the offer; zero the slots; set their dirty bytes; stamp the offer;
 *           install the slots in this CPU's region, or return the one large object
 *
 * The claim is one restartable sequence. Each later step is made of sequences that do
 * nothing unless the epoch is still the one that the claim read. Only the slots of an
 * offer that was stamped become objects. Every read is an acquire and every write a
 * release.
 */
#ifndef SHMGC_SUPPLY_H
#define SHMGC_SUPPLY_H

#include "shmgc_abi.h"

/* The control page has this. The first release leaves it zero. */
#define SHMGC_SUPPLY_OFFSET 3072

struct shmgc_supply {
	/*
	 * The collector writes these offsets in the mapping. If @offers is not 0, the
	 * host knows SHMGC_ALLOC_OFFERS and SHMGC_ALLOC_UNZEROED. @shelves is 0 until
	 * they have memory, which they then keep.
	 */
	__u64 offers, shelves;
	__u64 reserved[14];
	/*
	 * A process adds the bytes of each offer that it takes to @taken, atomically.
	 * Whoever brings that up to @restock_at, which the collector sets, then makes
	 * the request SHMGC_IOC_RESTOCK.
	 */
	__u64 taken, restock_at;
};

/*
 * The shelves are a hash table. A shelf is within SHMGC_SHELF_PROBES places of
 * shmgc_shelf_place(), before any whose key is 0, and keeps its key for good.
 */
#define SHMGC_SHELVES_SHIFT 12
#define SHMGC_SHELVES (1U << SHMGC_SHELVES_SHIFT)
#define SHMGC_SHELF_PROBES 16

/*
 * The low half of a cursor is the index of the next offer, and the high half counts the
 * offers that were claimed before it. A cursor of 0 means that the shelf is closed.
 */
struct shmgc_shelf {
	__u64 key;
	__u64 cursor;
};

/* A larger object always takes a request. */
#define SHMGC_OFFER_MAX (8U << 20)

/*
 * Returns the slot size of the offers that serve @size. A large object takes the start
 * of a slot whose size is a power of two, and the collector later takes back the rest.
 */
static inline __u64 shmgc_offer_size(__u64 size)
{
	return size <= SHMGC_SMALL_MAX ?
		       size :
		       2ULL << (63 - __builtin_clzll(size - 1));
}

/* The arguments are as in struct shmgc_alloc_args. Only SHMGC_ALLOC_FLEX counts. */
static inline __u64 shmgc_shelf_key(__u32 type, __u32 flags, __u64 size)
{
	return (__u64)type << 32 | shmgc_offer_size(size) |
	       (flags & SHMGC_ALLOC_FLEX);
}

static inline __u32 shmgc_shelf_place(__u64 key, __u32 probe)
{
	return ((key * 0x9e3779b97f4a7c15ULL >> (64 - SHMGC_SHELVES_SHIFT)) +
		probe) %
	       SHMGC_SHELVES;
}

#define SHMGC_OFFER_SLOTS 2048

#define SHMGC_OFFER_FIELDS \
	1 /* the objects have pointer fields, and so dirty bytes */

/* Only an offer that is on a shelf, or was claimed in this epoch, is sure to have memory. */
struct shmgc_offer {
	/* The cursor after this offer, or 0 while this is the empty end of its shelf. */
	__u64 next;
	/* The process writes these: a large object's size, and then 1 + the epoch. */
	__u64 size, stamp;
	__u64 start,
		bytes; /* the span's offset among the objects, and its size */
	__u32 nr_slots, nr_free;
	__u32 flags;
	__u32 reserved[3];
	__u64 free[SHMGC_OFFER_SLOTS / 64]; /* a bit for each slot */
};

#define SHMGC_OFFER_STAMP(epoch) ((epoch) + 1)

#endif
