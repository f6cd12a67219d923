// SPDX-License-Identifier: GPL-2.0
/*
 * Idle ticks and idle collections, on the mock host's clock: idle.c and
 * pace/activity.c, against docs/design/idle.md.
 */
#include "gc/pace/activity.h"
#include "gc/pace/ticket.h"
#include "gc/roots/poll.h"
#include "unit.h"

#define HOUR (3600 * SEC)

static u64 array; /* published, and large enough for the heap to get ticks */
static u64 local; /* the only word in any thread's stack */
static u64 collection_ns, scan_ns; /* what each is made to take */
/* When each collection did, by the epoch that it ended. */
static u64 began[128];
static u64 last_epoch;

static void time_collections(void)
{
	if (gc->epoch == last_epoch)
		return;
	began[last_epoch++] = mock.now;
	mock.now += collection_ns;
}

static void scan(void)
{
	mock.now += scan_ns;
	if (!local)
		return;
	gc->stacks.digest += gc_digest(local);
	gc_snoop(gc, local);
}

static u64 full_collections(void)
{
	return gc->tickets.met[GC_FULL];
}

/* Sleeps until the timer has fired. Returns that delay to the nearest millisecond. */
static u64 next_timer_ms(void)
{
	u64 delay = mock.timer - min(mock.timer, mock.now);

	REQUIRE(mock.timer);
	mock_sleep(delay);
	return (delay + MSEC / 2) / MSEC;
}

/* Allocates a little each half second, until there have been @count collections. */
static void use_lightly(u64 count)
{
	while (gc->epoch < count) {
		REQUIRE(new_bytes(32 * KIB) && mock.now < HOUR);
		mock_sleep(SEC / 2);
	}
}

FIXTURE(ticks) {
};

FIXTURE_SETUP(ticks)
{
	mock_create(256 * MIB, NULL, MOCK_PLAIN);
	mock.interrupt = time_collections;
	mock.scan = scan;
	array = new_named_refs("array", MIB + PAGE_SIZE);
}

FIXTURE_TEARDOWN(ticks)
{
	mock_destroy();
}

TEST_F(ticks, none_in_a_heap_of_1_mib)
{
	replace_heap(256 * MIB, MOCK_PLAIN);
	ASSERT_NE(0, new_bytes(MIB));
	EXPECT_EQ(0, mock.timer);
	ASSERT_NE(0, new_bytes(16));
	EXPECT_EQ(1000, next_timer_ms());
}

TEST_F(ticks, none_while_collect_when_idle_is_off)
{
	gc_set_collect_when_idle(gc, false);
	mock_sleep(HOUR);
	ASSERT_NE(0, new_bytes(16));
	EXPECT_EQ(0, mock.timer);
	EXPECT_EQ(0, gc->epoch);
	gc_set_collect_when_idle(gc, true);
	mock_sleep(HOUR);
	EXPECT_EQ(1, full_collections());
}

TEST_F(ticks, quiet_heap_is_collected_once_and_goes_dormant)
{
	ASSERT_NE(0, new_bytes(4 * MIB));
	EXPECT_EQ(1000, next_timer_ms());
	EXPECT_EQ(0, full_collections());
	EXPECT_EQ(1000, next_timer_ms());
	EXPECT_EQ(1, full_collections());
	EXPECT_GT(2 * MIB, gc->host.resident);
	EXPECT_EQ(1000, next_timer_ms());
	EXPECT_EQ(0, mock.timer);
	/* No stack had a pointer, so none was polled. */
	EXPECT_EQ(1, mock.scans);
}

/* From the second round on, the store finds a ring that the collector has closed. */
TEST_F(ticks, store_wakes_a_dormant_heap)
{
	for (u64 round = 1; round <= 3; round++) {
		mock_sleep(HOUR);
		ASSERT_EQ(0, mock.timer);
		ASSERT_EQ(round, full_collections());
		client_store(1, array, 0);
		ASSERT_NE(0, mock.timer);
	}
}

static void log_as_the_ring_closes(void)
{
	if (client_ring_state(0)->limit)
		return;
	mock.interrupt = NULL;
	client_put_record(0, client_card_of(array), gc->epoch,
			  client_word(array));
}

/*
 * Guard (staged race): go_dormant() reads the activity again after its wavefront.
 * Without that, the garbage of a store that raced with it is never collected.
 */
TEST_F(ticks, store_that_races_with_going_dormant_is_noticed)
{
	client_store(0, array, 0);
	mock.interrupt = log_as_the_ring_closes;
	mock_sleep(HOUR);
	EXPECT_TRUE(!mock.interrupt);
	EXPECT_EQ(2, full_collections());
	EXPECT_EQ(0, mock.timer);
}

TEST_F(ticks, busy_heap_gets_no_full_collection)
{
	for (int i = 0; i < 40; i++) {
		ASSERT_NE(0, new_bytes(16));
		ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
		mock_sleep(SEC / 2);
	}
	EXPECT_EQ(0, full_collections());
}

/* Guard (no race): the test of BUSY_HOLDS in idle_tick(). */
TEST_F(ticks, heap_that_gains_many_names_is_busy_until_that_stops)
{
	const u64 per_second = 2048, count = 10 * per_second;
	struct client_class class = { .type = SHMGC_TYPE_BYTES, .size = 16 };
	char name[16];

	for (u64 i = 0; i < count; i++)
		client_store(0, array + i * 8, client_new(0, &class));
	for (u64 i = 0; i < count; i++) {
		snprintf(name, sizeof(name), "%llu", i);
		ASSERT_NE(0,
			  client_root(true, name, *client_word(array + i * 8)));
		mock_sleep(SEC / per_second);
	}
	EXPECT_EQ(0, full_collections());
	mock_sleep(2 * SEC + MSEC);
	EXPECT_EQ(1, full_collections());
}

