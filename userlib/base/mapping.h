/* SPDX-License-Identifier: MIT */
/* The record of a heap's mapping, which all of a process's handles of it share. */
#ifndef SHMGC_BASE_MAPPING_H
#define SHMGC_BASE_MAPPING_H

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The flags of @declared. */
#define DECLARED_BY_WRITER 1 /* so the heap's own snoop map can be written */
#define DECLARED_BY_READER 2 /* so there is a private one */

struct adviser;
struct shared;

/*
 * It lives from the process's first open of the heap until its last close. Copies
 * of the library from different releases share it, so its layout is ABI: a new
 * member takes its room from @reserved, and its zero must mean "not in use".
 */
struct mapping {
	uint32_t handles; /* how many are open; under the library's lock */
	/*
	 * Either one of those handles made the mapping, or it is borrowed from a copy of
	 * the library that shares no state, and which will unmap it. These three
	 * members are under the library's lock.
	 */
	bool made, borrowed;
	uint8_t protection; /* the PROT_ bits that the mapping is known to have */
	struct shared
		*shared; /* the state of the copies that use it; constant */
	/*
	 * A reader's private snoop map, or NULL. It is set once, with a release that
	 * follows the write of @private_snoops_bytes and pairs with each user's
	 * acquire. The last close unmaps it, after the host has stopped reading it, together
	 * with the page before it: see shmgc_impl_map_guarded().
	 */
	void *private_snoops;
	size_t private_snoops_bytes;
	/* How the process has declared roots so far. Atomic; no flag is ever cleared. */
	uint64_t declared;
	/* For SHMGC_COREDUMP. Both are under the library's lock. */
	struct adviser *adviser; /* only under shmgcd */
	uint64_t in_core; /* 1 once a handle has asked */
	uint64_t reserved[9];
};

static_assert(sizeof(struct mapping) == 128, "struct mapping is ABI");

#endif
