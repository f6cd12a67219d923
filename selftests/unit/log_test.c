// SPDX-License-Identifier: GPL-2.0
/*
 * From a ring's records to the counts, under each policy: view/ring.c, view/index.c,
 * view/log.c, view/queue.h and rc/. client_verify() compares each count with the view.
 */
#include <setjmp.h>

#include "gc/base/mapping.h"
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"
#include "gc/rc/cycles.h"
#include "gc/space/object.h"
#include "gc/view/index.h"
#include "gc/view/ring.h"
#include "unit.h"

#define NR_RINGS 3
#define NR_CARDS 320
#define ARRAY_BYTES (NR_CARDS * GC_CARD_BYTES)
#define TARGET_BYTES \
	(SHMGC_SMALL_MAX + 16) /* so that it has a span to itself */
#define FAR_CARD (1ULL << 40) /* no span has this card, or any after it */

static u64 array; /* is old, and has a name */

static u64 field_in(u64 card)
{
	return array + card * GC_CARD_BYTES;
}

static u64 new_refs(u64 size)
{
	struct shmgc_alloc_args args = { .type = SHMGC_TYPE_REFS,
					 .size = size };

	REQUIRE(client_alloc(&args));
	return args.object;
}

static bool exists(u64 object)
{
	u64 start;

	return !gc_object_start(gc, object, &start);
}

/* Appends a record that has @value in its first word, and sets no dirty byte. */
static void put_record(u64 cpu, u64 card, u64 epoch, u64 value)
{
	const struct shmgc_ring_state *ring = client_ring_state(cpu);
	u64 words[SHMGC_CARD_WORDS] = { value };

	if (ring->head == ring->limit || !ring->limit)
		REQUIRE(!gc_ring_overflow(gc, cpu));
	client_put_record(cpu, card, epoch, words);
}

/* Aborts unless the counts are right, and a full collection then leaves @live bytes. */
static void require_sound(u64 live)
{
	for (int i = 0; i < 3; i++)
		REQUIRE(!client_verify());
	REQUIRE(!gc_collect(gc, GC_FULL) && !client_verify());
	REQUIRE(gc->stats.live_bytes == live);
}

FIXTURE(log) {
};

FIXTURE_VARIANT(log) {
	const char *policy;
};

FIXTURE_VARIANT_ADD(log, generational) {
	"generational"
};

FIXTURE_VARIANT_ADD(log, rc) {
	"rc"
};

FIXTURE_VARIANT_ADD(log, all_rc) {
	"all-rc"
};

FIXTURE_VARIANT_ADD(log, recycler) {
	"recycler"
};

FIXTURE_VARIANT_ADD(log, young_rc) {
	"young-rc"
};

FIXTURE_VARIANT_ADD(log, trace) {
	"trace"
};

FIXTURE_VARIANT_ADD(log, mcgc) {
	"mcgc"
};

FIXTURE_SETUP(log)
{
	mock_cpus = NR_RINGS;
	mock_create(64 * MIB, variant->policy, MOCK_PLAIN);
	array = new_named_refs("array", ARRAY_BYTES);
	ASSERT_EQ(0, gc_collect(gc, GC_FULL));
}

FIXTURE_TEARDOWN(log)
{
	mock_destroy();
}

/* A writer of the new epoch has copied a card before the old epoch's last store to it. */
static struct race {
	u64 epoch; /* the new one */
	u64 before, after; /* the field's values */
	u64 early_cpu, late_cpu;
	u64 ahead, behind; /* how many other records surround the early one */
	bool is_repeated; /* other writers log the card too, with the later value */
} race;

static void pad(u64 cpu, u64 count)
{
	static u64 card = FAR_CARD;

	while (count--)
		put_record(cpu, card++, gc->epoch, 0);
}

static void log_before_the_view_is_fixed(void)
{
	if (gc->epoch != race.epoch)
		return;
	mock.interrupt = NULL;
	pad(race.early_cpu, race.ahead);
	put_record(race.early_cpu, client_card_of(array), gc->epoch,
		   race.before);
	pad(race.early_cpu, race.behind);
	if (race.is_repeated)
		put_record(NR_RINGS - 1, client_card_of(array), gc->epoch,
			   race.after);
}

