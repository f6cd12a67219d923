// SPDX-License-Identifier: GPL-2.0
/*
 * Draining the rings into a log for each epoch. A ring is only given room for
 * records that there is memory to keep, so a drain never fails.
 */
#include "view.h"

#define BATCH_RECORDS 50
/* Each log may have a batch that is part full, and the room is rounded down. */
#define SLACK_BATCHES 4

struct gc_batch {
	struct list_head link;
	unsigned int count;
	struct gc_record records[BATCH_RECORDS];
};

static_assert(sizeof(struct gc_batch) <= 4096);
static_assert(!(sizeof(struct shmgc_ring) % PAGE_SIZE));

/* The collector's own copy of a ring's state. */
struct gc_ring {
	u64 tail, limit;
	bool committed;
};

static size_t batches_for(size_t records)
{
	return records / BATCH_RECORDS + SLACK_BATCHES;
}

static struct shmgc_ring_state *ring_state(struct gc_heap *heap, u64 cpu)
{
	return gc_host_address(&heap->host,
			       heap->layout.ring_states +
				       cpu * sizeof(struct shmgc_ring_state));
}

static u64 ring_offset(struct gc_heap *heap, u64 cpu)
{
	return heap->layout.rings + cpu * sizeof(struct shmgc_ring);
}

static struct gc_record *new_record(struct gc_rings *rings, struct gc_log *log)
{
	struct gc_batch *batch =
		list_first_entry_or_null(&log->batches, struct gc_batch, link);

	if (!batch || batch->count == BATCH_RECORDS) {
		if (WARN_ON_ONCE(!rings->nr_spare))
			return NULL;
		batch = list_first_entry(&rings->spare, struct gc_batch, link);
		list_move(&batch->link, &log->batches);
		rings->nr_spare--;
		batch->count = 0;
	}
	return &batch->records[batch->count++];
}

/* Records of a card may differ. The first is the one that counts, for good. */
static void take_record(struct gc_heap *heap, u64 cpu, unsigned int slot)
{
	u64 ring = ring_offset(heap, cpu);
	const u64 *header = gc_host_address(
		&heap->host, ring + offsetof(struct shmgc_ring, cards[slot]));
	const u64 *words = gc_host_address(
		&heap->host, ring + offsetof(struct shmgc_ring, words[slot]));
	u64 tagged = READ_ONCE(*header), card = tagged >> 1;
	struct gc_log *log = &heap->rings.logs[tagged & 1];
	struct gc_record *record;

	if (card >= gc_extent(heap) >> SHMGC_CARD_SHIFT ||
	    gc_table_find(&log->records, card))
		return;
	record = new_record(&heap->rings, log);
	if (!record)
		return;
	record->entry.key = card;
	memcpy(record->words, words, sizeof(record->words));
	gc_table_insert(&heap->host, &log->records, &record->entry);
}

/* Makes the spare batches enough for @records, if memory allows. */
static void stock(struct gc_heap *heap, size_t records)
{
	struct gc_rings *rings = &heap->rings;
	struct gc_batch *batch;

	while (rings->nr_spare < batches_for(records)) {
		batch = gc_host_alloc(&heap->host, sizeof(*batch));
		if (!batch)
			return;
		list_add(&batch->link, &rings->spare);
		rings->nr_spare++;
	}
}

static void destock(struct gc_heap *heap, size_t keep)
{
	struct gc_rings *rings = &heap->rings;
	struct gc_batch *batch;

	for (; rings->nr_spare > keep; rings->nr_spare--) {
		batch = list_first_entry(&rings->spare, struct gc_batch, link);
		list_del(&batch->link);
		gc_host_free(&heap->host, batch, sizeof(*batch));
		gc_host_yield();
	}
}

static void give_room(struct gc_heap *heap, u64 cpu)
{
	struct gc_rings *rings = &heap->rings;
	struct gc_ring *ring = &rings->cpus[cpu];
	size_t more = ring->tail + SHMGC_RING_RECORDS - ring->limit;

	stock(heap, rings->room + more);
	while (more && rings->nr_spare < batches_for(rings->room + more))
		more /= 2;
	rings->room += more;
	ring->limit += more;
	/* Pairs with the barrier's read: the slots are no longer being read. */
	smp_store_release(&ring_state(heap, cpu)->limit, ring->limit);
}

static void drain(struct gc_heap *heap, u64 cpu)
{
	struct gc_ring *ring = &heap->rings.cpus[cpu];
	/* Pairs with the barrier's advance of the head, after its copy. */
	u64 head = smp_load_acquire(&ring_state(heap, cpu)->head);
	u64 count = min(head - ring->tail, ring->limit - ring->tail);

	lockdep_assert_held(&heap->rings.lock);
	heap->rings.room -= count;
	while (count--)
		take_record(heap, cpu, ring->tail++ % SHMGC_RING_RECORDS);
	give_room(heap, cpu);
}

static void drain_all(struct gc_heap *heap)
{
	u64 cpu;

	for (cpu = 0; cpu < gc_host_cpus(); cpu++) {
		if (!heap->rings.cpus[cpu].committed)
			continue;
		drain(heap, cpu);
		gc_host_yield();
	}
}

static void commit_ring(struct gc_heap *heap, u64 cpu)
{
	if (gc_host_commit(&heap->host, ring_offset(heap, cpu),
			   sizeof(struct shmgc_ring), false))
		return;
	heap->rings.cpus[cpu].committed = true;
	heap->rings.nr_committed++;
}

