/* SPDX-License-Identifier: MIT */
/*
 * What the descriptor of SHMGC_IOC_CENSUS reads as: a heap's objects, their
 * pointers, and the roots that refer to them. docs/user/inspecting.md says
 * which moment it describes.
 *
 * It is a series of records, in the machine's byte order. A reader skips those
 * of a kind that it does not know. A name has 1 to 8 NULs after it. The address
 * in a root or a pointer may be anywhere in an object, or in none.
 */
#ifndef SHMGC_CENSUS_H
#define SHMGC_CENSUS_H

#include <linux/types.h>

#define SHMGC_CENSUS_VERSION 1

/* A member that a kind of record does not use is 0. */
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
 * The words are addresses that the process @id refers to: from its threads'
 * stacks and registers, or by pins. The id is the one in the caller's PID
 * namespace, or 0 if it has none there. A long list takes several records, as
 * it does for SHMGC_CENSUS_FINALIZED.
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

/*
 * A span's flag: it is being allocated from, so a slot whose bit is clear may
 * have a newer object.
 */
#define SHMGC_CENSUS_GRANTED 1

struct shmgc_census_span {
	__u64 slot_size;
	__u32 nr_slots;
	__u32 flags;
	/* A bit for each slot that has an object, lowest first. */
	__u64 objects[];
};

/*
 * Each word is a pointer field of the last span that points into the heap. Its low
 * bits are the target's offset among the heap's objects. The rest count the words
 * from @address to the field. Fields are in address order, and one that changed
 * during the census may come twice.
 */
#define SHMGC_CENSUS_EDGES 7
#define SHMGC_CENSUS_TARGET_BITS 40

/*
 * Like SHMGC_CENSUS_PINS, for the process's declared roots. It does not say where
 * those are, since any reader may take a census.
 */
#define SHMGC_CENSUS_DECLARED 8

/* The word is the version of the type @id, if that is not 0. */
#define SHMGC_CENSUS_TYPE_VERSION 9
/*
 * The words are struct shmgc_field: fields of the type @id that may hold a number. A
 * type may have several such records, and their fields may overlap.
 */
#define SHMGC_CENSUS_TYPE_UNIONS 10

#endif
