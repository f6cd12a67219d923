// SPDX-License-Identifier: GPL-2.0
/*
 * When collections and traces are due: pace/pace.c and pace/ticket.c, against "Pacing"
 * in docs/design/collector.md. The budget of a heap of 64 MiB or more is 8 MiB.
 */
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"
#include "gc/view/log.h"
#include "unit.h"

/* Allocates garbage until that wakes the collector, and returns how much. */
static u64 allocate_until_woken(void)
{
	u64 bytes;

	for (bytes = 0; !mock.woken; bytes += 32 * KIB)
		REQUIRE(new_bytes(32 * KIB));
	return bytes;
}

static bool is_due_with_log(u64 bytes)
{
	gc_pace_note_log(gc, gc->epoch & 1, bytes);
	return gc_collection_is_due(gc);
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

TEST_F(pacing, trigger_is_an_eighth_of_the_heap_up_to_8_mib)
{
	static const u64 cases[][2] = {
		{ 256 * KIB, 32 * KIB },
		{ 8 * MIB, MIB },
		{ 128 * MIB, 8 * MIB },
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
	ASSERT_NE(0, new_bytes(8 * MIB - PAGE_SIZE));
	gc_host_wake(&gc->host);
	mock_run();
	EXPECT_EQ(0, gc->epoch);
}

TEST_F(pacing, stores_alone_reach_the_trigger)
{
	const u64 needed = DIV_ROUND_UP(MIB, sizeof(struct gc_record));
	u64 array, stores;

	replace_heap(8 * MIB, MOCK_PLAIN);
	array = new_named_refs("array", MIB);
	mock_run();
	for (stores = 0; !mock.woken && stores < MIB / 64; stores++)
		client_store(0, array + stores * 64, 0);
	/* The collector learns of records when their ring is full. */
	EXPECT_EQ(round_up(needed, SHMGC_RING_RECORDS) + 1, stores);
	mock_run();
	EXPECT_EQ(2, gc->epoch);
}

TEST_F(pacing, grants_and_this_epochs_log_add_up)
{
	ASSERT_NE(0, new_bytes(3 * MIB));
	gc_pace_note_log(gc, 1, 100 * MIB);
	EXPECT_FALSE(is_due_with_log(5 * MIB - 1));
	EXPECT_TRUE(is_due_with_log(5 * MIB));
}

TEST_F(pacing, log_counts_an_nth_with_n_budgets_live)
{
	static const struct {
		u64 live, log;
	} cases[] = {
		{ 0, 8 * MIB },		{ 16 * MIB - 1, 8 * MIB },
		{ 16 * MIB, 16 * MIB }, { 40 * MIB, 40 * MIB },
		{ 64 * MIB, 64 * MIB }, { 900 * MIB, 64 * MIB },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		gc->stats.live_bytes = cases[i].live;
		EXPECT_FALSE(is_due_with_log(cases[i].log - 1));
		EXPECT_TRUE(is_due_with_log(cases[i].log));
	}
}

TEST_F(pacing, trigger_by_size_is_half_the_old_bytes_or_of_the_room)
{
	static const struct {
		u64 old, trigger;
	} cases[] = {
		{ 0, 8 * MIB },
		{ 100 * MIB, 50 * MIB },
		{ 824 * MIB, 100 * MIB },
		{ 1020 * MIB, 8 * MIB },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		gc->space.old_bytes = cases[i].old;
		gc_pace_by_size(gc);
		EXPECT_FALSE(is_due_with_log(cases[i].trigger - 1));
		EXPECT_TRUE(is_due_with_log(cases[i].trigger));
	}
}

TEST_F(pacing, trace_is_due_once_the_old_generation_has_grown)
{
	static const struct {
		u64 before, after, due_above;
	} cases[] = {
		{ 320 * MIB, 100 * MIB, 150 * MIB }, /* by half */
		{ 320 * MIB, 2 * MIB, 10 * MIB }, /* by a budget */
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

TEST_F(pacing, collector_is_behind_if_awaited_or_by_two_budgets)
{
	for (enum gc_goal goal = 0; goal < GC_NR_GOALS; goal++) {
		gc_schedule_collection(gc, goal);
		EXPECT_TRUE(gc_is_behind(gc));
		mock_run();
	}
	gc_pace_note_log(gc, gc->epoch & 1, 16 * MIB - 1);
	EXPECT_FALSE(gc_is_behind(gc));
	gc_pace_note_log(gc, gc->epoch & 1, 16 * MIB);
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
	ASSERT_NE(0, new_bytes(9 * MIB));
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
	ASSERT_NE(0, new_bytes(8 * MIB));
	EXPECT_TRUE(mock.woken);
}

TEST_HARNESS_MAIN
