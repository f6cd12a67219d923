/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A chained hash table whose insertions cannot fail: without memory to grow,
 * its chains get longer. It grows a few chains at a time, so no insertion rehashes
 * them all. All zero is an empty table. Keys may repeat.
 */
#ifndef SHMGC_GC_TABLE_H
#define SHMGC_GC_TABLE_H

#include "gc/gc.h"

struct gc_table {
	/* NULL while @only serves as the one bucket. */
	struct gc_node **buckets;
	struct gc_node *only;
	size_t count;
	/* The buckets from before it last grew. The first @unmoved are still in use. */
	struct gc_node **old;
	size_t unmoved;
	unsigned int bits, old_bits;
	unsigned int max_bits; /* if not 0, it grows no further */
};

/* Returns the first node that has @key, or NULL. */
struct gc_node *gc_table_find(struct gc_table *table, u64 key);
void gc_table_prefetch(struct gc_table *table, u64 key);
/* Returns the next node that has the same key, or NULL. */
struct gc_node *gc_table_find_next(struct gc_node *node);
void gc_table_insert(struct gc_host *host, struct gc_table *table,
		     struct gc_node *node);
void gc_table_remove(struct gc_table *table, struct gc_node *node);
/* Gives back buckets if few are in use. It follows a removal, outside any walk. */
void gc_table_shrink(struct gc_host *host, struct gc_table *table);
/* Empties the table and frees its buckets. The caller frees the nodes. */
void gc_table_clear(struct gc_host *host, struct gc_table *table);

/*
 * A position in a walk over a table, all zero at first. The node that the walk last
 * returned may be freed, but none may be added.
 */
struct gc_cursor {
	struct gc_node *next;
	size_t bucket;
};

/* Returns the next node, or NULL after the last. It may sleep. */
struct gc_node *gc_table_walk(struct gc_table *table, struct gc_cursor *cursor);

/* Makes a key of a string. Each heap has a random @seed. */
u64 gc_hash_name(u64 seed, const char *name);

#endif
