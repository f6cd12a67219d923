// SPDX-License-Identifier: GPL-2.0
/*
 * When collections and traces are due: pace/pace.c, pace/ticket.c and rc/cycles.c,
 * against "Pacing" in docs/design/collector.md.
 */
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"
#include "gc/rc/cycles.h"
#include "gc/view/ring.h"
#include "tuning.h"
#include "unit.h"

/* Allocates garbage until that wakes the collector, and returns how much. */
static u64 allocate_until_woken(void)
{
	u64 bytes;

	for (bytes = 0; !mock.woken; bytes += 32 * KIB)
		REQUIRE(new_bytes(32 * KIB));
	return bytes;
}

/* Returns the least size of a log that counts for @cost towards the trigger. */
static u64 log_for(u64 cost)
{
	return DIV_ROUND_UP(cost, LOG_PERCENT) * 100;
}

static bool is_due_with_log(u64 bytes)
{
	atomic64_set(&gc->pacer.log_bytes[gc->epoch & 1], bytes);
	return gc_collection_is_due(gc);
}

static bool is_due_with_grants(u64 bytes)
{
	gc->space.granted_bytes = bytes;
	return gc_collection_is_due(gc);
}

/*
 * Ends a collection that left @old bytes, and during which writers were granted @during.
 * It spent @view_quarters of its time in scanning threads. Returns the next trigger.
 */
static u64 trigger_after(u64 old, u64 during, u64 view_quarters)
{
	gc->space.old_bytes = old;
	gc->space.granted_bytes = during;
	gc_pace_note_scan(gc, view_quarters * MSEC);
	gc_pace_end_collection(gc, 4 * MSEC, (4 - view_quarters) * MSEC);
	is_due_with_log(0);
	REQUIRE(!is_due_with_grants(gc->pacer.trigger - 1));
	REQUIRE(is_due_with_grants(gc->pacer.trigger));
	return gc->pacer.trigger;
}

/* Does the same for a heap's first collection, whose trigger owes nothing to the last. */
static u64 first_trigger(u64 old, u64 during, u64 view_quarters)
{
	replace_heap(1024 * MIB, MOCK_PLAIN);
	return trigger_after(old, during, view_quarters);
}

static bool has_grown_at(struct gc_growth *growth, u64 old_bytes)
{
	gc->space.old_bytes = old_bytes;
	return gc_has_grown(gc, growth, 2);
}

/* Returns the record of a trace that took the old generation from @before to @after. */
static struct gc_growth traced(u64 before, u64 after)
{
	struct gc_growth growth = {};

	gc->space.old_bytes = after;
	gc_note_shrunk(gc, &growth, before);
	return growth;
}

FIXTURE(pacing) {
};

FIXTURE_SETUP(pacing)
{
	mock_create(1024 * MIB, NULL, MOCK_PLAIN);
}

FIXTURE_TEARDOWN(pacing)
{
	mock_destroy();
}

TEST_F(pacing, trigger_is_an_eighth_of_the_heap_up_to_the_largest_budget)
{
	static const u64 cases[][2] = {
		{ 256 * KIB, 32 * KIB },
		{ 8 * MIB, MIB },
		{ 16 * MAX_BUDGET, MAX_BUDGET },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		replace_heap(cases[i][0], MOCK_PLAIN);
		for (u64 epoch = 1; epoch <= 2; epoch++) {
			EXPECT_EQ(cases[i][1], allocate_until_woken());
			mock_run();
			EXPECT_EQ(epoch, gc->epoch);
		}
	}
}

TEST_F(pacing, wake_up_with_nothing_due_collects_nothing)
{
	ASSERT_NE(0, new_bytes(MAX_BUDGET - PAGE_SIZE));
	gc_host_wake(&gc->host);
	mock_run();
	EXPECT_EQ(0, gc->epoch);
}

TEST_F(pacing, stores_alone_reach_the_trigger)
{
	const u64 needed = DIV_ROUND_UP(log_for(MIB), sizeof(struct gc_record));
	u64 array, stores;

	replace_heap(8 * MIB, MOCK_PLAIN);
	array = new_named_refs("array", 7 * MIB);
	mock_run();
	for (stores = 0; !mock.woken && stores < 7 * MIB / 64; stores++)
		client_store(0, array + stores * 64, 0);
	/* The collector learns of records when their ring is full. */
	EXPECT_EQ(round_up(needed, SHMGC_RING_RECORDS) + 1, stores);
	mock_run();
	EXPECT_EQ(2, gc->epoch);
}