/* These writers have yet to see the dirty byte that reinforcement set. */
static void log_after_the_view_is_fixed(void)
{
	mock.scan = NULL;
	for (int i = 0; race.is_repeated && i <= GC_BATCH_RECORDS; i++)
		put_record(race.late_cpu, client_card_of(array), gc->epoch,
			   race.after);
}

static void run_race(void)
{
	race.before = new_refs(TARGET_BYTES);
	race.after = new_refs(TARGET_BYTES);
	client_store(0, field_in(0), race.before);
	client_store(0, field_in(1), race.before);
	client_store(0, field_in(2), race.after);
	REQUIRE(!gc_collect(gc, GC_FULL));

	client_store(0, field_in(0), race.after);
	race.epoch = gc->epoch + 1;
	mock.interrupt = log_before_the_view_is_fixed;
	mock.scan = log_after_the_view_is_fixed;
	REQUIRE(!gc_collect(gc, GC_YOUNG) && !mock.interrupt && !mock.scan);
	require_sound(ARRAY_BYTES + 2 * TARGET_BYTES);
}

/*
 * Guard (staged race): reinforce(). Without it, one view counts what the card has, and the
 * next decrements what its record has.
 */
TEST_F(log, record_whose_card_looks_clean_is_the_view)
{
	race = (struct race){};
	run_race();
	EXPECT_EQ(race.after, *client_word(array));
}

/*
 * Guards (staged race): gc_log_use() starts with the index's records, take_ended() counts a
 * partly indexed batch among those, and index_batch() strikes out the duplicates in them.
 * Without any one of these, a view decrements another value than the last one counted.
 */
TEST_F(log, record_that_was_counted_is_the_one_decremented)
{
	static const u64 counts[] = { 0, GC_BATCH_RECORDS - 1,
				      GC_BATCH_RECORDS };

	for (u64 i = 0; i < 9 * NR_RINGS * NR_RINGS; i++) {
		race = (struct race){ .ahead = counts[i % 3],
				      .behind = counts[i / 3 % 3],
				      .early_cpu = i / 9 % NR_RINGS,
				      .late_cpu = i / 9 / NR_RINGS,
				      .is_repeated = true };
		run_race();
		ASSERT_EQ(race.after, *client_word(array));
	}
}

/* Guard (no race): claim_card(). Without it, each duplicate takes a reference away. */
TEST_F(log, duplicates_that_no_view_has_read_count_once)
{
	u64 target = new_refs(TARGET_BYTES);

	client_store(0, field_in(0), target);
	client_store(0, field_in(1), target);
	ASSERT_EQ(0, gc_collect(gc, GC_FULL));
	for (u64 cpu = 0; cpu < NR_RINGS; cpu++)
		put_record(cpu, client_card_of(array), gc->epoch, target);
	client_store(0, field_in(0), array);
	require_sound(ARRAY_BYTES + TARGET_BYTES);
}

static void put_wild_records(void)
{
	const u64 cards[] = { NR_CARDS + 1000,
			      (gc_extent(gc) >> SHMGC_CARD_SHIFT) - 1,
			      gc_extent(gc) >> SHMGC_CARD_SHIFT,
			      gc->layout.max_bytes >> SHMGC_CARD_SHIFT,
			      1ULL << (64 - SHMGC_CARD_SHIFT), /* wraps to 0 */
			      U64_MAX >> 1 };

	for (u64 i = 0; i < 2 * ARRAY_SIZE(cards); i++)
		put_record(i % NR_RINGS, cards[i / 2], i, array);
}

/* Guard (no race): span_of_card(). Without it, the collector touches memory that is not there. */
TEST_F(log, records_of_any_card_and_parity_are_ignored_and_freed)
{
	s64 batches;

	put_wild_records();
	batches = atomic64_read(&gc->rings.nr_batches);
	mock.scan = put_wild_records;
	require_sound(ARRAY_BYTES);
	mock.scan = NULL;
	require_sound(ARRAY_BYTES);
	EXPECT_EQ(batches, atomic64_read(&gc->rings.nr_batches));
	EXPECT_EQ(0, gc_log_bytes(gc, 0) + gc_log_bytes(gc, 1));
}

