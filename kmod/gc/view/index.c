// SPDX-License-Identifier: GPL-2.0
/*
 * The index is a hash table of this epoch's records. It is brought up to date only when a
 * worker needs a record that it lacks, so the records that arrive while the collector is
 * idle are never indexed.
 *
 * Racing writers may each log the same card, with different words. The first record to be
 * indexed is the one that is used, by this view and by the next, and the others are struck
 * out.
 *
 * A search takes no lock. Nothing is removed or freed until the epoch ends, when no job is
 * running. While the table grows, a search may miss its record, and then takes the lock
 * as it would to add records.
 */
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/space/pages.h"
#include "gc/view/index.h"
#include "gc/view/ring.h"

#define LEAST_BUCKETS 256
/* The cards of each aligned group of so many have neighbouring buckets. */
#define GROUP_CARDS 64

struct gc_buckets {
	struct gc_buckets *
		outgrown; /* the ones before, which a search may still be using */
	size_t count; /* a power of two */
	struct gc_node *chains[];
};

static struct gc_buckets *new_buckets(struct gc_heap *heap, size_t count)
{
	struct gc_buckets *buckets =
		gc_host_alloc(&heap->host, struct_size(buckets, chains, count));

	if (buckets)
		buckets->count = count;
	return buckets;
}

static void free_buckets(struct gc_heap *heap, struct gc_buckets *buckets)
{
	while (buckets) {
		struct gc_buckets *outgrown = buckets->outgrown;

		gc_host_free(&heap->host, buckets,
			     struct_size(buckets, chains, buckets->count));
		buckets = outgrown;
	}
}

static struct gc_node **chain_in(struct gc_heap *heap,
				 struct gc_buckets *buckets, u64 card)
{
	u64 hash = card + hash_64(card / GROUP_CARDS ^ heap->seed, 32);

	return &buckets->chains[hash & (buckets->count - 1)];
}

static struct gc_node **chain_of(struct gc_heap *heap, u64 card)
{
	/* Pairs with grow(): the buckets are whole. */
	return chain_in(heap, smp_load_acquire(&heap->index.buckets), card);
}

static struct gc_record *find(struct gc_heap *heap, u64 card)
{
	/* Pairs with link_node()'s store to the chain: its first record is whole. */
	struct gc_node *node = smp_load_acquire(chain_of(heap, card));

	while (node && node->key != card)
		/* Pairs with link_node()'s store to a node: the next record is whole. */
		node = smp_load_acquire(&node->next);
	return node ? container_of(node, struct gc_record, node) : NULL;
}

static void link_node(struct gc_node **chain, struct gc_node *node)
{
	/* Pairs with find(), which may be at this node already if the table is growing. */
	smp_store_release(&node->next, *chain);
	/* Pairs with find(). */
	smp_store_release(chain, node);
}

/* Each further record in a chain costs a cache miss that cannot be prefetched. */
static bool is_crowded(struct gc_heap *heap)
{
	return heap->index.count > heap->index.buckets->count / 2;
}

/* Without memory for more buckets, the chains get longer. */
static void grow(struct gc_heap *heap)
{
	struct gc_buckets *old = heap->index.buckets;
	struct gc_buckets *new = new_buckets(heap, 2 * old->count);
	struct gc_node *node, *next;
	size_t i;

	if (!new)
		return;
	for (i = 0; i < old->count; i++) {
		for (node = old->chains[i]; node; node = next) {
			next = node->next;
			link_node(chain_in(heap, new, node->key), node);
		}
		if (!(i % 1024))
			gc_host_yield();
	}
	new->outgrown = old;
	/* Pairs with chain_of(). */
	smp_store_release(&heap->index.buckets, new);
}

/* Indexes or strikes out each record of a batch that has had neither done to it. */
static void index_batch(struct gc_heap *heap, struct gc_batch *batch)
{
	struct gc_record *first = &batch->records[batch->nr_indexed], *record;
	struct gc_record *end = &batch->records[batch->count];

	for (record = first; record < end; record++)
		prefetch(chain_of(heap, record->node.key));
	for (record = first; record < end; record++)
		prefetch(*chain_of(heap, record->node.key));
	for (record = first; record < end; record++) {
		if (find(heap, record->node.key)) {
			record->node.key = GC_NO_CARD;
			continue;
		}
		link_node(chain_of(heap, record->node.key), &record->node);
		WRITE_ONCE(heap->index.count, heap->index.count + 1);
	}
	batch->nr_indexed = batch->count;
}

/*
 * Indexes what a locked ring has had drained in this epoch, and unlocks it. The full batches
 * are taken off the ring meanwhile, so that a writer does not wait for them.
 */