TEST_F(pacing, grants_and_this_epochs_log_add_up)
{
	ASSERT_NE(0, new_bytes(MIB));
	gc_pace_note_log(gc, 1, log_for(10 * MAX_BUDGET));
	EXPECT_FALSE(is_due_with_log(log_for(MAX_BUDGET - MIB) - 1));
	EXPECT_TRUE(is_due_with_log(log_for(MAX_BUDGET - MIB)));
}

TEST_F(pacing, log_counts_for_the_same_share_whatever_is_live)
{
	for (u64 live = 0; live <= 900 * MIB; live += 100 * MIB) {
		gc->stats.live_bytes = live;
		EXPECT_FALSE(is_due_with_log(log_for(MAX_BUDGET) - 1));
		EXPECT_TRUE(is_due_with_log(log_for(MAX_BUDGET)));
	}
}

TEST_F(pacing, trigger_is_a_multiple_of_what_was_spent_during_a_collection)
{
	EXPECT_EQ(MAX_BUDGET, first_trigger(500 * MIB, 0, 0));
	EXPECT_EQ(IDLE_RATIO * 10 * MIB, first_trigger(500 * MIB, 10 * MIB, 0));
	is_due_with_log(100 * 100 * KIB);
	EXPECT_EQ(IDLE_RATIO * (10 * MIB + LOG_PERCENT * 100 * KIB),
		  trigger_after(500 * MIB, 10 * MIB, 0));
}

TEST_F(pacing, trigger_is_bounded_by_the_old_bytes_and_by_the_room)
{
	EXPECT_EQ(MAX_BUDGET, first_trigger(0, 200 * MIB, 0));
	EXPECT_EQ(GROWTH_PERCENT * MIB, first_trigger(100 * MIB, 200 * MIB, 0));
	EXPECT_EQ(100 * MIB / 4, first_trigger(924 * MIB, 200 * MIB, 0));
	EXPECT_EQ(MAX_BUDGET, first_trigger(1020 * MIB, 200 * MIB, 0));
}

TEST_F(pacing, trigger_rises_at_once_and_falls_by_halves)
{
	const u64 rise = IDLE_RATIO * 16 * MIB - MAX_BUDGET;

	EXPECT_EQ(MAX_BUDGET + rise, trigger_after(500 * MIB, 16 * MIB, 0));
	EXPECT_EQ(MAX_BUDGET + rise / 2, trigger_after(500 * MIB, 0, 0));
	EXPECT_EQ(MAX_BUDGET + rise / 4, trigger_after(500 * MIB, 0, 0));
}

TEST_F(pacing, time_on_pages_and_spans_lengthens_no_epoch)
{
	gc->space.old_bytes = 500 * MIB;
	gc->space.granted_bytes = 40 * MIB;
	gc_pace_end_collection(gc, 4 * MSEC, MSEC);
	EXPECT_EQ(IDLE_RATIO * 10 * MIB, gc->pacer.trigger);
}

TEST_F(pacing, free_pages_are_kept_while_the_trigger_swings)
{
	u64 kept;

	first_trigger(500 * MIB, 40 * MIB, 0);
	kept = gc->pacer.bytes_to_keep;
	EXPECT_EQ(2 * gc_pace_lead(gc), kept);
	for (int i = 0; i < 8; i++)
		trigger_after(0, 0, 0);
	EXPECT_BETWEEN(kept * 3 / 4, kept - 1, gc->pacer.bytes_to_keep);
	for (int i = 0; i < 500; i++)
		trigger_after(0, 0, 0);
	EXPECT_EQ(2 * gc_pace_lead(gc), gc->pacer.bytes_to_keep);
}

TEST_F(pacing, free_pages_cover_epochs_that_outgrow_the_lead)
{
	first_trigger(0, 64 * MIB, 0);
	ASSERT_GT(64 * MIB, gc_pace_lead(gc));
	EXPECT_EQ(2 * 64 * MIB, gc->pacer.bytes_to_keep);
	gc_pace_end_full(gc);
	EXPECT_EQ(0, gc->pacer.bytes_to_keep);
}

TEST_F(pacing, full_collection_brings_the_trigger_back_to_a_budget)
{
	ASSERT_LT(4 * MAX_BUDGET, first_trigger(500 * MIB, 40 * MIB, 0));
	gc_pace_end_full(gc);
	EXPECT_EQ(MAX_BUDGET, gc->pacer.trigger);
}