static u64 flood_records, flood_bound;

/* The collector is held up in its scan, so a request that has to wait for it fails. */
static void flood(void)
{
	const struct shmgc_ring_state *ring = client_ring_state(0);
	u64 words[SHMGC_CARD_WORDS] = {};

	mock.scan = NULL;
	while (flood_records < 2 * flood_bound && !gc_ring_overflow(gc, 0))
		for (; ring->head != ring->limit; flood_records++)
			client_put_record(0, client_card_of(array),
					  flood_records, words);
}

/* Guard (no race): is_flooded(). Without it, the log grows until memory runs out. */
TEST_F(log, flood_of_duplicates_ends_at_four_for_each_card)
{
	flood_bound = 4 * (gc_extent(gc) + GC_CHUNK_BYTES) / GC_CARD_BYTES;
	mock.scan = flood;
	ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
	EXPECT_BETWEEN(flood_bound, flood_bound + SHMGC_RING_RECORDS,
		       flood_records);
	client_store(1, array, array);
	EXPECT_EQ(array, *client_word(array));
	require_sound(ARRAY_BYTES);
	EXPECT_GT(MIB, gc->host.resident);
}

/* Uses one record of a ring's room, or all of it, with no request. */
static void use_room(u64 cpu, bool all)
{
	const struct shmgc_ring_state *ring = client_ring_state(cpu);

	for (bool more = true; more && ring->limit && ring->head != ring->limit;
	     more = all)
		put_record(cpu, FAR_CARD + ring->head, !random_below(64), 0);
}

static void use_room_in_a_collection(void)
{
	if (!random_below(2))
		use_room(random_below(NR_RINGS), !random_below(4));
}

/*
 * Guard (no race): SLACK_BATCHES. Each log keeps the batch that it has only begun, and the
 * recycler's logs last longest. With too little slack, a drain finds no batch for a record
 * that it gave room for, which is a warning and so aborts the mock.
 */
TEST_F(log, ring_has_batches_for_its_room_when_memory_has_run_out)
{
	u64 target = new_refs(TARGET_BYTES), field = field_in(0);

	client_store(0, field, target);
	mock.at_limit = true;
	mock.interrupt = use_room_in_a_collection;
	for (int step = 0; step < NR_CARDS - 1; step++) {
		u64 next = field_in(step + 1);

		/* The only reference moves on, so each record that is lost shows. */
		client_store(random_below(NR_RINGS), next, target);
		client_store(random_below(NR_RINGS), field, 0);
		field = next;
		if (random_below(2))
			ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
	}
	mock.at_limit = false;
	mock.interrupt = NULL;
	require_sound(ARRAY_BYTES + TARGET_BYTES);
}

static jmp_buf would_wait;
static u64 nr_indexed, nr_found, nr_waits;

static void give_up_if_held(struct mutex *lock)
{
	if (mock_is_locked(lock))
		longjmp(would_wait, 1);
}

static void search_as_another_worker(u64 card)
{
	u64 words[SHMGC_CARD_WORDS];

	if (setjmp(would_wait)) {
		nr_waits++;
		return;
	}
	REQUIRE(gc_index_read(gc, FAR_CARD + card, words) && words[0] == card);
	nr_found++;
}

static void search_for_all(void)
{
	for (u64 card = 0; mock_is_locked(&gc->index.lock) && card < nr_indexed;
	     card++)
		search_as_another_worker(card);
}

/*
 * Guard (staged race): gc_index_read() takes the lock after a miss. While the table grows,
 * a record that has moved is not in the chain that a search starts from.
 */
