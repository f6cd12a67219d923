// SPDX-License-Identifier: GPL-2.0
/*
 * Using the log of an ended epoch. A card may have several records in it, and exactly one
 * must count. If the last view read the card from the index, that is the record which the
 * index chose. Otherwise any will do. So the index's records are visited first, and a private
 * bit for each card then strikes out all later ones.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/space/object.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "gc/view/card.h"
#include "gc/view/index.h"
#include "gc/view/log.h"
#include "gc/view/ring.h"
#include "gc/work/job.h"

#define CHUNK_CARDS (GC_CHUNK_BYTES / GC_CARD_BYTES)

static_assert(GC_BATCH_RECORDS <= 64, "prepare() has a bit for each");

struct log_job {
	struct gc_job job;
	const struct gc_log_user *user;
};

/* A process can put any number in a record. */
static struct gc_span *span_of_card(struct gc_heap *heap, u64 card)
{
	if (card >= heap->layout.max_bytes >> SHMGC_CARD_SHIFT)
		return NULL;
	return gc_span_at(heap, card << SHMGC_CARD_SHIFT);
}

static unsigned long *logged_word(struct gc_heap *heap, u64 card)
{
	return &heap->space.chunks[card / CHUNK_CARDS]
			->logged[BIT_WORD(card % CHUNK_CARDS)];
}

/* Returns true to the one caller that is first with this card. */
static bool claim_card(struct gc_worker *worker, u64 card)
{
	unsigned long *chunks = worker->heap->view.logged_chunks;
	unsigned long *word = logged_word(worker->heap, card);

	if (!test_bit(card / CHUNK_CARDS, chunks))
		set_bit(card / CHUNK_CARDS, chunks);
	if (worker->shared)
		return !test_and_set_bit(card % BITS_PER_LONG, word);
	return !__test_and_set_bit(card % BITS_PER_LONG, word);
}

/*
 * Cards are logged in no order, and each takes several cache misses that depend on each
 * other. So a batch is gone through once for each, and the misses of its records overlap.
 * This also strikes out the records that do not count.
 */
static void prepare(struct gc_worker *worker, struct gc_batch *batch)
{
	struct gc_record *end = &batch->records[batch->count], *record;
	struct gc_heap *heap = worker->heap;
	u64 rewritten = 0;

	for (record = batch->records; record < end; record++) {
		u64 card = record->node.key;
		struct gc_span *span = span_of_card(heap, card);

		if (!span) {
			record->node.key = GC_NO_CARD;
			continue;
		}
		gc_prefetch_span(span);
		prefetch(logged_word(heap, card));
		prefetch(gc_dirty_byte(heap, card));
		prefetch(gc_word(heap, card << SHMGC_CARD_SHIFT));
	}
	for (record = batch->records; record < end; record++) {
		u64 card = record->node.key;
		struct gc_span *span = span_of_card(heap, card);

		if (!span || !claim_card(worker, card)) {
			record->node.key = GC_NO_CARD;
			continue;
		}
		if (span->counted)
			prefetch(gc_counted(span, card));
		if (!gc_is_rewritten(heap, card))
			continue;
		gc_index_prefetch_chain(heap, card);
		rewritten |= BIT_ULL(record - batch->records);
	}
	for (; rewritten; rewritten &= rewritten - 1)
		gc_index_prefetch_record(
			heap, batch->records[__ffs(rewritten)].node.key);
}

static void prefetch_batch(const struct gc_batch *batch)
{
	size_t at;

	for (at = 0; at < sizeof(*batch); at += 64)
		prefetch((const char *)batch + at);
}

/*
 * The job's cursor has passed a batch by the time that a worker has it, so its link can be
 * reused. The rings can then fill it again while the job goes on.
 */
static void use_batches(struct gc_worker *worker)
{
	const struct gc_log_user *user =
		container_of(worker->job, struct log_job, job)->user;
	unsigned int nr_used = 0, i;
	struct list_head *link;
	LIST_HEAD(used);

	while ((link = gc_next_entry(worker))) {
		struct gc_batch *batch = container_of(link, struct gc_batch,
						      link);

		prepare(worker, batch);
		if (link->next != worker->job->list)
			prefetch_batch((struct gc_batch *)link->next);
		for (i = 0; i < batch->count; i++)
			if (batch->records[i].node.key != GC_NO_CARD)
				user->visit(worker, &batch->records[i]);
		if (user->flush)
			user->flush(worker);
		worker->steps += batch->count * SHMGC_CARD_WORDS;
		if (user->keep)
			continue;
		gc_unlock_span(worker);
		list_add_tail(link, &used);
		if (!(++nr_used % GC_RELEASE_BATCHES))
			gc_batches_release(worker->heap, &used);
	}
	gc_batches_release(worker->heap, &used);
}

