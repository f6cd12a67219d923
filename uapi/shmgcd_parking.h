/* SPDX-License-Identifier: MIT */
/*
 * How a process shows shmgcd which of its threads need not be stopped: those that are
 * parked, and those that are outside a section. docs/design/parking.md has the
 * argument.
 */
#ifndef SHMGCD_PARKING_H
#define SHMGCD_PARKING_H

#include "shmgc_abi.h"

/* The fields of a slot's state. A thread is inside a section while its depth is not 0. */
#define SHMGCD_SLOT_DEPTH 0xffffffULL
/* It is in shmgc_call_parked(). The depth then counts only the sections begun there. */
#define SHMGCD_SLOT_PARKED 0x1000000ULL
/* The remaining bits count the changes, so that no state comes twice. */
#define SHMGCD_SLOT_CHANGE 0x2000000ULL

/*
 * What one thread is doing. Only that thread writes it, and each slot has a cache line
 * to itself.
 */
struct shmgcd_slot {
	/* Every change is a sequentially consistent read-modify-write. */
	__u64 state;
	/* Changes each time that the thread has left its outermost section. */
	__u64 exits;
	/* These two say where its locals are. They are valid while it is parked. */
	__u64 stack_pointer;
	__u64 thread_pointer;
	__u32 thread; /* its id in its own PID namespace, or 0 if the slot is free */
	__u32 reserved[7];
};

#define SHMGCD_PARKING_CHUNKS 12
#define SHMGCD_FIRST_CHUNK_SLOTS 64

/* The process has called shmgc_require_enter(). */
#define SHMGCD_PARKING_SECTIONS 0x1
/* Some thread is not shown truly, so all must be stopped. */
#define SHMGCD_PARKING_INCOMPLETE 0x2

/* A process's table of slots, in its private memory. No flag or chunk is ever removed. */
struct shmgcd_parking {
	__u32 flags;
	__u32 reserved;
	/* Rises once a slot has been given to a thread, before its state changes. */
	__u64 claims;
	/* Arrays of slots, each twice as long as the last. The first 0 ends them. */
	__u64 chunks[SHMGCD_PARKING_CHUNKS];
};

/*
 * The stop board is a file of this many bytes. The byte at a thread's id, modulo that
 * size, is not 0 while shmgcd may be about to stop the thread.
 */
#define SHMGCD_BOARD_BYTES 65536

/*
 * The value is the address of the process's struct shmgcd_parking, which a forked
 * child inherits. The reply brings the stop board, to be mapped read-only.
 */
#define SHMGCD_PARKING _IO(SHMGC_IOC_MAGIC, 0x76)

#endif