TEST_F(log, search_of_a_growing_index_finds_its_record_or_waits)
{
	u64 words[SHMGC_CARD_WORDS];

	mock.on_lock = give_up_if_held;
	mock.on_yield = search_for_all;
	for (u64 end = 600; end <= 4800; end *= 2) {
		for (u64 card = nr_indexed; card < end; card++)
			put_record(card % NR_RINGS, FAR_CARD + card, gc->epoch,
				   card);
		ASSERT_FALSE(gc_index_read(gc, FAR_CARD + end, words));
		nr_indexed = end;
	}
	EXPECT_NE(0, nr_found);
	EXPECT_NE(0, nr_waits);
	mock.on_yield = NULL;
	nr_waits = 0;
	for (u64 card = 0; card < nr_indexed; card++)
		search_as_another_worker(card);
	EXPECT_EQ(0, nr_waits);
}

TEST_F(log, index_that_cannot_grow_loses_no_record)
{
	u64 words[SHMGC_CARD_WORDS];

	for (u64 card = 0; card < 2000; card++)
		put_record(0, FAR_CARD + card, gc->epoch, card);
	mock.at_limit = true;
	for (u64 card = 0; card < 2000; card++) {
		ASSERT_TRUE(gc_index_read(gc, FAR_CARD + card, words));
		ASSERT_EQ(card, words[0]);
	}
}

/*
 * Guard (no race): note_stray(). A queued field is marked as counted before its target is
 * known. If it stayed so, overwriting it would take away another's reference.
 */
TEST_F(log, stray_in_a_logged_or_promoted_object_is_never_decremented)
{
	u64 young = new_refs(TARGET_BYTES);
	u64 target = young +
		     PAGE_ALIGN(TARGET_BYTES); /* nothing is there yet */

	client_store(0, field_in(0), young);
	client_store(0, field_in(2), target);
	client_store(0, young, target);
	ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));

	ASSERT_EQ(target, new_refs(TARGET_BYTES));
	client_store(0, field_in(3), target);
	ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
	client_store(0, field_in(2), 0);
	client_store(0, young, 0);
	require_sound(ARRAY_BYTES + 2 * TARGET_BYTES);
}

/*
 * Guard (no race): gc_open_record() leaves out what follows a span's last slot. The class has
 * pointer fields there if the span is a small one, and an offer leaves those bytes as the
 * page's last user had them. Counted, such a word would keep its target for ever.
 */
TEST_F(log, bytes_after_the_last_slot_of_a_small_span_are_not_fields)
{
	const u64 size = 48, slots = PAGE_SIZE / size;
	u64 first = new_refs(size), target = new_bytes(TARGET_BYTES);
	u64 end = first + slots * size;

	ASSERT_EQ(1, gc_span_at(gc, gc_offset(gc, first))->nr_pages);
	for (u64 slot = 0; slot < slots; slot++) {
		*client_word(first + slot * size) = 0;
		client_store(0, field_in(slot), first + slot * size);
	}
	*client_word(end) = target;
	client_store(0, field_in(slots), target);
	ASSERT_EQ(0, gc_collect(gc, GC_FULL));
	client_store(0, end - 8, array);
	client_store(0, field_in(slots), 0);
	require_sound(ARRAY_BYTES + slots * size);
}

/* There is enough of each kind of work for the leader to call for help. */
#define NR_LISTS 4096
#define HEADS_BYTES (NR_LISTS * GC_CARD_BYTES)
#define NODE_BYTES 64
#define NR_NODES (6 * NR_LISTS)

static unsigned int helpers_cut_short;

/* A helper on a lent CPU, whose time runs out after it has polled once or twice. */
static void help_briefly(void)
{
	static struct gc_worker helper;
	u64 until = mock.now + 4 + random_below(2);

	if (gc_help(&helper, until) && mock.now > until)
		helpers_cut_short++;
	REQUIRE(!helper.depth && !helper.locked && !helper.queue.count &&
		!helper.lost.count &&
		helper.pipeline.in == helper.pipeline.out);
}

/*
 * Each card of the array leads to a list, whose nodes are far apart. With @cyclic, each node
 * also points back at the one before it.
 */
