// SPDX-License-Identifier: GPL-2.0
/* The hash table. table.h says how it behaves. */
#include "gc/base/table.h"
#include "gc/gc.h"

#define MIN_BITS 4
#define MAX_BITS 27
#define SHRINK_BITS 4 /* a table shrinks once it is a sixteenth full */
#define MOVES_PER_INSERTION 2
#define PREFETCH_CHAINS 16

static size_t index_of(u64 key, unsigned int bits)
{
	return bits ? hash_64(key, bits) : 0;
}

/* Returns a bucket. While the table grows, the old buckets are numbered after the new. */
static struct gc_node **bucket_at(struct gc_table *table, size_t index)
{
	if (index >= BIT(table->bits))
		return &table->old[index - BIT(table->bits)];
	return table->buckets ? &table->buckets[index] : &table->only;
}

static struct gc_node **chain_of(struct gc_table *table, u64 key)
{
	size_t old = index_of(key, table->old_bits);

	if (old < table->unmoved)
		return &table->old[old];
	return bucket_at(table, index_of(key, table->bits));
}

static struct gc_node *first_with_key(struct gc_node *node, u64 key)
{
	while (node && node->key != key)
		node = node->next;
	return node;
}

struct gc_node *gc_table_find(struct gc_table *table, u64 key)
{
	return first_with_key(*chain_of(table, key), key);
}

void gc_table_prefetch(struct gc_table *table, u64 key)
{
	prefetch(*chain_of(table, key));
}

struct gc_node *gc_table_find_next(struct gc_node *node)
{
	return first_with_key(node->next, node->key);
}

struct gc_node *gc_table_walk(struct gc_table *table, struct gc_cursor *cursor)
{
	struct gc_node *node = cursor->next;

	while (!node && cursor->bucket < BIT(table->bits) + table->unmoved) {
		node = *bucket_at(table, cursor->bucket++);
		if (!(cursor->bucket % 256))
			gc_host_yield();
	}
	if (node)
		cursor->next = node->next;
	return node;
}

static void link_node(struct gc_table *table, struct gc_node *node)
{
	struct gc_node **bucket = chain_of(table, node->key);

	node->next = *bucket;
	*bucket = node;
}

static void free_old(struct gc_host *host, struct gc_table *table)
{
	if (table->old_bits)
		gc_host_free(host, table->old,
			     sizeof(void *) << table->old_bits);
	table->old_bits = 0;
}

/* Moves the last of the old chains to the new buckets. */
static void move_chain(struct gc_host *host, struct gc_table *table)
{
	struct gc_node *node = table->old[--table->unmoved], *next;

	for (; node; node = next) {
		next = node->next;
		link_node(table, node);
	}
	if (table->unmoved > PREFETCH_CHAINS)
		prefetch(table->old[table->unmoved - PREFETCH_CHAINS]);
	if (!table->unmoved)
		free_old(host, table);
}

/* Replaces the buckets with about one for each node. The chains are moved afterwards. */
static void resize(struct gc_host *host, struct gc_table *table)
{
	unsigned int bits = max(fls64(table->count), MIN_BITS);
	struct gc_node **buckets;

	if (bits > (table->max_bits ?: MAX_BITS))
		return;
	buckets = gc_host_alloc(host, sizeof(void *) << bits);
	if (!buckets)
		return;
	table->old = bucket_at(table, 0);
	table->old_bits = table->bits;
	table->unmoved = BIT(table->bits);
	table->buckets = buckets;
	table->bits = bits;
}

void gc_table_insert(struct gc_host *host, struct gc_table *table,
		     struct gc_node *node)
{
	unsigned int moves;

	link_node(table, node);
	table->count++;
	/* Growing is tried only at every eighth entry, since it is slow to fail. */
	if (table->count >= BIT(table->bits) && !(table->count % 8) &&
	    !table->unmoved)
		resize(host, table);
	for (moves = 0; moves < MOVES_PER_INSERTION && table->unmoved; moves++)
		move_chain(host, table);
}

void gc_table_remove(struct gc_table *table, struct gc_node *node)
{
	struct gc_node **link = chain_of(table, node->key);

	while (*link != node)
		link = &(*link)->next;
	*link = node->next;
	table->count--;
}

static void move_all(struct gc_host *host, struct gc_table *table)
{
	while (table->unmoved) {
		move_chain(host, table);
		if (!(table->unmoved % 256))
			gc_host_yield();
	}
}

void gc_table_shrink(struct gc_host *host, struct gc_table *table)
{
	if (table->bits <= MIN_BITS + SHRINK_BITS ||
	    table->count >= BIT(table->bits - SHRINK_BITS) || table->count % 8)
		return;
	move_all(host, table);
	resize(host, table);
	move_all(host, table);
}

void gc_table_clear(struct gc_host *host, struct gc_table *table)
{
	free_old(host, table);
	gc_host_free(host, table->buckets, sizeof(void *) << table->bits);
	*table = (struct gc_table){ .max_bits = table->max_bits };
}

u64 gc_hash_name(u64 seed, const char *name)
{
	for (; *name; name++) {
		seed = (seed ^ (u8)*name) * GOLDEN_RATIO_64;
		seed ^= seed >> 32;
	}
	return seed;
}
