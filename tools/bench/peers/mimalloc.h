/* SPDX-License-Identifier: MIT */
/* The calls of peer.h, for mimalloc. */
#include <mimalloc.h>

#define PEER_COLLECTS false
#define peer_new(type, size) ((void)(type), mi_malloc_small(size))
#define peer_new_bytes(size) mi_malloc(size)
#define peer_new_refs(count) mi_mallocn(count, sizeof(void *))
#define peer_new_zeroed(size) mi_zalloc(size)
#define peer_grow_bytes(old, used, size) ((void)(used), mi_realloc(old, size))
#define peer_free(object) mi_free(object)
