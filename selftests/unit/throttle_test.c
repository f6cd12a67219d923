// SPDX-License-Identifier: GPL-2.0
/*
 * Allocation that outruns the collector, and the pages that a refill gets: alloc/throttle.c
 * and alloc/grant.c. The mock host's collector falls behind by itself, as it runs only once
 * it is waited for.
 */
#include "gc/alloc/refill.h"
#include "gc/base/mapping.h"
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"
#include "gc/roots/poll.h"
#include "gc/roots/temp.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "tuning.h"
#include "unit.h"

/* Reading the mock's clock takes a nanosecond of the delay. */
#define DELAY_NS (THROTTLE_NS - 1)

/* Makes this epoch seem to have granted @bytes more, without the memory for them. */
static void pretend_to_grant(u64 bytes)
{
	LIST_HEAD(no_spans);

	mutex_lock(&gc->space.lock);
	gc_spans_add_granted(gc, &no_spans, bytes, 0);
	mutex_unlock(&gc->space.lock);
	gc_pace(gc);
}

/* Allocates 32 KiB, and returns how long that was delayed for. */
static u64 delay_of_a_refill(void)
{
	u64 before = mock.brief_wait_ns;

	REQUIRE(new_bytes(32 * KIB));
	return mock.brief_wait_ns - before;
}

static u64 size_of_a_small_refill(void)
{
	u64 before = gc->space.ever_granted;

	REQUIRE(new_bytes(1024));
	return gc->space.ever_granted - before;
}

FIXTURE(throttle) {
};

FIXTURE_SETUP(throttle)
{
	mock_create(256 * MIB, NULL, MOCK_PLAIN);
}

FIXTURE_TEARDOWN(throttle)
{
	mock_destroy();
}

TEST_F(throttle, refills_are_delayed_once_the_lead_is_granted)
{
	pretend_to_grant(FIRST_LEAD - 32 * KIB);
	EXPECT_EQ(0, delay_of_a_refill());
	EXPECT_EQ(0, gc->stats.stall_ns);
	EXPECT_EQ(DELAY_NS, delay_of_a_refill());
	EXPECT_NE(0, gc->stats.stall_ns);
	mock_run();
	EXPECT_EQ(0, delay_of_a_refill());
}

TEST_F(throttle, delayed_refill_lends_its_cpu_and_sleeps_only_for_the_rest)
{
	delay_of_a_refill();
	EXPECT_EQ(0, mock.lendings);
	pretend_to_grant(FIRST_LEAD);
	mock.work_ns = THROTTLE_NS / 4;
	EXPECT_EQ(DELAY_NS - THROTTLE_NS / 4, delay_of_a_refill());
	EXPECT_EQ(1, mock.lendings);

	mock.work_ns = SEC;
	gc->stats.stall_ns = 0;
	EXPECT_EQ(0, delay_of_a_refill());
	EXPECT_EQ(2, mock.lendings);
	EXPECT_BETWEEN(THROTTLE_NS, THROTTLE_NS + 20, gc->stats.stall_ns);
}

static u64 size_of_a_refill_at(u64 granted)
{
	gc->space.granted_bytes = granted;
	return size_of_a_small_refill();
}

TEST_F(throttle, delayed_refills_grant_ever_less_down_to_one_span)
{
	const u64 step = DIV_ROUND_UP(FIRST_LEAD, HALVINGS_PER_LEAD);

	while (gc->space.granted_bytes < 4 * MOST_REFILL)
		size_of_a_small_refill();
	EXPECT_EQ(MOST_REFILL, size_of_a_refill_at(FIRST_LEAD - 1));
	EXPECT_EQ(MOST_THROTTLED_REFILL, size_of_a_refill_at(FIRST_LEAD));
	EXPECT_EQ(MOST_THROTTLED_REFILL,
		  size_of_a_refill_at(FIRST_LEAD + step - 1));
	EXPECT_EQ(MOST_THROTTLED_REFILL / 2,
		  size_of_a_refill_at(FIRST_LEAD + step));
	EXPECT_EQ(MOST_THROTTLED_REFILL / 4,
		  size_of_a_refill_at(FIRST_LEAD + 2 * step));
	EXPECT_EQ(GC_SPAN_BYTES, size_of_a_refill_at(MIN_HARD_LEAD - 1));
}

TEST_F(throttle, refills_wait_from_the_hard_lead_or_the_live_bytes)
{
	static const struct {
		u64 live, lead;
	} cases[] = { { 0, MIN_HARD_LEAD },
		      { 2 * MIN_HARD_LEAD, 2 * MIN_HARD_LEAD } };

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		replace_heap(256 * MIB, MOCK_PLAIN);
		gc->stats.live_bytes = cases[i].live;
		pretend_to_grant(cases[i].lead - 32 * KIB);
		delay_of_a_refill();
		EXPECT_EQ(0, gc->epoch);
		delay_of_a_refill();
		EXPECT_EQ(1, gc->epoch);
	}
}

static void allocate_ahead(void)
{
	mock.scan = NULL;
	pretend_to_grant(MIN_HARD_LEAD / 2);
	REQUIRE(!delay_of_a_refill() && !mock.lendings);
}

