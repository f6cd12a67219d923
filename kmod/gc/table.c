// SPDX-License-Identifier: GPL-2.0
#include "table.h"

#define MIN_BITS 4
#define MAX_BITS 27

static struct gc_entry **bucket_at(struct gc_table *table, size_t index)
{
	return table->buckets ? &table->buckets[index] : &table->only;
}

static struct gc_entry **bucket_of(struct gc_table *table, u64 key)
{
	return bucket_at(table, table->bits ? hash_64(key, table->bits) : 0);
}

static struct gc_entry *first_with_key(struct gc_entry *entry, u64 key)
{
	while (entry && entry->key != key)
		entry = entry->next;
	return entry;
}

struct gc_entry *gc_table_find(struct gc_table *table, u64 key)
{
	return first_with_key(*bucket_of(table, key), key);
}

struct gc_entry *gc_table_find_next(struct gc_entry *entry)
{
	return first_with_key(entry->next, entry->key);
}

struct gc_entry *gc_table_walk(struct gc_table *table, struct gc_cursor *cursor)
{
	struct gc_entry *entry = cursor->next;

	while (!entry && cursor->bucket < BIT(table->bits)) {
		entry = *bucket_at(table, cursor->bucket++);
		if (!(cursor->bucket % 256))
			gc_host_yield();
	}
	if (entry)
		cursor->next = entry->next;
	return entry;
}

static void link_entry(struct gc_table *table, struct gc_entry *entry)
{
	struct gc_entry **bucket = bucket_of(table, entry->key);

	entry->next = *bucket;
	*bucket = entry;
	table->count++;
}

static void grow(struct gc_host *host, struct gc_table *table)
{
	struct gc_table bigger = { .bits = max(fls64(table->count), MIN_BITS) };
	struct gc_cursor cursor = {};
	struct gc_entry *entry;

	if (bigger.bits > MAX_BITS)
		return;
	bigger.buckets = gc_host_alloc(host, sizeof(void *) << bigger.bits);
	if (!bigger.buckets)
		return;
	while ((entry = gc_table_walk(table, &cursor)))
		link_entry(&bigger, entry);
	gc_table_clear(host, table);
	*table = bigger;
}

void gc_table_insert(struct gc_host *host, struct gc_table *table,
		     struct gc_entry *entry)
{
	link_entry(table, entry);
	/* After a failure, wait for a few more entries before trying again. */
	if (table->count >= BIT(table->bits) && !(table->count % 8))
		grow(host, table);
}

void gc_table_remove(struct gc_table *table, struct gc_entry *entry)
{
	struct gc_entry **link = bucket_of(table, entry->key);

	while (*link != entry)
		link = &(*link)->next;
	*link = entry->next;
	table->count--;
}

void gc_table_clear(struct gc_host *host, struct gc_table *table)
{
	gc_host_free(host, table->buckets, sizeof(void *) << table->bits);
	*table = (struct gc_table){};
}

u64 gc_hash_name(u64 seed, const char *name)
{
	for (; *name; name++) {
		seed = (seed ^ (u8)*name) * GOLDEN_RATIO_64;
		seed ^= seed >> 32;
	}
	return seed;
}