static void index_ring(struct gc_heap *heap, struct gc_ring *ring)
{
	struct list_head *drained = &ring->drained[heap->epoch & 1];
	struct gc_batch *batch;
	LIST_HEAD(full);

	list_splice_init(drained, &full);
	batch = list_last_entry(&full, struct gc_batch, link);
	if (!list_empty(&full) && batch->count < GC_BATCH_RECORDS) {
		list_move(&batch->link, drained);
		index_batch(heap, batch);
	}
	mutex_unlock(&ring->lock);

	list_for_each_entry(batch, &full, link) {
		if (is_crowded(heap))
			grow(heap);
		index_batch(heap, batch);
		gc_host_yield();
	}
	list_splice_init(&full, &heap->index.batches);
}

static void index_all(struct gc_heap *heap)
{
	u32 cpu;

	for (cpu = 0; cpu < gc_host_cpus(); cpu++) {
		struct gc_ring *ring = gc_ring_drain_and_lock(heap, cpu);

		if (ring)
			index_ring(heap, ring);
	}
	if (is_crowded(heap))
		grow(heap);
}

bool gc_index_read(struct gc_heap *heap, u64 card, u64 *words)
{
	struct gc_record *record = find(heap, card);

	if (!record) {
		mutex_lock(&heap->index.lock);
		if (!find(heap, card))
			index_all(heap);
		record = find(heap, card);
		mutex_unlock(&heap->index.lock);
	}
	if (record)
		memcpy(words, record->words, sizeof(record->words));
	return record;
}

void gc_index_prefetch_chain(struct gc_heap *heap, u64 card)
{
	prefetch(chain_of(heap, card));
}

void gc_index_prefetch_record(struct gc_heap *heap, u64 card)
{
	const char *record = (char *)READ_ONCE(*chain_of(heap, card));

	if (!record)
		return;
	prefetch(record);
	prefetch(record + sizeof(struct gc_record) - 1);
}

/* Empties the index, and leaves it about as large as the ended epoch needed. */
static void clear(struct gc_heap *heap)
{
	struct gc_index *index = &heap->index;
	size_t count = roundup_pow_of_two(
		max_t(size_t, 2 * index->count, LEAST_BUCKETS));
	struct gc_buckets *buckets = index->buckets, *fitted = NULL;

	free_buckets(heap, buckets->outgrown);
	buckets->outgrown = NULL;
	if (count > buckets->count || count < buckets->count / 2)
		fitted = new_buckets(heap, count);
	if (fitted) {
		free_buckets(heap, buckets);
		index->buckets = fitted;
	} else if (index->count) {
		memset(buckets->chains, 0,
		       flex_array_size(buckets, chains, buckets->count));
	}
	index->count = 0;
}

/* Only the first of the ring's batches can be partly indexed. That one is finished. */
static void take_ended(struct gc_heap *heap, struct gc_ring *ring,
		       struct gc_log *log)
{
	struct gc_batch *batch = list_first_entry_or_null(
		&ring->drained[~heap->epoch & 1], struct gc_batch, link);

	if (batch && batch->nr_indexed) {
		index_batch(heap, batch);
		list_move(&batch->link, &log->chosen);
	}
	gc_ring_take_ended(heap, ring, &log->unchosen);
	mutex_unlock(&ring->lock);
}

static void visit_cards(struct gc_heap *heap,
			void (*fn)(struct gc_heap *heap, u64 card))
{
	const struct gc_buckets *buckets = heap->index.buckets;
	size_t left = heap->index.count, i;
	const struct gc_node *node;

	for (i = 0; left; i++) {
		for (node = buckets->chains[i]; node; node = node->next, left--)
			fn(heap, node->key);
		gc_step(heap);
	}
}

/* No job is running, so the index needs no lock. */
void gc_index_turn_over(struct gc_heap *heap, struct gc_log *log,
			void (*fn)(struct gc_heap *heap, u64 card))
{
	u32 cpu;

	for (cpu = 0; cpu < gc_host_cpus(); cpu++) {
		struct gc_ring *ring = gc_ring_drain_and_lock(heap, cpu);

		if (ring)
			take_ended(heap, ring, log);
	}
	list_splice_init(&heap->index.batches, &log->chosen);
	gc_pace_end_log(heap);
	clear(heap);
	index_all(heap);
	visit_cards(heap, fn);
}

int gc_index_create(struct gc_heap *heap)
{
	mutex_init(&heap->index.lock);
	INIT_LIST_HEAD(&heap->index.batches);
	heap->index.buckets = new_buckets(heap, LEAST_BUCKETS);
	return heap->index.buckets ? 0 : -ENOMEM;
}

void gc_index_destroy(struct gc_heap *heap)
{
	if (!heap->index.buckets)
		return;
	gc_batches_release(heap, &heap->index.batches);
	free_buckets(heap, heap->index.buckets);
}
