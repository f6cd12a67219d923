/* SPDX-License-Identifier: MIT */
/* The calls of peer.h, for shmgc. */
#include <shmgc.h>

extern struct shmgc_heap *heap;

/* The shmgc_impl_ calls are in libshmgc.a, but not in the shared library. */
int shmgc_impl_read_stat(const char *heap_name, const char *file, char *text,
			 size_t size);
uint64_t heap_stat(const char *file);
void set_heap_stat(const char *file, const char *text);
int shmgc_impl_write_stat(const char *heap_name, const char *file,
			  const char *text);

#define PEER_COLLECTS true
#define PEER_MAP "peers/shmgc_map.h"
#define PEER_TYPE(...) SHMGC_TYPE(heap, __VA_ARGS__)
#define peer_new(type, size) ((void)(size), shmgc_new(type))
#define peer_new_bytes(size) shmgc_new_bytes(heap, size)
#define peer_new_refs(count) shmgc_new_refs(heap, count)
#define peer_grow_bytes(old, used, size) \
	((void)(used), shmgc_grow_bytes(heap, old, size))
#define peer_free(object) ((void)(object))
#define store_ref(field, value) shmgc_store(heap, field, value)
#define peer_move_refs(to, from, count) shmgc_move_refs(heap, to, from, count)
