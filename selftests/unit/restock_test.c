// SPDX-License-Identifier: GPL-2.0
/* How stocking the shelves fits in with collections: alloc/restock.c. */
#include "gc/pace/ticket.h"
#include "gc/space/pages.h"
#include "tuning.h"
#include "unit.h"

static struct client_class garbage = {
	.type = SHMGC_TYPE_BYTES,
	.flags = SHMGC_ALLOC_OFFERS,
	.size = 512,
};

static u64 scan_ns; /* what each view's scan is made to take */
static u64 pages_at_scan, stock_at_scan;

static u64 committed_pages(void)
{
	return gc->space.nr_used + gc->space.nr_cached;
}

static void scan(void)
{
	mock.now += scan_ns;
	pages_at_scan = committed_pages();
	stock_at_scan = gc->supply.stock;
}

/*
 * Allocates with no free pages to spare, until a collection has run. Returns how many pages
 * the collector committed between being woken for that one and taking its view.
 */
static u64 pages_committed_for_an_epoch(void)
{
	u64 epoch = gc->epoch, before;

	do {
		REQUIRE(client_new(0, &garbage));
		gc_pages_trim(gc, 0);
		before = committed_pages();
		mock_run();
	} while (gc->epoch == epoch);
	return pages_at_scan - before;
}

FIXTURE(restock) {
};

FIXTURE_SETUP(restock)
{
	mock_create(256 * MIB, NULL, MOCK_SHARED);
	mock.scan = scan;
}

FIXTURE_TEARDOWN(restock)
{
	mock_destroy();
}

/*
 * Guard (no race): stock_shelf() asks for cached pages only. Without that, the collection
 * waits for the commits.
 *
 * Guard (no race): gc_restock() acts on awaits_pages. Without that, the shelf stays short.
 */
TEST_F(restock, brief_collection_comes_before_new_pages)
{
	/* The first epoch sets the shelf's level. */
	EXPECT_EQ(0, pages_committed_for_an_epoch());
	for (int i = 0; i < 4; i++) {
		EXPECT_EQ(0, pages_committed_for_an_epoch());
		EXPECT_LT(stock_at_scan + MAX_BUDGET / 2, gc->supply.stock);
	}
}

TEST_F(restock, new_pages_come_first_after_two_long_collections)
{
	scan_ns = 2 * MSEC;
	EXPECT_EQ(0, pages_committed_for_an_epoch());
	EXPECT_EQ(0, pages_committed_for_an_epoch());
	EXPECT_LT(0, pages_committed_for_an_epoch());
	ASSERT_EQ(0, gc_collect(gc, GC_FULL));
	EXPECT_EQ(0, pages_committed_for_an_epoch());
}

/*
 * Guard (no race): gc_collection_is_due() allows for an alarm. Without that, the shelves
 * run dry before the next one, and the writer is throttled.
 */
TEST_F(restock, alarm_just_short_of_the_trigger_starts_the_collection)
{
	u64 refills;

	for (int i = 0; i < 4; i++)
		pages_committed_for_an_epoch();
	refills = client_requests.refills;
	gc->pacer.trigger += MAX_BUDGET / 16;
	for (u64 end = gc->epoch + 1; gc->epoch < end; mock_run())
		ASSERT_NE(0, client_new(0, &garbage));
	EXPECT_EQ(refills, client_requests.refills);
}

TEST_HARNESS_MAIN