TEST_F(pacing, slow_scan_of_threads_lengthens_even_an_empty_heaps_epochs)
{
	EXPECT_EQ(IDLE_RATIO * MAX_BUDGET, first_trigger(0, 4 * MAX_BUDGET, 1));
	EXPECT_EQ((MOST_ROOT_BUDGETS + mock_cpus) * MAX_BUDGET,
		  first_trigger(0, 200 * MIB, 4));
	EXPECT_EQ(100 * MIB / 4, first_trigger(924 * MIB, 200 * MIB, 4));
}

TEST_F(pacing, slots_left_in_regions_lengthen_the_next_epoch)
{
	gc_pace_note_unused(gc, 2 * MIB);
	gc_pace_note_unused(gc, 3 * MIB);
	EXPECT_EQ(MAX_BUDGET + 2 * 5 * MIB, trigger_after(0, 0, 0));
	EXPECT_EQ(MAX_BUDGET + 5 * MIB, trigger_after(0, 0, 0));
	gc_pace_note_unused(gc, 500 * MIB);
	EXPECT_EQ(1024 * MIB / 4, trigger_after(0, 0, 0));
}

TEST_F(pacing, trigger_by_size_is_half_the_old_bytes_or_of_the_room)
{
	static const struct {
		u64 old, trigger;
	} cases[] = {
		{ 0, MAX_BUDGET },
		{ 100 * MIB, 50 * MIB },
		{ 824 * MIB, 100 * MIB },
		{ 1020 * MIB, MAX_BUDGET },
	};

	gc_pace_by_size(gc);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		EXPECT_EQ(cases[i].trigger, trigger_after(cases[i].old, 0, 0));
}

TEST_F(pacing, trace_is_due_once_the_old_generation_has_grown)
{
	static const struct {
		u64 before, after, due_above;
	} cases[] = {
		{ 320 * MIB, 100 * MIB, 150 * MIB }, /* by half */
		{ 320 * MIB, 2 * MIB, 2 * MIB + MAX_BUDGET }, /* by a budget */
		{ 1000 * MIB, 824 * MIB, 924 * MIB }, /* by half of the room */
		{ 320 * MIB, 300 * MIB, 450 * MIB }, /* it freed a sixteenth */
		{ 320 * MIB, 301 * MIB, 602 * MIB }, /* it freed less: futile */
		{ 824 * MIB, 824 * MIB,
		  924 * MIB }, /* futile, with little room */
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct gc_growth growth = traced(cases[i].before,
						 cases[i].after);

		EXPECT_FALSE(has_grown_at(&growth, cases[i].due_above));
		EXPECT_TRUE(has_grown_at(&growth, cases[i].due_above + 1));
	}
}

TEST_F(pacing, growth_counts_from_the_lowest_point)
{
	struct gc_growth growth = traced(400 * MIB, 200 * MIB);

	EXPECT_FALSE(has_grown_at(&growth, 100 * MIB));
	EXPECT_FALSE(has_grown_at(&growth, 150 * MIB));
	EXPECT_TRUE(has_grown_at(&growth, 151 * MIB));
}

/* Leaves the cycle detector one candidate: an object that has lost one of two references. */
static void make_a_candidate(void)
{
	struct shmgc_alloc_args args = { .type = SHMGC_TYPE_REFS, .size = 16 };
	u64 array = new_named_refs("array", 16), target = client_alloc(&args);

	*client_word(array) = target;
	*client_word(array + 8) = target;
	REQUIRE(!gc_collect(gc, GC_FULL));
	client_store(0, array, 0);
	REQUIRE(!gc_collect(gc, GC_YOUNG));
}

static bool detector_starts_at(u64 old_bytes)
{
	gc->space.old_bytes = old_bytes;
	gc_cycles_collect(gc, false);
	return gc->cycles.phase != GC_IDLE;
}

TEST_F(pacing, cycle_detector_starts_sooner_once_the_candidates_overflow)
{
	static const struct {
		bool crowded, was_crowded, was_futile;
		u64 due_above;
	} cases[] = {
		{ false, false, false, 180 * MIB }, /* by half */
		{ false, false, true, 240 * MIB },
		{ true, false, false, 160 * MIB }, /* by a third */
		{ true, true, false, 160 * MIB },
		{ true, false, true, 160 * MIB }, /* cycles have begun to die */
		{ true, true, true, 240 * MIB },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		replace_heap(1024 * MIB, MOCK_PLAIN);
		make_a_candidate();
		gc->cycles.growth.floor = 120 * MIB;
		gc->cycles.growth.futile = cases[i].was_futile;
		gc->cycles.unlisted = cases[i].crowded;
		gc->cycles.was_crowded = cases[i].was_crowded;
		EXPECT_FALSE(detector_starts_at(cases[i].due_above));
		EXPECT_TRUE(detector_starts_at(cases[i].due_above + 1));
		EXPECT_EQ(cases[i].crowded, gc->cycles.was_crowded);
	}
}