static void make_lists(bool cyclic)
{
	static u64 nodes[NR_NODES];
	u64 count = 0;

	while (count < NR_NODES) {
		u64 slot = new_refs(NODE_BYTES);
		struct gc_span *span = gc_span_at(gc, gc_offset(gc, slot));

		for (u32 i = 0; i < span->nr_new && count < NR_NODES; i++)
			nodes[count++] = slot + i * NODE_BYTES;
	}
	for (u64 i = 0; i < NR_NODES; i++) {
		u64 *words = client_word(nodes[i]);

		words[0] = i + NR_LISTS < NR_NODES ? nodes[i + NR_LISTS] : 0;
		words[1] = cyclic && i >= NR_LISTS ? nodes[i - NR_LISTS] : 0;
	}
	for (u64 card = 0; card < NR_LISTS; card++)
		client_store(card % NR_RINGS, field_in(card), nodes[card]);
}

/*
 * Guard (staged race): gc_next_to_scan() empties the queue and the pipeline of a worker that
 * is leaving, and use_batches() flushes after each batch. No other worker could.
 */
TEST_F(log, helper_that_leaves_a_job_takes_no_work_with_it)
{
	for (int cyclic = 0; cyclic < 2; cyclic++) {
		mock_destroy();
		mock_create(1024 * MIB, variant->policy, MOCK_PLAIN);
		ASSERT_EQ(0, gc_fill(gc, 1));
		array = new_named_refs("array", HEADS_BYTES);
		make_lists(cyclic);
		helpers_cut_short = 0;
		mock.interrupt = help_briefly;
		ASSERT_EQ(0, gc_collect(gc, GC_FULL));
		EXPECT_EQ(HEADS_BYTES + NR_NODES * NODE_BYTES,
			  gc->stats.live_bytes);
		/* Half of the lists die, and the others gain a reference. */
		for (u64 card = 0; card < NR_LISTS; card += 2) {
			client_store(0, field_in(card), 0);
			client_store(0, field_in(card + 1) + 8,
				     *client_word(field_in(card + 1)));
		}
		ASSERT_EQ(0, gc_collect(gc, GC_FULL));
		EXPECT_EQ(HEADS_BYTES + NR_NODES * NODE_BYTES / 2,
			  gc->stats.live_bytes);
		EXPECT_EQ(0, client_verify());
		EXPECT_NE(0, helpers_cut_short);
	}
}

/* Returns one of a cycle of two old objects, which only the array's first field keeps. */
static u64 make_pair(void)
{
	u64 parent = new_refs(TARGET_BYTES);

	client_store(0, parent, new_refs(TARGET_BYTES));
	client_store(0, *client_word(parent), parent);
	client_store(0, array, parent);
	REQUIRE(!gc_collect(gc, GC_FULL));
	return parent;
}

/* gc_cycles_care() skips the suspect only if the next run is to sweep everything. */
TEST_F(log, cycle_is_freed_whether_or_not_the_candidates_have_overflowed)
{
	for (int overflowed = 0; overflowed < 2; overflowed++) {
		make_pair();
		gc->cycles.unlisted = overflowed;
		client_store(0, array, 0);
		require_sound(ARRAY_BYTES);
	}
}

/*
 * Guard (staged race): gc_cycles_care() skips no suspect while a trace is under way. The
 * pair moves to an object that the trace takes for scanned, so only its lost reference
 * brings it to the trace's notice.
 */
TEST_F(log, trace_hears_of_a_cut_path_after_the_candidates_have_overflowed)
{
	u64 parent = make_pair();

	if (!gc->policy->counts)
		SKIP(return, "it has no cycle detector");
	gc->cycles.unlisted = true;
	gc_cycles_collect(gc, true);
	ASSERT_EQ(GC_TRACING, gc->cycles.phase);
	gc->cycles.unlisted = true;
	client_store(0, new_named_refs("young", TARGET_BYTES), parent);
	client_store(0, array, 0);
	ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
	ASSERT_EQ(GC_IDLE, gc->cycles.phase);
	EXPECT_TRUE(exists(*client_word(parent)));
	require_sound(ARRAY_BYTES + 3 * TARGET_BYTES);
}

TEST_HARNESS_MAIN
