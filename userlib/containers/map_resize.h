/* SPDX-License-Identifier: MIT */
/* Growing and shrinking a map, a few buckets at each write. */
#ifndef SHMGC_CONTAINERS_MAP_RESIZE_H
#define SHMGC_CONTAINERS_MAP_RESIZE_H

#include "base/handle.h"
#include "containers/map.h"

/*
 * Makes sure that bucket @index of @table is filled from the previous table. Returns 0
 * once it is, whoever filled it, or -1 if there is no memory.
 */
int shmgc_impl_map_fill(struct heap *heap, struct map_table *table,
			size_t index);

/*
 * Does the upkeep after a write to a key with this @hash, which made a @change of 1, 0
 * or -1 to the number of keys. It prunes the bucket after a removal, and advances a
 * resize or starts one that is due. A lack of memory only postpones that.
 */
void shmgc_impl_map_maintain(struct heap *heap, struct shmgc_map *map,
			     uint32_t hash, int change);

#endif