static void use_list(struct gc_heap *heap, const struct gc_log_user *user,
		     struct list_head *batches)
{
	struct log_job use = {
		.job = { .work = use_batches, .list = batches },
		.user = user,
	};

	gc_run_job(heap, &use.job);
	if (user->keep)
		list_splice_init(batches, user->keep);
	INIT_LIST_HEAD(batches);
}

/*
 * Cleans a chunk's logged cards in order of address. Writers keep reading the dirty bytes,
 * so it matters that each of their cache lines is taken only once.
 */
static void clean_chunk(struct gc_worker *worker, u64 chunk)
{
	struct gc_heap *heap = worker->heap;
	u64 first = chunk * CHUNK_CARDS, card;

	for (card = first; card < first + CHUNK_CARDS; card += BITS_PER_LONG)
		if (*logged_word(heap, card))
			prefetchw(gc_dirty_byte(heap, card));
	for (card = first; card < first + CHUNK_CARDS; card += BITS_PER_LONG) {
		unsigned long *word = logged_word(heap, card);

		while (*word) {
			unsigned int group = round_down(__ffs(*word), 8);

			gc_view_clean_card(heap, card + group);
			*word &= ~(0xffUL << group);
			worker->steps++;
		}
	}
}

static void clean_chunks(struct gc_worker *worker)
{
	unsigned long *chunks = worker->heap->view.logged_chunks;
	u64 offset;

	while ((offset = gc_next_chunk(worker)) != GC_WALKED) {
		if (!test_bit(offset >> GC_CHUNK_SHIFT, chunks))
			continue;
		clear_bit(offset >> GC_CHUNK_SHIFT, chunks);
		clean_chunk(worker, offset >> GC_CHUNK_SHIFT);
		gc_worker_poll(worker);
	}
}

void gc_log_use(struct gc_heap *heap, const struct gc_log_user *user)
{
	struct gc_log *log = &heap->view.log;
	u64 walk = 0;
	struct gc_job clean = { .work = clean_chunks, .walk = &walk };

	if (list_empty(&log->chosen) && list_empty(&log->unchosen))
		return;
	use_list(heap, user, &log->chosen);
	use_list(heap, user, &log->unchosen);
	gc_run_job(heap, &clean);
}

void gc_log_revisit(struct gc_worker *worker, gc_record_fn *fn)
{
	struct list_head *link;
	unsigned int i;

	while ((link = gc_next_entry(worker))) {
		struct gc_batch *batch = container_of(link, struct gc_batch,
						      link);

		for (i = 0; i < batch->count; i++)
			if (batch->records[i].node.key != GC_NO_CARD)
				fn(worker, &batch->records[i]);
		worker->steps += batch->count * SHMGC_CARD_WORDS;
	}
}

/*
 * Sets the dirty byte of a card that this epoch has logged already. A record may be in
 * the log while its card looks clean: its writer died before setting the byte, or a
 * writer of the last epoch overwrote the byte. gc_view_read() must find such a record,
 * as it may differ from the card.
 */
static void reinforce(struct gc_heap *heap, u64 card)
{
	if (span_of_card(heap, card) && !gc_is_rewritten(heap, card))
		WRITE_ONCE(*gc_dirty_byte(heap, card),
			   SHMGC_DIRTY(heap->epoch));
}

void gc_log_close(struct gc_heap *heap)
{
	gc_index_turn_over(heap, &heap->view.log, reinforce);
}

static size_t logged_chunks_size(struct gc_heap *heap)
{
	return BITS_TO_LONGS(
		       DIV_ROUND_UP(heap->layout.max_bytes, GC_CHUNK_BYTES)) *
	       sizeof(long);
}

int gc_log_create(struct gc_heap *heap)
{
	heap->view.logged_chunks = gc_host_alloc(&heap->host,
						 logged_chunks_size(heap));
	return heap->view.logged_chunks ? gc_index_create(heap) : -ENOMEM;
}

void gc_log_destroy(struct gc_heap *heap)
{
	gc_index_destroy(heap);
	gc_host_free(&heap->host, heap->view.logged_chunks,
		     logged_chunks_size(heap));
}
