// SPDX-License-Identifier: MIT
/*
 * The objects that a map is made of: allocating them, and linking and unlinking
 * entries.
 */
#include "base/handle.h"
#include "containers/map.h"
#include "containers/map_parts.h"
#include "containers/part_type.h"
#include "containers/quick_cas.h"

enum {
	HEAD,
	TABLE,
	LINK,
	ENTRY
};

static const struct part_type parts[NR_MAP_TYPES] = {
	[HEAD] = { "[map]",
		   sizeof(struct shmgc_map),
		   1,
		   { { offsetof(struct shmgc_map, table), 1 } } },
	[TABLE] = { "[map table]",
		    sizeof(struct map_table),
		    2,
		    { { offsetof(struct map_table, previous), 2 },
		      { offsetof(struct map_table, buckets), 0 } } },
	[LINK] = { "[map link]",
		   sizeof(struct map_link),
		   1,
		   { { offsetof(struct map_link, entry), 2 } } },
	[ENTRY] = { "[map entry]",
		    sizeof(struct map_entry),
		    1,
		    { { offsetof(struct map_entry, value), 1 } } },
};

static void *new_part(struct heap *heap, unsigned int which, size_t tail_bytes)
{
	const struct shmgc_type *type = part_type(heap, &parts[which],
						  &heap->map_types[which]);

	if (!type)
		return NULL;
	return tail_bytes ? shmgc_new_flex(type, tail_bytes) : shmgc_new(type);
}

struct shmgc_map *shmgc_impl_map_alloc(struct heap *heap)
{
	return new_part(heap, HEAD, 0);
}

struct map_table *shmgc_impl_map_new_table(struct heap *heap,
					   unsigned int order)
{
	struct map_table *table = new_part(heap, TABLE,
					   sizeof(void *) << order);

	if (table)
		table->order = order;
	return table;
}

struct map_entry *shmgc_impl_map_new_entry(struct heap *heap, size_t key_len)
{
	return new_part(heap, ENTRY, key_len);
}

void *shmgc_impl_map_prepend(struct heap *heap, struct map_entry *entry,
			     void *chain)
{
	struct map_link *link;

	if (chain == MAP_EMPTY)
		return entry;
	link = new_part(heap, LINK, 0);
	if (!link)
		return NULL;
	shmgc_store(&heap->fast, &link->entry, entry);
	shmgc_store(&heap->fast, &link->rest, chain);
	return (char *)link + MAP_LINK;
}

static bool is_dead(const struct map_entry *entry)
{
	return !shmgc_load(&entry->value);
}

/*
 * Returns a shorter chain with the same live entries, by dropping a dead first
 * entry or a first link that is no longer needed. Returns @chain if neither
 * applies.
 */
static void *shortened(void *chain)
{
	void *rest = chain;
	struct map_entry *first = map_next(&rest);

	if (!first || is_dead(first))
		return rest;
	if (rest == MAP_EMPTY || (!map_is_link(rest) && is_dead(rest)))
		return first;
	return chain;
}

/*
 * Most lock-free lists must flag a node before unlinking it, or an insertion
 * just after that node could be lost. Here entries are inserted only at the
 * head, so no flag is needed.
 *
 * Two writers that unlink adjacent entries at once can put a dead one back.
 * That is harmless, and the writer that did so examines the same field again,
 * and removes it.
 */
void shmgc_impl_map_prune(struct heap *heap, void **bucket)
{
	void **field = bucket;

	for (;;) {
		void *chain = shmgc_load(field), *shorter;

		if (!chain || map_is_frozen(chain))
			return;
		shorter = shortened(chain);
		if (shorter != chain)
			quick_cas(heap, field, chain, shorter);
		else if (map_is_link(chain))
			field = &map_link(chain)->rest;
		else
			return;
	}
}
