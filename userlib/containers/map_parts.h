/* SPDX-License-Identifier: MIT */
/*
 * Allocating the objects that a map is made of, and changing its chains. A function
 * that returns a pointer returns NULL, with the last error set, if it cannot allocate.
 */
#ifndef SHMGC_CONTAINERS_MAP_PARTS_H
#define SHMGC_CONTAINERS_MAP_PARTS_H

#include "base/handle.h"
#include "containers/map.h"

struct shmgc_map *shmgc_impl_map_alloc(struct heap *heap);
/* Returns a table of 2^@order buckets, none of them filled. */
struct map_table *shmgc_impl_map_new_table(struct heap *heap,
					   unsigned int order);
struct map_entry *shmgc_impl_map_new_entry(struct heap *heap, size_t key_len);

/* Returns a chain of @entry and then @chain, which is left as it is. */
void *shmgc_impl_map_prepend(struct heap *heap, struct map_entry *entry,
			     void *chain);

/* Unlinks the dead entries of a bucket, unless it is unfilled or frozen. */
void shmgc_impl_map_prune(struct heap *heap, void **bucket);

#endif
