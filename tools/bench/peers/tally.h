/* SPDX-License-Identifier: MIT */
/*
 * The calls of peer.h, for a program that counts the bytes that a workload asks
 * for. It is not timed, and spares the timed programs the counting.
 */
#include <stdlib.h>

extern __thread size_t allocated_bytes;

static inline size_t tally(size_t size)
{
	allocated_bytes += size;
	return size;
}

#define PEER_COLLECTS false
#define peer_new(type, size) ((void)(type), malloc(tally(size)))
#define peer_new_bytes(size) malloc(tally(size))
#define peer_new_refs(count) malloc(tally((count) * sizeof(void *)))
#define peer_new_zeroed(size) calloc(1, tally(size))
#define peer_grow_bytes(old, used, size) \
	((void)(used), realloc(old, tally(size)))
#define peer_free(object) free(object)
