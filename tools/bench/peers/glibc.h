/* SPDX-License-Identifier: MIT */
#include <stdlib.h>

#define PEER_COLLECTS false
#define peer_new(type, size) ((void)(type), malloc(size))
#define peer_new_bytes(size) malloc(size)
#define peer_new_refs(count) malloc((count) * sizeof(void *))
#define peer_free(object) free(object)
