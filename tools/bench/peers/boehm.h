/* SPDX-License-Identifier: MIT */
/* The calls of peer.h, for the Boehm collector. */
#define GC_THREADS /* which also redirects pthread_create */
#include <gc.h>

#define PEER_COLLECTS true
#define peer_new(type, size) ((void)(type), GC_MALLOC(size))
#define peer_new_bytes(size) GC_MALLOC_ATOMIC(size)
#define peer_new_refs(count) GC_MALLOC((count) * sizeof(void *))
#define peer_new_plain(type, size) ((void)(type), GC_MALLOC_ATOMIC(size))
#define peer_new_zeroed(size) GC_MALLOC(size)
#define peer_grow_bytes(old, used, size) \
	((void)(used), (old) ? GC_REALLOC(old, size) : GC_MALLOC_ATOMIC(size))
#define peer_free(object) ((void)(object))
