// SPDX-License-Identifier: GPL-2.0
/*
 * Allocation that outruns the collector: alloc/throttle.c and pace/precommit.c. The
 * mock host's collector falls behind by itself, as it runs only once it is waited for.
 * The budget of a heap of 64 MiB or more is 8 MiB.
 */
#include "gc/alloc/refill.h"
#include "gc/pace/pace.h"
#include "gc/pace/precommit.h"
#include "gc/pace/ticket.h"
#include "gc/roots/poll.h"
#include "gc/roots/temp.h"
#include "gc/space/pages.h"
#include "gc/space/span.h"
#include "unit.h"

#define DELAY_NS (500 * NSEC_PER_USEC)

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

TEST_F(throttle, refills_are_delayed_from_two_budgets_ahead)
{
	pretend_to_grant(16 * MIB - 32 * KIB);
	EXPECT_EQ(0, delay_of_a_refill());
	EXPECT_EQ(0, gc->stats.stall_ns);
	EXPECT_EQ(DELAY_NS, delay_of_a_refill());
	EXPECT_NE(0, gc->stats.stall_ns);
	mock_run();
	EXPECT_EQ(0, delay_of_a_refill());
}

TEST_F(throttle, delayed_refills_grant_a_quarter_as_much)
{
	while (gc->space.granted_bytes < 4 * MIB)
		size_of_a_small_refill();
	while (gc->space.granted_bytes < 16 * MIB)
		ASSERT_EQ(MIB, size_of_a_small_refill());
	EXPECT_EQ(MIB / 4, size_of_a_small_refill());
}

TEST_F(throttle, refills_wait_from_64_mib_ahead_or_the_live_bytes)
{
	static const struct {
		u64 live, lead;
	} cases[] = { { 0, 64 * MIB }, { 100 * MIB, 100 * MIB } };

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
	pretend_to_grant(32 * MIB);
	REQUIRE(!delay_of_a_refill());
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
	pretend_to_grant(64 * MIB - 32 * KIB);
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
	pretend_to_grant(64 * MIB);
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
	pretend_to_grant(64 * MIB);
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
	pretend_to_grant(100 * MIB);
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

/* This heap's budget is 4 MiB. It has just outgrown its first chunk. */
FIXTURE(precommit) {
};

FIXTURE_SETUP(precommit)
{
	mock_huge_pages = true;
	mock_create(32 * MIB, NULL, MOCK_PLAIN);
	new_named_refs("first", 2 * MIB);
	new_named_refs("second", 32 * KIB);
	ASSERT_FALSE(mock.woken);
	ASSERT_EQ(0, mock.brief_wait_ns);
}

FIXTURE_TEARDOWN(precommit)
{
	mock_destroy();
}

TEST_F(precommit, keeps_one_to_two_budgets_of_pages)
{
	u64 resident = gc->host.resident;

	EXPECT_EQ(DELAY_NS, delay_of_a_refill());
	EXPECT_TRUE(gc_should_end_slice(gc));
	mock_run();
	EXPECT_EQ(0, gc->epoch);
	EXPECT_EQ(8 * MIB, gc_cached_bytes(gc));
	EXPECT_LE(resident + 8 * MIB, gc->host.resident);
	EXPECT_FALSE(gc_should_end_slice(gc));

	/* Filling keeps collections from freeing these. */
	gc_fill(gc, 1);
	while (gc_cached_bytes(gc) >= 4 * MIB)
		ASSERT_EQ(0, delay_of_a_refill());
	EXPECT_FALSE(mock.woken);
	EXPECT_EQ(DELAY_NS, delay_of_a_refill());
	mock_run();
	EXPECT_BETWEEN(8 * MIB, 10 * MIB - 1, gc_cached_bytes(gc));
}

TEST_F(precommit, not_without_huge_pages)
{
	mock_huge_pages = false;
	EXPECT_EQ(0, delay_of_a_refill());
	EXPECT_FALSE(mock.woken);
}

TEST_F(precommit, not_while_an_allocation_is_short_of_room)
{
	delay_of_a_refill();
	gc_pace_begin_shortage(gc);
	mock_run();
	EXPECT_EQ(0, gc_cached_bytes(gc));
	EXPECT_EQ(0, delay_of_a_refill());
}

TEST_F(precommit, not_in_a_job_once_a_collection_is_due)
{
	delay_of_a_refill();
	gc_pace_note_log(gc, 0, 4 * MIB);
	gc_precommit_in_job(gc);
	EXPECT_EQ(0, gc_cached_bytes(gc));
	gc_pace_note_log(gc, 0, 0);
	gc_precommit_in_job(gc);
	EXPECT_EQ(8 * MIB, gc_cached_bytes(gc));
}

TEST_F(precommit, failure_ends_the_delays_until_pages_are_trimmed)
{
	delay_of_a_refill();
	mock.bad_allocations = 1;
	mock_run();
	EXPECT_EQ(0, delay_of_a_refill());
	EXPECT_FALSE(mock.woken);
	ASSERT_EQ(0, gc_collect(gc, GC_FULL));
	EXPECT_EQ(DELAY_NS, delay_of_a_refill());
}

TEST_F(precommit, full_collection_gives_the_pages_back)
{
	delay_of_a_refill();
	mock_run();
	ASSERT_EQ(0, gc_collect(gc, GC_FULL));
	EXPECT_EQ(0, gc_cached_bytes(gc));
	EXPECT_GT(3 * MIB, gc->host.resident);
}

TEST_HARNESS_MAIN