TEST_F(pacing, cycle_detector_does_not_start_without_a_candidate)
{
	EXPECT_FALSE(detector_starts_at(500 * MIB));
}

TEST_F(pacing, slice_scans_twice_what_was_promoted_since_the_last)
{
	gc_pace_note_promoted(gc, 5 * MIB);
	gc_pace_begin_trace(gc);
	EXPECT_EQ(256 * KIB, gc_slice(gc));
	gc_pace_note_promoted(gc, MIB);
	gc_pace_note_promoted(gc, 2 * MIB);
	EXPECT_EQ(256 * KIB + 6 * MIB, gc_slice(gc));
	EXPECT_EQ(256 * KIB, gc_slice(gc));
}

/* A full collection is waiting for the trace itself, so it ends no slice. */
TEST_F(pacing, slice_ends_for_any_work_but_a_full_collection)
{
	for (enum gc_goal goal = 0; goal < GC_NR_GOALS; goal++) {
		EXPECT_FALSE(gc_should_end_slice(gc));
		gc_schedule_collection(gc, goal);
		EXPECT_EQ(goal != GC_FULL, gc_should_end_slice(gc));
		mock_run();
	}
	gc_pace_note_saves(gc, 1);
	EXPECT_TRUE(gc_should_end_slice(gc));
	gc_pace_note_saves(gc, -1);
	allocate_until_woken();
	EXPECT_TRUE(gc_should_end_slice(gc));
	mock_run();
	EXPECT_FALSE(gc_should_end_slice(gc));
	gc_stop(gc);
	EXPECT_TRUE(gc_should_end_slice(gc));
}

TEST_F(pacing, collector_is_behind_if_awaited_or_due_again)
{
	for (enum gc_goal goal = 0; goal < GC_NR_GOALS; goal++) {
		gc_schedule_collection(gc, goal);
		EXPECT_TRUE(gc_is_behind(gc));
		mock_run();
	}
	gc->space.granted_bytes = MAX_BUDGET - 1;
	EXPECT_FALSE(gc_is_behind(gc));
	gc->space.granted_bytes = MAX_BUDGET;
	EXPECT_TRUE(gc_is_behind(gc));
}

TEST_F(pacing, one_collection_meets_all_earlier_tickets)
{
	for (int i = 0; i < 3 * GC_NR_GOALS; i++) {
		enum gc_goal goal = i % GC_NR_GOALS;
		u64 ticket = gc_schedule_collection(gc, goal);

		EXPECT_FALSE(gc_ticket_is_met(gc, goal, ticket));
	}
	mock_run();
	EXPECT_EQ(1, gc->epoch);
	for (enum gc_goal goal = 0; goal < GC_NR_GOALS; goal++)
		EXPECT_FALSE(gc_is_awaited(gc, goal));
}

static enum gc_goal late_goal;

static void take_a_late_ticket(void)
{
	mock.scan = NULL;
	gc_schedule_collection(gc, late_goal);
}

TEST_F(pacing, ticket_taken_during_a_collection_gets_another)
{
	for (late_goal = 0; late_goal < GC_NR_GOALS; late_goal++) {
		u64 epoch = gc->epoch;

		mock.scan = take_a_late_ticket;
		ASSERT_EQ(0, gc_collect(gc, late_goal));
		EXPECT_EQ(epoch + 2, gc->epoch);
		EXPECT_FALSE(gc_is_awaited(gc, late_goal));
	}
}

TEST_F(pacing, filling_puts_off_the_first_collection)
{
	EXPECT_EQ(-EINVAL, gc_fill(gc, 2));
	ASSERT_EQ(0, gc_fill(gc, 1));
	ASSERT_NE(0, new_bytes(MAX_BUDGET + MIB));
	EXPECT_FALSE(mock.woken);
	EXPECT_EQ(0, mock.timer);
	ASSERT_EQ(0, gc_fill(gc, 0));
	mock_run();
	EXPECT_EQ(1, gc->epoch);
}

TEST_F(pacing, filling_has_no_effect_after_the_first_epoch)
{
	ASSERT_EQ(0, gc_fill(gc, 1));
	ASSERT_EQ(0, gc_collect(gc, GC_YOUNG));
	ASSERT_NE(0, new_bytes(MAX_BUDGET));
	EXPECT_TRUE(mock.woken);
}

TEST_HARNESS_MAIN
