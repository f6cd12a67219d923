// SPDX-License-Identifier: GPL-2.0
/*
 * Draining the rings into a log for each epoch. A ring is only given room for
 * records that there is memory to keep, so a drain never fails.
 */
#include "gc/base/counters.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/base/table.h"
#include "gc/gc.h"
#include "gc/pace/await.h"
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"
#include "gc/space/object.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "gc/view/log.h"
#include "gc/work/job.h"

#define BATCH_RECORDS 50
/*
 * Spare batches beyond what the room needs: either log may have one that is part full,
 * and batches_for() rounds down.
 */
#define SLACK_BATCHES 4
/* A heap gets so many batches, and one ring, even past its creator's memory limit. */
#define LEAST_BATCHES (2 * SLACK_BATCHES)
#define RETRY_NS (100 * NSEC_PER_MSEC)

struct gc_batch {
	struct list_head link;
	unsigned int count;
	struct gc_record records[BATCH_RECORDS];
};

static_assert(sizeof(struct gc_batch) <= 4096);
static_assert(!(sizeof(struct shmgc_ring) % PAGE_SIZE));

/*
 * The collector's own copy of a ring's state, which no process can spoil. rings.lock
 * covers it.
 */
struct gc_ring {
	u64 tail, limit;
	bool committed;
	bool open; /* processes have been told the limit */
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

static u64 read_header(struct gc_heap *heap, u64 cpu, unsigned int slot)
{
	const u64 *header = gc_host_address(
		&heap->host, ring_offset(heap, cpu) +
				     offsetof(struct shmgc_ring, cards[slot]));

	return READ_ONCE(*header);
}

/*
 * Copies one record from a ring to the log of its epoch. Racing writers may each log
 * the same card, with different words. The first record to be drained is the one that
 * is used, and it is never replaced.
 */
static void take_record(struct gc_heap *heap, u64 cpu, unsigned int slot)
{
	u64 ring = ring_offset(heap, cpu);
	const u64 *words = gc_host_address(
		&heap->host, ring + offsetof(struct shmgc_ring, words[slot]));
	u64 tagged = read_header(heap, cpu, slot), card = tagged >> 1;
	struct gc_log *log = &heap->rings.logs[tagged & 1];
	struct gc_record *record;

	if (card >= gc_extent(heap) >> SHMGC_CARD_SHIFT ||
	    gc_table_find(&log->records, card))
		return;
	record = new_record(&heap->rings, log);
	if (!record)
		return;
	record->node.key = card;
	memcpy(record->words, words, sizeof(record->words));
	gc_table_insert(&heap->host, &log->records, &record->node);
}

static bool add_batch(struct gc_heap *heap)
{
	struct gc_batch *batch = gc_host_alloc(&heap->host, sizeof(*batch));
	struct gc_rings *rings = &heap->rings;

	if (!batch)
		return false;
	list_add(&batch->link, &rings->spare);
	rings->nr_spare++;
	rings->nr_batches++;
	return true;
}

/* Makes the spare batches enough for @records, if memory allows. */
static void add_spares(struct gc_heap *heap, size_t records)
{
	while (heap->rings.nr_spare < batches_for(records) && add_batch(heap))
		;
}

static void free_spares(struct gc_heap *heap, size_t keep)
{
	struct gc_rings *rings = &heap->rings;
	struct gc_batch *batch;

	for (; rings->nr_spare > keep; rings->nr_spare--) {
		batch = list_first_entry(&rings->spare, struct gc_batch, link);
		list_del(&batch->link);
		gc_host_free(&heap->host, batch, sizeof(*batch));
		rings->nr_batches--;
		gc_host_yield();
	}
}

/* Lets processes write as many more records in a ring as there are spare batches for. */
static void give_room(struct gc_heap *heap, u64 cpu)
{
	struct gc_rings *rings = &heap->rings;
	struct gc_ring *ring = &rings->cpus[cpu];
	size_t more = ring->tail + SHMGC_RING_RECORDS - ring->limit;

	add_spares(heap, rings->room + more);
	while (more && rings->nr_spare < batches_for(rings->room + more))
		more /= 2;
	rings->room += more;
	ring->limit += more;
	ring->open = true;
	/*
	 * Pairs with the barrier's read of the limit: the drain has finished with these
	 * slots.
	 */
	smp_store_release(&ring_state(heap, cpu)->limit, ring->limit);
}

/*
 * Prefetches the hash chains that a drain will search, so that their cache misses
 * overlap.
 */
static void prefetch_records(struct gc_heap *heap, u64 cpu, u64 first,
			     u64 count)
{
	while (count--) {
		u64 tagged = read_header(heap, cpu,
					 first++ % SHMGC_RING_RECORDS);

		gc_table_prefetch(&heap->rings.logs[tagged & 1].records,
				  tagged >> 1);
	}
}

static void note_log_sizes(struct gc_heap *heap)
{
	const struct gc_log *logs = heap->rings.logs;
	unsigned int parity;

	for (parity = 0; parity < ARRAY_SIZE(heap->rings.logs); parity++)
		gc_pace_note_log(heap, parity,
				 logs[parity].records.count *
					 sizeof(struct gc_record));
}

/*
 * Moves a ring's records to the logs. A process writes the head, so it is not trusted
 * beyond the limit.
 */
static void drain(struct gc_heap *heap, u64 cpu)
{
	struct gc_ring *ring = &heap->rings.cpus[cpu];
	/* Pairs with the barrier's advance of the head, after its copy. */
	u64 head = smp_load_acquire(&ring_state(heap, cpu)->head);
	u64 count = min(head - ring->tail, ring->limit - ring->tail);

	lockdep_assert_held(&heap->rings.lock);
	heap->rings.room -= count;
	prefetch_records(heap, cpu, ring->tail, count);
	while (count--) {
		take_record(heap, cpu, ring->tail++ % SHMGC_RING_RECORDS);
		/* A writer chooses the cards, and so can make the hash chains long. */
		if (!(count % 64))
			gc_host_yield();
	}
	note_log_sizes(heap);
	if (!heap->rings.recalling)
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

static void decommit_ring(struct gc_heap *heap, u64 cpu)
{
	gc_host_decommit(&heap->host, ring_offset(heap, cpu),
			 sizeof(struct shmgc_ring));
	heap->rings.nr_committed -= heap->rings.cpus[cpu].committed;
	heap->rings.cpus[cpu].committed = false;
}

static bool has_room(const struct gc_ring *ring)
{
	return ring->open && ring->limit != ring->tail;
}

static bool try_make_room(struct gc_heap *heap, u64 cpu)
{
	struct gc_ring *ring = &heap->rings.cpus[cpu];
	bool made;

	mutex_lock(&heap->rings.lock);
	if (ring->open)
		gc_stat_add(&heap->stats.ring_overflows, 1);
	if (!ring->committed)
		commit_ring(heap, cpu);
	if (ring->committed)
		drain(heap, cpu);
	made = has_room(ring);
	mutex_unlock(&heap->rings.lock);
	return made;
}

/*
 * Gives @cpu a ring, and the heap LEAST_BATCHES, even past the creator's memory limit.
 * Returns whether @cpu now has a ring.
 */
static bool commit_past_limit(struct gc_heap *heap, u64 cpu)
{
	struct gc_ring *ring = &heap->rings.cpus[cpu];

	gc_host_exceed_limit(&heap->host, true);
	if (!ring->committed)
		commit_ring(heap, cpu);
	while (heap->rings.nr_batches < LEAST_BATCHES && add_batch(heap))
		;
	gc_host_exceed_limit(&heap->host, false);
	if (!ring->committed)
		decommit_ring(heap, cpu);
	return ring->committed;
}

/*
 * Takes back the unused room of every ring but @taker's. They are all closed, and a
 * wavefront has passed. With @decommit_one, it also frees one ring, to make up for the
 * one that @taker got past the limit.
 */
static void recall_room(struct gc_heap *heap, u64 taker, bool decommit_one)
{
	u64 i;

	for (i = 1; i < gc_host_cpus(); i++) {
		u64 cpu = (taker + i) % gc_host_cpus();
		struct gc_ring *ring = &heap->rings.cpus[cpu];

		if (!ring->committed)
			continue;
		drain(heap, cpu);
		heap->rings.room -= ring->limit - ring->tail;
		ring->limit = ring->tail;
		if (decommit_one)
			decommit_ring(heap, cpu);
		decommit_one = false;
	}
}

/*
 * Makes room in @cpu's ring by taking it from the other rings. Waiting for memory is
 * not enough: a program frees data by storing to fields, which needs a ring, so none
 * may ever come free.
 *
 * The lock is dropped for the wavefront, which can wait long for CPU hotplug.
 */
static bool take_from_others(struct gc_heap *heap, u64 cpu)
{
	struct gc_rings *rings = &heap->rings;
	bool decommit_one, recall, taken;

	mutex_lock(&rings->lock);
	decommit_one = !rings->cpus[cpu].committed && rings->nr_committed;
	recall = !rings->recalling && commit_past_limit(heap, cpu) &&
		 (decommit_one || rings->room);
	rings->recalling |= recall;
	mutex_unlock(&rings->lock);
	if (!recall)
		return false;

	gc_rings_close(heap);
	/* A barrier that read the old limit may be about to log. */
	gc_host_wavefront(&heap->host);

	mutex_lock(&rings->lock);
	recall_room(heap, cpu, decommit_one);
	rings->recalling = false;
	drain(heap, cpu);
	taken = has_room(&rings->cpus[cpu]);
	mutex_unlock(&rings->lock);
	return taken;
}

/*
 * Schedules a full collection and sleeps. Retrying at once would starve the collector,
 * since an allocation is slow to fail, and holds rings.lock meanwhile.
 */
static int wait_to_retry(struct gc_heap *heap)
{
	u64 epochs = READ_ONCE(heap->stats.epochs);

	gc_schedule_collection(heap, GC_FULL);
	gc_host_wait_briefly(heap->pacer.progress,
			     READ_ONCE(heap->stats.epochs) != epochs, RETRY_NS);
	return gc_host_pause();
}

/*
 * Waits until @cpu's ring has room, when memory has run out. Even a collection that
 * frees no object gives back a log's batches. A store cannot fail, so this goes on
 * however long the collector is stuck.
 */
static int await_room(struct gc_heap *heap, u64 cpu)
{
	u64 start = gc_host_now();
	int err;

	gc_begin_waiting(heap);
	do
		err = wait_to_retry(heap);
	while (!err && !try_make_room(heap, cpu) &&
	       !take_from_others(heap, cpu));
	gc_end_waiting(heap);
	gc_note_wait(heap, gc_host_now() - start);
	return err;
}

int gc_ring_overflow(struct gc_heap *heap, u64 cpu)
{
	int err;

	if (cpu >= gc_host_cpus())
		return -EINVAL;
	err = try_make_room(heap, cpu) ? 0 : await_room(heap, cpu);
	if (!err)
		gc_pace(heap);
	return err;
}

/*
 * Cards are logged in no order, so without prefetching each would wait for its own
 * cache misses.
 */
static void prefetch_card(struct gc_heap *heap, u64 card)
{
	struct gc_span *span = gc_span_at(heap, card << SHMGC_CARD_SHIFT);

	if (!span)
		return;
	prefetch(gc_word(heap, card << SHMGC_CARD_SHIFT));
	prefetch(gc_dirty_byte(heap, card));
	if (span->counted)
		prefetch(gc_counted(span, card));
}

void gc_log_work(struct gc_worker *worker, gc_record_fn *fn)
{
	struct list_head *link;
	unsigned int i;

	while ((link = gc_next_entry(worker))) {
		struct gc_batch *batch = container_of(link, struct gc_batch,
						      link);

		for (i = 0; i < batch->count; i++)
			prefetch_card(worker->heap, batch->records[i].node.key);
		for (i = 0; i < batch->count; i++)
			fn(worker, &batch->records[i]);
		worker->steps += batch->count * SHMGC_CARD_WORDS;
	}
}

static void process_records(struct gc_worker *worker)
{
	gc_log_work(worker, worker->job->visit_record);
}

void gc_run_on_log(struct gc_heap *heap, struct gc_log *log, gc_record_fn *fn)
{
	struct gc_job job = {
		.work = process_records,
		.list = &log->batches,
		.visit_record = fn,
	};

	gc_run_job(heap, &job);
}

/*
 * Sets the dirty byte of each card that this epoch has logged so far. A record may be
 * in the log while its card looks clean: its writer died before setting the byte, or a
 * writer of the last epoch overwrote the byte. gc_view_read() must find such a record,
 * as it may differ from the card.
 */
static void reinforce(struct gc_heap *heap, const struct gc_batch *batch)
{
	unsigned int i;

	for (i = 0; i < batch->count; i++) {
		u64 card = batch->records[i].node.key;

		if (gc_span_at(heap, card << SHMGC_CARD_SHIFT))
			WRITE_ONCE(*gc_dirty_byte(heap, card),
				   SHMGC_DIRTY(heap->epoch));
	}
	gc_host_yield();
}

void gc_log_close(struct gc_heap *heap)
{
	struct gc_rings *rings = &heap->rings;
	struct gc_log *last = &rings->logs[~heap->epoch & 1];
	struct gc_batch *batch;

	mutex_lock(&rings->lock);
	drain_all(heap);
	gc_table_clear(&heap->host, &last->records);
	gc_log_move(last, &heap->view.log);
	note_log_sizes(heap);
	list_for_each_entry(batch, &rings->logs[heap->epoch & 1].batches, link)
		reinforce(heap, batch);
	mutex_unlock(&rings->lock);
}

bool gc_log_read(struct gc_heap *heap, u64 card, u64 *words)
{
	struct gc_table *records = &heap->rings.logs[heap->epoch & 1].records;
	struct gc_node *node;

	mutex_lock(&heap->rings.lock);
	node = gc_table_find(records, card);
	if (!node) {
		drain_all(heap);
		node = gc_table_find(records, card);
	}
	if (node)
		memcpy(words, container_of(node, struct gc_record, node)->words,
		       GC_CARD_BYTES);
	mutex_unlock(&heap->rings.lock);
	return node;
}

/*
 * The lock is taken for one batch at a time, so that a writer with a full ring does not
 * wait long.
 */
void gc_log_release(struct gc_heap *heap, struct gc_log *log)
{
	struct gc_rings *rings = &heap->rings;

	while (!list_empty(&log->batches)) {
		mutex_lock(&rings->lock);
		list_move(log->batches.next, &rings->spare);
		rings->nr_spare++;
		/* Keep enough spares to fill every ring, even those now short of room. */
		free_spares(heap, batches_for(rings->nr_committed *
					      SHMGC_RING_RECORDS));
		mutex_unlock(&rings->lock);
	}
}

u64 gc_rings_written(struct gc_heap *heap)
{
	u64 cpu, count = 0;

	for (cpu = 0; cpu < gc_host_cpus(); cpu++)
		count += READ_ONCE(ring_state(heap, cpu)->head);
	return count;
}

bool gc_rings_close(struct gc_heap *heap)
{
	bool any = false;
	u64 cpu;

	mutex_lock(&heap->rings.lock);
	for (cpu = 0; cpu < gc_host_cpus(); cpu++) {
		any |= heap->rings.cpus[cpu].open;
		heap->rings.cpus[cpu].open = false;
		WRITE_ONCE(ring_state(heap, cpu)->limit, 0);
	}
	mutex_unlock(&heap->rings.lock);
	return any;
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
	free_spares(heap, 0);
	gc_host_free(&heap->host, rings->cpus,
		     gc_host_cpus() * sizeof(*rings->cpus));
}