static bool try_make_room(struct gc_heap *heap, u64 cpu)
{
	struct gc_ring *ring = &heap->rings.cpus[cpu];
	bool has_room;

	mutex_lock(&heap->rings.lock);
	if (ring->committed)
		gc_stat_add(&heap->stats.ring_overflows, 1);
	else
		commit_ring(heap, cpu);
	if (ring->committed)
		drain(heap, cpu);
	has_room = ring->limit != ring->tail;
	mutex_unlock(&heap->rings.lock);
	return has_room;
}

int gc_ring_overflow(struct gc_heap *heap, u64 cpu)
{
	u64 start = gc_host_now();
	int err;

	if (cpu >= gc_host_cpus())
		return -EINVAL;
	while (!try_make_room(heap, cpu)) {
		/* Out of memory. A collection frees a log, if nothing else. */
		gc_request(heap, GC_FULL);
		err = gc_host_pause();
		if (err)
			return err;
		gc_note_max(&heap->stats.max_wait_ns, gc_host_now() - start);
	}
	gc_pace(heap);
	return 0;
}

void gc_log_for_each(struct gc_heap *heap, struct gc_log *log,
		     void (*fn)(struct gc_heap *heap,
				const struct gc_record *record))
{
	struct gc_batch *batch;
	unsigned int i;

	list_for_each_entry(batch, &log->batches, link) {
		for (i = 0; i < batch->count; i++)
			fn(heap, &batch->records[i]);
		gc_host_yield();
	}
}

/*
 * A record may be in the log while its card looks clean: its writer died before
 * the mark, or a writer of the last epoch overwrote the mark. gc_view_read()
 * must find such a record, as it may differ from the card.
 */
static void reinforce(struct gc_heap *heap, const struct gc_record *record)
{
	u64 card = record->entry.key;

	if (gc_span_at(heap, card << SHMGC_CARD_SHIFT))
		WRITE_ONCE(*gc_mark(heap, card), SHMGC_DIRTY(heap->epoch));
}

/* Moves the last epoch's log to the view, and reinforces this epoch's. */
void gc_log_close(struct gc_heap *heap)
{
	struct gc_rings *rings = &heap->rings;
	struct gc_log *last = &rings->logs[~heap->epoch & 1];

	mutex_lock(&rings->lock);
	drain_all(heap);
	gc_table_clear(&heap->host, &last->records);
	list_splice_init(&last->batches, &heap->view.log.batches);
	gc_log_for_each(heap, &rings->logs[heap->epoch & 1], reinforce);
	mutex_unlock(&rings->lock);
}

/* Copies out what a card held when this epoch first wrote it. */
bool gc_log_read(struct gc_heap *heap, u64 card, u64 *words)
{
	struct gc_table *records = &heap->rings.logs[heap->epoch & 1].records;
	struct gc_entry *entry;

	mutex_lock(&heap->rings.lock);
	entry = gc_table_find(records, card);
	if (!entry) {
		drain_all(heap);
		entry = gc_table_find(records, card);
	}
	if (entry)
		memcpy(words,
		       container_of(entry, struct gc_record, entry)->words,
		       GC_CARD_BYTES);
	mutex_unlock(&heap->rings.lock);
	return entry;
}

/* One batch at a time, so that a writer with a full ring does not wait long. */
void gc_log_release(struct gc_heap *heap, struct gc_log *log)
{
	struct gc_rings *rings = &heap->rings;

	while (!list_empty(&log->batches)) {
		mutex_lock(&rings->lock);
		list_move(log->batches.next, &rings->spare);
		rings->nr_spare++;
		/* Keep enough for rings that ran dry for lack of memory. */
		destock(heap,
			batches_for(rings->nr_committed * SHMGC_RING_RECORDS));
		mutex_unlock(&rings->lock);
	}
}

u64 gc_log_bytes(struct gc_heap *heap)
{
	struct gc_log *log = &heap->rings.logs[READ_ONCE(heap->epoch) & 1];

	/* An estimate is enough for pacing. */
	return data_race(log->records.count) * sizeof(struct gc_record);
}

int gc_rings_create(struct gc_heap *heap)
{
	struct gc_rings *rings = &heap->rings;

	mutex_init(&rings->lock);
	INIT_LIST_HEAD(&rings->logs[0].batches);
	INIT_LIST_HEAD(&rings->logs[1].batches);
	INIT_LIST_HEAD(&rings->spare);
	rings->cpus = gc_host_alloc(&heap->host,
				    gc_host_cpus() * sizeof(*rings->cpus));
	if (!rings->cpus)
		return -ENOMEM;
	return gc_host_commit(&heap->host, heap->layout.ring_states,
			      gc_host_cpus() * sizeof(struct shmgc_ring_state),
			      false);
}

void gc_rings_destroy(struct gc_heap *heap)
{
	struct gc_rings *rings = &heap->rings;
	size_t i;

	if (!rings->cpus)
		return;
	for (i = 0; i < ARRAY_SIZE(rings->logs); i++) {
		gc_table_clear(&heap->host, &rings->logs[i].records);
		gc_log_release(heap, &rings->logs[i]);
	}
	destock(heap, 0);
	gc_host_free(&heap->host, rings->cpus,
		     gc_host_cpus() * sizeof(*rings->cpus));
}
