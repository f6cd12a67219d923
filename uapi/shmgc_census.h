/* SPDX-License-Identifier: MIT */
/*
 * What the descriptor of SHMGC_IOC_CENSUS reads as: a heap's objects, their
 * pointers, and who holds them. docs/user/inspecting.md says as of when.
 *
 * It is a row of records, in the machine's byte order. A reader skips those of a
 * kind that it does not know. A name has 1 to 8 NULs after it. An address that is
 * held or pointed at may be anywhere in an object, or in none.
 */
#ifndef SHMGC_CENSUS_H
#define SHMGC_CENSUS_H

#include <linux/types.h>

#define SHMGC_CENSUS_VERSION 1

/* What a kind does not use is 0. */
struct shmgc_census_record {
	__u16 kind;
	__u16 nr_words;
	__u32 id;
	__u64 address;
	__u64 words[];
};

/* The words are the name of the type @id. */
#define SHMGC_CENSUS_TYPE 1
/* The words are a name that @address is published under. */
#define SHMGC_CENSUS_NAME 2

/*
 * The words are addresses that the process @id holds: in its threads' stacks and
 * registers, or by pins. The id is the one in the caller's PID namespace, or 0 if
 * it has none there. A long list takes several records, as in the next kind.
 */
#define SHMGC_CENSUS_STACKS 3
#define SHMGC_CENSUS_PINS 4
/* The words are addresses in the finalization queue of the type @id. */
#define SHMGC_CENSUS_FINALIZED 5

/*
 * Slots of the type @id, from @address on. The words are a struct
 * shmgc_census_span. Spans are in address order.
 */
#define SHMGC_CENSUS_SPAN 6

/* It is being allocated from, so any other slot may have a newer object. */
#define SHMGC_CENSUS_GRANTED 1

struct shmgc_census_span {
	__u64 slot_size;
	__u32 nr_slots;
	__u32 flags;
	__u64 objects[]; /* a bit for each slot that has one, lowest first */
};

/*
 * Each word is a pointer field of the last span that points into the heap. Its low
 * bits are the target's offset among the heap's objects. The rest count the words
 * from @address to the field. Fields are in address order, and one that changed
 * during the census may come twice.
 */
#define SHMGC_CENSUS_EDGES 7
#define SHMGC_CENSUS_TARGET_BITS 40

#endif
