/* SPDX-License-Identifier: MIT */
/* The calls of peer.h, for glibc's malloc. */
#include <stdlib.h>

#define PEER_COLLECTS false
#define peer_new(type, size) ((void)(type), malloc(size))
#define peer_new_bytes(size) malloc(size)
#define peer_new_refs(count) malloc((count) * sizeof(void *))
#define peer_new_zeroed(size) calloc(1, size)
#define peer_grow_bytes(old, used, size) ((void)(used), realloc(old, size))
#define peer_free(object) free(object)
