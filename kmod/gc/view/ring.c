// SPDX-License-Identifier: GPL-2.0
/*
 * Draining a ring is one copy of its records, into batches of its own and under a lock of
 * its own. Nothing is looked up, so a card may have several records: log.c and index.c choose
 * among them. A ring is only given room for records that it has batches for, so a drain
 * never fails.
 */
#include "gc/base/counters.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/pace/await.h"
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"
#include "gc/space/pages.h"
#include "gc/view/ring.h"

/*
 * Spare batches beyond what the room needs. Each parity may need one that it only starts
 * to fill, and so may two ended epochs whose logs have not been released.
 */
#define SLACK_BATCHES 4
/* A heap gets so many batches, and one ring, even past its creator's memory limit. */
#define LEAST_BATCHES (2 * SLACK_BATCHES)
/* The rings get no more room once they have given so many records for each card. */
#define MOST_RECORDS_PER_CARD 4
#define RETRY_NS (100 * NSEC_PER_MSEC)

static_assert(sizeof(struct gc_batch) <= 4096);
static_assert(!(sizeof(struct shmgc_ring) % PAGE_SIZE));

static size_t batches_for(size_t records)
{
	return records / GC_BATCH_RECORDS + SLACK_BATCHES;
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

/* Returns the batch for the ring's next record of the epoch with this @parity. */
static struct gc_batch *open_batch(struct gc_ring *ring, u32 cpu,
				   unsigned int parity)
{
	struct list_head *drained = &ring->drained[parity];
	struct gc_batch *batch = list_last_entry(drained, struct gc_batch,
						 link);

	if (likely(!list_empty(drained) && batch->count < GC_BATCH_RECORDS))
		return batch;
	if (WARN_ON_ONCE(!ring->nr_spare))
		return NULL;
	batch = list_first_entry(&ring->spare, struct gc_batch, link);
	list_move_tail(&batch->link, drained);
	ring->nr_spare--;
	ring->nr_drained[parity]++;
	batch->cpu = cpu;
	batch->count = 0;
	batch->nr_indexed = 0;
	return batch;
}

/* Copies one record out of a ring, and returns the parity of its epoch. */
static unsigned int take_record(struct gc_heap *heap, u32 cpu, u32 slot)
{
	u64 at = ring_offset(heap, cpu);
	const u64 *header = gc_host_address(
		&heap->host, at + offsetof(struct shmgc_ring, cards[slot]));
	const u64 *words = gc_host_address(
		&heap->host, at + offsetof(struct shmgc_ring, words[slot]));
	u64 tagged = READ_ONCE(*header);
	struct gc_batch *batch = open_batch(&heap->rings.cpus[cpu], cpu,
					    tagged & 1);

	if (batch) {
		struct gc_record *record = &batch->records[batch->count++];

		record->node.key = tagged >> 1;
		memcpy(record->words, words, sizeof(record->words));
	}
	return tagged & 1;
}

static bool add_batch(struct gc_heap *heap, struct gc_ring *ring)
{
	struct gc_batch *batch = gc_host_alloc(&heap->host, sizeof(*batch));

	if (!batch)
		return false;
	list_add(&batch->link, &ring->spare);
	ring->nr_spare++;
	atomic64_inc(&heap->rings.nr_batches);
	return true;
}

static void free_batches(struct gc_heap *heap, struct list_head *batches)
{
	struct gc_batch *batch, *next;

	list_for_each_entry_safe(batch, next, batches, link) {
		gc_host_free(&heap->host, batch, sizeof(*batch));
		atomic64_add(-1, &heap->rings.nr_batches);
		gc_host_yield();
	}
}

/*
 * Only a writer that breaks the protocol logs cards again and again. It must not make the
 * log grow without end while the collector is held up.
 */
static bool is_flooded(struct gc_heap *heap)
{
	u64 cards = (gc_extent(heap) + GC_CHUNK_BYTES) >> SHMGC_CARD_SHIFT;

	return gc_log_bytes(heap, 0) + gc_log_bytes(heap, 1) >
	       MOST_RECORDS_PER_CARD * cards * sizeof(struct gc_record);
}

/* Lets processes write as many more records in a ring as it can get batches for. */
static void give_room(struct gc_heap *heap, u32 cpu)
{
	struct gc_ring *ring = &heap->rings.cpus[cpu];
	size_t room = ring->limit - ring->tail, more = 0;

	if (!is_flooded(heap))
		more = SHMGC_RING_RECORDS - room;
	while (ring->nr_spare < batches_for(room + more) &&
	       add_batch(heap, ring))
		;
	while (more && ring->nr_spare < batches_for(room + more))
		more /= 2;
	ring->limit += more;
	ring->open = true;
	/*
	 * Pairs with the barrier's read of the limit: the drain has finished with these
	 * slots.
	 */
	smp_store_release(&ring_state(heap, cpu)->limit, ring->limit);
}

/*
 * Moves a ring's records to its batches. A process writes the head, so it is not trusted
 * beyond the limit.
 */
static void drain(struct gc_heap *heap, u32 cpu)
{
	struct gc_ring *ring = &heap->rings.cpus[cpu];
	/* Pairs with the barrier's advance of the head, after its copy. */
	u64 head = smp_load_acquire(&ring_state(heap, cpu)->head);
	u64 count = min(head - ring->tail, ring->limit - ring->tail), odd = 0,
	    i;

	lockdep_assert_held(&ring->lock);
	for (i = 0; i < count; i++)
		odd += take_record(heap, cpu,
				   (ring->tail + i) % SHMGC_RING_RECORDS);
	ring->tail += count;
	gc_pace_note_log(heap, 0, (count - odd) * sizeof(struct gc_record));
	gc_pace_note_log(heap, 1, odd * sizeof(struct gc_record));
	if (!READ_ONCE(heap->rings.recalling))
		give_room(heap, cpu);
}

struct gc_ring *gc_ring_drain_and_lock(struct gc_heap *heap, u32 cpu)
{
	struct gc_ring *ring = &heap->rings.cpus[cpu];

	/*
	 * The caller has seen a dirty byte or a wavefront since any record that it needs, and
	 * this flag was set before that record's ring was given room.
	 */
	if (!READ_ONCE(ring->has_been_used))
		return NULL;
	mutex_lock(&ring->lock);
	if (ring->committed)
		drain(heap, cpu);
	return ring;
}

void gc_ring_take_ended(struct gc_heap *heap, struct gc_ring *ring,
			struct list_head *batches)
{
	unsigned int parity = ~heap->epoch & 1;

	lockdep_assert_held(&ring->lock);
	list_splice_init(&ring->drained[parity], batches);
	ring->most_spare = ring->nr_drained[parity];
	ring->nr_drained[parity] = 0;
}

/*
 * A ring keeps enough to fill it, even if it is now short of room, and as many as this
 * epoch is likely to need yet. The @excess is freed without the lock, which a writer may be
 * waiting for.
 */
static void take_excess(struct gc_heap *heap, struct gc_ring *ring,
			struct list_head *excess)
{
	size_t used = min(ring->nr_drained[READ_ONCE(heap->epoch) & 1],
			  ring->most_spare);
	size_t keep = batches_for(SHMGC_RING_RECORDS) + ring->most_spare - used;

	for (; ring->nr_spare > keep; ring->nr_spare--)
		list_move(ring->spare.next, excess);
}

void gc_batches_release(struct gc_heap *heap, struct list_head *batches)
{
	struct gc_batch *batch;
	LIST_HEAD(excess);

	while ((batch = list_first_entry_or_null(batches, struct gc_batch,
						 link))) {
		u32 cpu = batch->cpu, count = 0;
		struct gc_ring *ring = &heap->rings.cpus[cpu];

		mutex_lock(&ring->lock);
		do {
			list_move(&batch->link, &ring->spare);
			batch = list_first_entry_or_null(batches,
							 struct gc_batch, link);
		} while (++count < GC_RELEASE_BATCHES && batch &&
			 batch->cpu == cpu);
		ring->nr_spare += count;
		take_excess(heap, ring, &excess);
		mutex_unlock(&ring->lock);
	}
	free_batches(heap, &excess);
}

void gc_rings_trim(struct gc_heap *heap)
{
	LIST_HEAD(excess);
	u32 cpu;

	for (cpu = 0; cpu < gc_host_cpus(); cpu++) {
		struct gc_ring *ring = &heap->rings.cpus[cpu];

		mutex_lock(&ring->lock);
		ring->most_spare = 0;
		take_excess(heap, ring, &excess);
		mutex_unlock(&ring->lock);
	}
	free_batches(heap, &excess);
}

static void commit_ring(struct gc_heap *heap, u32 cpu)
{
	struct gc_ring *ring = &heap->rings.cpus[cpu];

	if (gc_host_commit(&heap->host, ring_offset(heap, cpu),
			   sizeof(struct shmgc_ring), false))
		return;
	ring->committed = true;
	WRITE_ONCE(ring->has_been_used, true);
	atomic_inc(&heap->rings.nr_committed);
}

static void decommit_ring(struct gc_heap *heap, u32 cpu)
{
	gc_host_decommit(&heap->host, ring_offset(heap, cpu),
			 sizeof(struct shmgc_ring));
	if (heap->rings.cpus[cpu].committed)
		atomic_dec(&heap->rings.nr_committed);
	heap->rings.cpus[cpu].committed = false;
}

static bool try_make_room(struct gc_heap *heap, u32 cpu)
{
	struct gc_ring *ring = &heap->rings.cpus[cpu];
	bool made;

	mutex_lock(&ring->lock);
	if (ring->open)
		gc_note_ring_overflow(heap);
	if (!ring->committed)
		commit_ring(heap, cpu);
	if (ring->committed)
		drain(heap, cpu);
	made = ring->open && ring->limit != ring->tail;
	mutex_unlock(&ring->lock);
	return made;
}

/*
 * Gives @cpu a ring, and the heap LEAST_BATCHES, even past the creator's memory limit.
 * Returns whether @cpu now has a ring. *@is_extra says that it is new, and not the heap's
 * only one.
 */
static bool commit_past_limit(struct gc_heap *heap, u32 cpu, bool *is_extra)
{
	struct gc_rings *rings = &heap->rings;
	struct gc_ring *ring = &rings->cpus[cpu];
	bool committed;

	lockdep_assert_held(&rings->recall_lock);
	mutex_lock(&ring->lock);
	*is_extra = !ring->committed && atomic_read(&rings->nr_committed);
	gc_host_exceed_limit(&heap->host, true);
	if (!ring->committed)
		commit_ring(heap, cpu);
	while (atomic64_read(&rings->nr_batches) < LEAST_BATCHES &&
	       add_batch(heap, ring))
		;
	gc_host_exceed_limit(&heap->host, false);
	committed = ring->committed;
	if (!committed)
		decommit_ring(heap, cpu);
	mutex_unlock(&ring->lock);
	return committed;
}

/* Says whether some ring but @taker's has a spare batch. */
static bool others_have_spares(struct gc_heap *heap, u32 taker)
{
	u32 cpu;

	for (cpu = 0; cpu < gc_host_cpus(); cpu++)
		/* A wrong answer costs only a wavefront, or another try. */
		if (cpu != taker && data_race(heap->rings.cpus[cpu].nr_spare))
			return true;
	return false;
}

/*
 * Moves the unused room and the spare batches of every other ring to @taker's. They are all
 * closed, and a wavefront has passed. With @decommit_one, it also frees one ring, to make up
 * for the one that @taker got past the limit.
 */
static void recall_room(struct gc_heap *heap, u32 taker, bool decommit_one)
{
	struct gc_ring *ring;
	size_t nr_spare = 0;
	LIST_HEAD(spare);
	u32 i;

	for (i = 1; i < gc_host_cpus(); i++) {
		u32 cpu = (taker + i) % gc_host_cpus();

		ring = &heap->rings.cpus[cpu];
		mutex_lock(&ring->lock);
		if (ring->committed)
			drain(heap, cpu);
		if (ring->committed && decommit_one) {
			decommit_ring(heap, cpu);
			decommit_one = false;
		}
		ring->limit = ring->tail;
		list_splice_init(&ring->spare, &spare);
		nr_spare += ring->nr_spare;
		ring->nr_spare = 0;
		mutex_unlock(&ring->lock);
	}
	ring = &heap->rings.cpus[taker];
	mutex_lock(&ring->lock);
	list_splice_init(&spare, &ring->spare);
	ring->nr_spare += nr_spare;
	mutex_unlock(&ring->lock);
}

/*
 * Makes room in @cpu's ring by taking it from the other rings. Waiting for memory is
 * not enough: a program frees data by storing to fields, which needs a ring, so none
 * may ever come free.
 *
 * The lock is dropped for the wavefront, which can wait long for CPU hotplug.
 */
static bool take_from_others(struct gc_heap *heap, u32 cpu)
{
	struct gc_rings *rings = &heap->rings;
	bool is_extra = false, recall, taken;

	mutex_lock(&rings->recall_lock);
	recall = !rings->recalling && commit_past_limit(heap, cpu, &is_extra) &&
		 (is_extra || others_have_spares(heap, cpu));
	if (recall)
		WRITE_ONCE(rings->recalling, true);
	mutex_unlock(&rings->recall_lock);
	if (!recall)
		return false;

	/* This takes each ring's lock, so every later drain sees the flag. */
	gc_rings_close(heap);
	/* A barrier that read the old limit may be about to log. */
	gc_host_wavefront(&heap->host);

	mutex_lock(&rings->recall_lock);
	recall_room(heap, cpu, is_extra);
	WRITE_ONCE(rings->recalling, false);
	taken = try_make_room(heap, cpu);
	mutex_unlock(&rings->recall_lock);
	return taken;
}

/*
 * Schedules a full collection and sleeps. Retrying at once would starve the collector,
 * since an allocation is slow to fail, and holds the ring's lock meanwhile.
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
static int await_room(struct gc_heap *heap, u32 cpu)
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
	u32 cpu;

	for (cpu = 0; cpu < gc_host_cpus(); cpu++) {
		struct gc_ring *ring = &heap->rings.cpus[cpu];

		mutex_lock(&ring->lock);
		any |= ring->open;
		ring->open = false;
		WRITE_ONCE(ring_state(heap, cpu)->limit, 0);
		mutex_unlock(&ring->lock);
	}
	return any;
}

int gc_rings_create(struct gc_heap *heap)
{
	struct gc_rings *rings = &heap->rings;
	u32 cpu;

	mutex_init(&rings->recall_lock);
	rings->cpus = gc_host_alloc(&heap->host,
				    gc_host_cpus() * sizeof(*rings->cpus));
	if (!rings->cpus)
		return -ENOMEM;
	for (cpu = 0; cpu < gc_host_cpus(); cpu++) {
		struct gc_ring *ring = &rings->cpus[cpu];

		mutex_init(&ring->lock);
		INIT_LIST_HEAD(&ring->drained[0]);
		INIT_LIST_HEAD(&ring->drained[1]);
		INIT_LIST_HEAD(&ring->spare);
	}
	return gc_host_commit(&heap->host, heap->layout.ring_states,
			      gc_host_cpus() * sizeof(struct shmgc_ring_state),
			      false);
}

void gc_rings_destroy(struct gc_heap *heap)
{
	struct gc_rings *rings = &heap->rings;
	u32 cpu;

	for (cpu = 0; rings->cpus && cpu < gc_host_cpus(); cpu++) {
		struct gc_ring *ring = &rings->cpus[cpu];

		free_batches(heap, &ring->drained[0]);
		free_batches(heap, &ring->drained[1]);
		free_batches(heap, &ring->spare);
	}
	gc_host_free(&heap->host, rings->cpus,
		     gc_host_cpus() * sizeof(*rings->cpus));
}