TEST_F(ticks, light_use_is_collected_at_the_first_tick_after_5_s)
{
	collection_ns = MSEC;
	use_lightly(5);
	EXPECT_EQ(5, full_collections());
	for (int i = 1; i < 5; i++)
		EXPECT_BETWEEN(5 * SEC, 6 * SEC, began[i] - began[i - 1]);
}

/* The first collection measures the cost. Three more may then come in a row. */
TEST_F(ticks, light_use_takes_a_hundredth_of_a_cpu)
{
	collection_ns = SEC / 5;
	use_lightly(8);
	EXPECT_GT(13 * SEC, began[3] - began[1]);
	for (u64 i = 4; i < 8; i++)
		EXPECT_BETWEEN((i - 3) * 20 * SEC - MSEC,
			       (i - 3) * 20 * SEC + SEC + MSEC,
			       began[i] - began[1]);
}

TEST_F(ticks, quiet_spells_take_a_twentieth_of_a_cpu)
{
	collection_ns = SEC;
	for (u64 count = 1; count <= 8; count++) {
		ASSERT_NE(0, new_bytes(16));
		while (full_collections() < count)
			next_timer_ms();
	}
	EXPECT_GT(7 * SEC, began[3] - began[1]);
	for (u64 i = 4; i < 8; i++)
		EXPECT_BETWEEN((i - 3) * 20 * SEC - MSEC,
			       (i - 3) * 20 * SEC + SEC + MSEC,
			       began[i] - began[1]);
}

TEST_F(ticks, dropped_root_waits_100_ms_or_20_times_the_cost)
{
	static const struct {
		u64 collection_ns, scan_ns, delay_ms;
	} cases[] = {
		{ MSEC, 0, 100 },
		{ 30 * MSEC, 10 * MSEC, 800 },
		/* A scan counts for at most 250 ms. */
		{ 50 * MSEC, HOUR, 6000 },
	};

	gc_set_collect_when_idle(gc, false);
	mock_sleep(HOUR);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		collection_ns = cases[i].collection_ns;
		scan_ns = cases[i].scan_ns;
		ASSERT_EQ(0, gc_collect(gc, GC_FULL));
		gc_schedule_idle_collection(gc);
		EXPECT_EQ(cases[i].delay_ms, next_timer_ms());
		EXPECT_EQ(2 * (i + 1), full_collections());
	}
}

TEST_F(ticks, more_dropped_roots_do_not_put_the_collection_off)
{
	gc_schedule_idle_collection(gc);
	mock_sleep(60 * MSEC);
	gc_schedule_idle_collection(gc);
	EXPECT_EQ(40, next_timer_ms());
	EXPECT_EQ(1, full_collections());
	/* The host had only the earlier timer, so the tick's is set again. */
	EXPECT_EQ(900, next_timer_ms());
}

TEST_F(ticks, full_collection_cancels_that_of_a_dropped_root)
{
	gc_schedule_idle_collection(gc);
	ASSERT_EQ(0, gc_collect(gc, GC_FULL));
	mock_sleep(HOUR);
	EXPECT_EQ(1, full_collections());
}

TEST_F(ticks, stacks_are_polled_for_a_minute_and_then_no_timer_is_set)
{
	unsigned int runs, polls = 0;
	u64 age_ms = 0;

	local = array;
	while (!full_collections())
		next_timer_ms();
	while (mock.timer) {
		u64 due_ms = min(max(age_ms / 4, 1000ULL), 4000ULL);
		u64 delay_ms = next_timer_ms();

		EXPECT_BETWEEN(due_ms - 1, due_ms + 1, delay_ms);
		age_ms += delay_ms;
		polls += age_ms <= 60000;
		ASSERT_EQ(1 + polls, mock.scans);
		ASSERT_GE(64000, age_ms);
	}
	EXPECT_LT(60000, age_ms);
	runs = mock.runs;
	mock_sleep(HOUR);
	EXPECT_EQ(runs, mock.runs);
	EXPECT_EQ(1, gc->epoch);
}

TEST_F(ticks, dropped_local_is_freed_once_two_polls_agree)
{
	local = new_bytes(4 * MIB);
	mock_sleep(30 * SEC);
	ASSERT_EQ(5 * MIB + PAGE_SIZE, gc->stats.live_bytes);
	local = 0;
	next_timer_ms();
	EXPECT_EQ(1, full_collections());
	next_timer_ms();
	EXPECT_EQ(2, full_collections());
	EXPECT_EQ(MIB + PAGE_SIZE, gc->stats.live_bytes);
}

TEST_F(ticks, stack_that_keeps_changing_is_polled_and_not_collected)
{
	local = array;
	mock_sleep(10 * SEC);
	while (mock.now < 200 * SEC) {
		local += 16;
		next_timer_ms();
	}
	EXPECT_EQ(1, full_collections());
	mock_sleep(HOUR);
	EXPECT_EQ(2, full_collections());
	EXPECT_EQ(0, mock.timer);
}

TEST_HARNESS_MAIN