TEST_F(throttle, nothing_is_delayed_during_a_view_or_a_poll)
{
	mock.scan = allocate_ahead;
	ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
	EXPECT_TRUE(!mock.scan);
	gc_collect(gc, GC_YOUNG);
	mock.scan = allocate_ahead;
	gc_poll_stacks(gc);
	EXPECT_TRUE(!mock.scan);
	EXPECT_EQ(DELAY_NS, delay_of_a_refill());
}

/* Inside the mock's collector, a refill that has to wait fails instead. */
static bool refill_waits_after(u64 ms)
{
	mock.now += ms * NSEC_PER_MSEC;
	return !new_bytes(32 * KIB);
}

static void scan_many_slow_threads(void)
{
	mock.scan = NULL;
	pretend_to_grant(MIN_HARD_LEAD - 32 * KIB);
	REQUIRE(!refill_waits_after(0));
	for (int thread = 1; thread < 30; thread++) {
		gc_note_scan(gc, thread);
		REQUIRE(refill_waits_after(1000));
	}
	gc_note_scan(gc, 0);
}

static void scan_a_traced_thread(void)
{
	mock.scan = NULL;
	pretend_to_grant(MIN_HARD_LEAD);
	gc_note_scan(gc, 1);
	gc_note_obstacle(gc, GC_TRACED);
	REQUIRE(refill_waits_after(150));
	REQUIRE(!refill_waits_after(100));
	gc_note_scan(gc, 2);
	REQUIRE(refill_waits_after(250));
	gc_note_scan(gc, 0);
}

static void scan_a_starved_thread(void)
{
	mock.scan = NULL;
	pretend_to_grant(MIN_HARD_LEAD);
	gc_note_scan(gc, 1);
	REQUIRE(refill_waits_after(9000));
	REQUIRE(!refill_waits_after(1000));
	gc_note_scan(gc, 0);
}

TEST_F(throttle, refills_wait_for_a_long_scan_but_not_for_one_thread)
{
	static void (*const scans[])(void) = { scan_many_slow_threads,
					       scan_a_traced_thread,
					       scan_a_starved_thread };

	for (size_t i = 0; i < ARRAY_SIZE(scans); i++) {
		replace_heap(256 * MIB, MOCK_PLAIN);
		mock.scan = scans[i];
		ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
		EXPECT_TRUE(!mock.scan);
	}
}

TEST_F(throttle, nothing_waits_while_the_heap_is_being_filled)
{
	ASSERT_EQ(0, gc_fill(gc, 1));
	pretend_to_grant(2 * MIN_HARD_LEAD);
	EXPECT_EQ(0, delay_of_a_refill());
	EXPECT_EQ(0, gc->epoch);
}

TEST_F(throttle, no_room_tries_a_young_collection_and_then_a_full_one)
{
	replace_heap(4 * MIB, MOCK_PLAIN);
	ASSERT_NE(0, new_bytes(3 * MIB));
	new_named_refs("kept", 3 * MIB);
	EXPECT_EQ(1, gc_last_ticket(gc, GC_YOUNG));
	EXPECT_EQ(0, gc_last_ticket(gc, GC_FULL));

	EXPECT_EQ(0, new_bytes(3 * MIB));
	EXPECT_EQ(2, gc_last_ticket(gc, GC_YOUNG));
	EXPECT_EQ(1, gc_last_ticket(gc, GC_FULL));
	EXPECT_EQ(0, gc->pacer.short_of_room);
}

static unsigned int rival_got, rival_waited;

static void take_what_was_freed(void)
{
	if (gc->space.nr_used)
		return;
	if (new_bytes(32 * KIB))
		rival_got++;
	else
		rival_waited++;
}

/*
 * Guard (staged race): refill_first(). Without it, an allocation fails in a heap that
 * has nothing live, because another thread took some of what each collection freed.
 */
TEST_F(throttle, rival_waits_for_an_allocation_that_it_starved)
{
	replace_heap(4 * MIB, MOCK_PLAIN);
	ASSERT_NE(0, new_bytes(32 * KIB));
	mock.interrupt = take_what_was_freed;
	EXPECT_NE(0, new_bytes(4 * MIB));
	EXPECT_EQ(2, rival_got);
	EXPECT_NE(0, rival_waited);
	EXPECT_EQ(0, gc->throttle.starving);
}

#define STARVING_RIVALS 5

/* A rival that is starving too does not wait for its turn. */
static void starving_rival_takes_what_was_freed(void)
{
	struct shmgc_alloc_args args = { .type = SHMGC_TYPE_BYTES,
					 .size = 32 * KIB };
	struct gc_temp_root temp;
	struct gc_refill refill = { .args = &args, .temp = &temp };

	if (gc->space.nr_used || rival_got == STARVING_RIVALS)
		return;
	REQUIRE(!gc_refill(gc, &refill));
	gc_temp_root_remove(gc, &temp);
	rival_got++;
}

/*
 * Guard (staged race): the loop in refill_first(). Without it, when more threads are
 * starving than one collection frees spans for, the rest fail in an empty heap.
 */
