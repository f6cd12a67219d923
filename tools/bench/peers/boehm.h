/* SPDX-License-Identifier: MIT */
/* The calls of peer.h, for the Boehm collector. */
#include <gc.h>

#define PEER_COLLECTS true
#define peer_new(type, size) ((void)(type), GC_MALLOC(size))
#define peer_new_bytes(size) GC_MALLOC_ATOMIC(size)
#define peer_new_refs(count) GC_MALLOC((count) * sizeof(void *))
#define peer_free(object) ((void)(object))