TEST_F(throttle, starving_rivals_do_not_make_the_heap_seem_full)
{
	replace_heap(4 * MIB, MOCK_PLAIN);
	ASSERT_NE(0, new_bytes(32 * KIB));
	mock.interrupt = starving_rival_takes_what_was_freed;
	EXPECT_NE(0, new_bytes(4 * MIB));
	EXPECT_EQ(STARVING_RIVALS, rival_got);
	EXPECT_EQ(0, gc->throttle.starving);
}

/* Makes a refill of slots of @size, and returns the size of its first span. */
static u64 span_for(u64 size)
{
	u64 object = new_bytes(size);

	REQUIRE(object);
	return gc_span_bytes(gc_span_at(gc, gc_offset(gc, object)));
}

TEST_F(throttle, first_spans_of_a_class_are_as_small_as_its_slots_allow)
{
	for (int i = 0; i < SMALL_SPANS; i++) {
		EXPECT_EQ(PAGE_SIZE, span_for(16));
		EXPECT_EQ(2 * PAGE_SIZE, span_for(2 * PAGE_SIZE));
	}
	EXPECT_EQ(GC_SPAN_BYTES, span_for(16));
	EXPECT_EQ(GC_SPAN_BYTES, span_for(2 * PAGE_SIZE));
}

/* The client leaves no slot in a region, so all that it is granted counts as used. */
TEST_F(throttle, spans_stay_small_until_an_epoch_uses_half_of_a_whole_one)
{
	for (u64 used = PAGE_SIZE; used <= GC_SPAN_BYTES / 2; used *= 4) {
		replace_heap(256 * MIB, MOCK_PLAIN);
		while (gc->space.granted_bytes < used)
			span_for(16);
		ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
		EXPECT_EQ(used == PAGE_SIZE ? PAGE_SIZE : GC_SPAN_BYTES,
			  span_for(16));
	}
}

TEST_F(throttle, small_span_serves_where_a_whole_one_does_not_fit)
{
	replace_heap(4 * MIB, MOCK_PLAIN);
	ASSERT_EQ(0, gc_fill(gc, 1));
	while (span_for(16) < GC_SPAN_BYTES)
		;
	ASSERT_NE(0, new_bytes(gc_free_bytes(gc) - PAGE_SIZE));
	EXPECT_EQ(PAGE_SIZE, span_for(16));
	EXPECT_EQ(0, gc->epoch);
}

/* This heap has huge pages, and has just filled its first chunk. */
FIXTURE(chunks) {
};

FIXTURE_SETUP(chunks)
{
	mock_huge_pages = true;
	mock_create(256 * MIB, NULL, MOCK_PLAIN);
	new_named_refs("first", 32 * KIB);
	ASSERT_EQ(0, gc_cached_bytes(gc));
	new_named_refs("second", 2 * MIB - 32 * KIB);
}

FIXTURE_TEARDOWN(chunks)
{
	mock_destroy();
}

TEST_F(chunks, first_span_commits_the_whole_chunk)
{
	EXPECT_EQ(0, delay_of_a_refill());
	EXPECT_FALSE(mock.woken);
	EXPECT_EQ(2 * MIB - 32 * KIB, gc_cached_bytes(gc));
	for (u64 at = 2 * MIB; at < 4 * MIB; at += PAGE_SIZE)
		ASSERT_TRUE(mock_is_committed(gc->layout.objects + at));
	EXPECT_EQ(0, gc->space.nr_pending);
	ASSERT_NE(0, new_bytes(32 * KIB));
	EXPECT_EQ(2 * MIB - 64 * KIB, gc_cached_bytes(gc));
}

TEST_F(chunks, not_without_huge_pages)
{
	mock_huge_pages = false;
	ASSERT_NE(0, new_bytes(32 * KIB));
	EXPECT_EQ(0, gc_cached_bytes(gc));
}

TEST_F(chunks, not_while_an_allocation_is_short_of_room)
{
	gc_pace_begin_shortage(gc);
	ASSERT_NE(0, new_bytes(32 * KIB));
	EXPECT_EQ(0, gc_cached_bytes(gc));
}

TEST_F(chunks, chunk_that_fails_halfway_is_given_back_but_for_the_span)
{
	mock.good_allocations = GC_CHUNK_PAGES / 2;
	mock.bad_allocations = 1;
	ASSERT_NE(0, new_bytes(32 * KIB));
	EXPECT_EQ(0, mock.bad_allocations);
	EXPECT_EQ(0, gc->epoch);
	EXPECT_EQ(0, gc_cached_bytes(gc));
	EXPECT_EQ(0, gc->space.nr_pending);
	EXPECT_FALSE(
		mock_is_committed(gc->layout.objects + 2 * MIB + 32 * KIB));
}

TEST_F(chunks, full_collection_gives_the_pages_back)
{
	new_named_refs("third", 32 * KIB);
	ASSERT_EQ(0, gc_collect(gc, GC_FULL));
	EXPECT_EQ(0, gc_cached_bytes(gc));
	EXPECT_GT(3 * MIB, gc->host.resident);
}

TEST_HARNESS_MAIN
