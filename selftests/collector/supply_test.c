// SPDX-License-Identifier: GPL-2.0
/* Objects that processes take from the supply's offers, with no request. */
#include <errno.h>

#include "base/handle.h"
#include "census.h"
#include "collectors.h"
#include "heap/names.h"
#include "offers.h"

#define RACERS 3
#define KEPT 256
#define PAGE 4096
/* A little over a power of two, so that nearly half of its offer is left over. */
#define ODD_BYTES (64 * KIB + 48)
#define SECRET 0x5e

COLLECTOR_FIXTURE(each, collector.sampled);

static bool is_all(const void *object, size_t bytes, uint8_t byte)
{
	const uint8_t *start = object;

	return *start == byte && !memcmp(start, start + 1, bytes - 1);
}

/* Makes an empty heap in which no full collection starts by itself, to close the shelves. */
static void create_undisturbed_heap(size_t max_bytes)
{
	create_heap(max_bytes);
	CHECK(!shmgc_impl_write_stat(HEAP_NAME, "collect_when_idle", "0"));
}

/* Allocates until the shelf for @bytes has an offer, and returns the offer's address. */
static char *await_large_offer(size_t bytes)
{
	volatile struct shmgc_offer *offer;

	start_supply();
	while (!(offer = first_offer(bytes_key(bytes))))
		CHECK(shmgc_new_bytes(heap, bytes));
	return (char *)heap->objects + offer->start;
}

/* Returns a large object that came from an offer. The end of an epoch can spoil one. */
static char *take_large_offer(size_t bytes)
{
	for (;;) {
		char *offered = await_large_offer(bytes);

		if (shmgc_new_bytes(heap, bytes) == offered)
			return offered;
	}
}

/* Fills the free pages with garbage that is not zero. They keep their memory. */
static void soil_free_pages(void)
{
	for (size_t i = 0; i < 4 * MIB / KIB; i++)
		memset(shmgc_new_bytes(heap, KIB), -1, KIB);
	wipe_stack();
	check_sound();
}

/* One of a racer's objects. Bytes are all @tag, and each reference is to the object. */
struct kept {
	void **object;
	size_t bytes;
	uint8_t tag; /* 0 for references */
};

static void check_kept(const struct kept *kept)
{
	if (kept->tag)
		CHECK(is_all(kept->object, kept->bytes, kept->tag));
	else
		for (size_t i = 0; i < kept->bytes / 8; i++)
			CHECK(kept->object[i] == kept->object);
}

static void renew(struct kept *kept)
{
	static const size_t small[] = { 16, 48, 80, 640, 4096 };
	size_t bytes = small[random_below(ARRAY_SIZE(small))];

	if (!random_below(128))
		bytes = SHMGC_SMALL_MAX + 16 + 16 * random_below(8 * KIB);
	kept->bytes = bytes;
	kept->tag = random_below(2) ? 1 + random_below(255) : 0;
	kept->object = kept->tag ? shmgc_new_bytes(heap, bytes) :
				   shmgc_new_refs(heap, bytes / 8);
	CHECK(kept->object && is_all(kept->object, bytes, 0));
	CHECK_EQ(bytes, shmgc_object_size(heap, kept->object));
	if (kept->tag)
		memset(kept->object, kept->tag, bytes);
	else
		for (size_t i = 0; i < bytes / 8; i++)
			shmgc_store(heap, &kept->object[i], kept->object);
}

/* Low indexes are renewed most often, so that some objects grow old among free slots. */
static void race(void)
{
	struct kept kept[KEPT] = {};

	seed_random(getpid());
	for (size_t i = 0; i < scaled(80000); i++) {
		size_t index = random_below(KEPT >> random_below(8));

		check_kept(&kept[index]);
		renew(&kept[index]);
		if (!random_below(20000))
			CHECK(!shmgc_collect(heap));
	}
	check_sound();
	for (size_t i = 0; i < KEPT; i++)
		check_kept(&kept[i]);
}

TEST_F_TIMEOUT(each, racing_processes_get_distinct_zeroed_objects, 300)
{
	pid_t racers[RACERS];

	create_heap(64 * MIB);
	for (int i = 0; i < RACERS; i++)
		racers[i] = spawn(race);
	for (int i = 0; i < RACERS; i++)
		join(racers[i]);
	ASSERT_GT(supply()->taken, scaled(16 * MIB));
	check_sound();
	ASSERT_EQ(0, live_after_collect());
}

static void check_bounds(char *object, size_t bytes)
{
	CHECK_EQ(bytes, shmgc_object_size(heap, object));
	CHECK_EQ(bytes, shmgc_object_size(heap, object + bytes - 1));
	CHECK(shmgc_object_start(heap, object + bytes - 1) == object);
	CHECK(!shmgc_object_start(heap, object + bytes) && errno == EINVAL);
}

/* With no restartable sequences, a reader asks the collector for sizes. */
static void check_bounds_by_request(void)
{
	CHECK(!shmgc_close(heap));
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	heap_of(heap)->span_table = NULL;
	check_bounds(lookup("odd"), ODD_BYTES);
}

static void publish_odd_object(void)
{
	char *object = take_large_offer(ODD_BYTES);

	CHECK(is_all(object, ODD_BYTES, 0));
	memset(object, 1, ODD_BYTES);
	publish("odd", object);
	check_bounds(object, ODD_BYTES);
}

TEST_F(gc, large_object_keeps_its_size_and_gives_back_its_tail)
{
	char *object, *tail, *next;

	create_anchored_heap(256 * MIB);
	call_and_wipe(soil_free_pages);
	call_and_wipe(publish_odd_object);
	run(check_bounds_by_request);

	ASSERT_EQ(0, shmgc_collect(heap));
	ASSERT_EQ(ODD_BYTES, anchored_bytes());
	run(check_bounds_by_request);
	object = lookup("odd");
	check_bounds(object, ODD_BYTES);
	ASSERT_EQ(object, shmgc_grow_bytes(heap, object, ODD_BYTES));

	/* The lowest free pages are used first, and pins keep these from coming round again. */
	tail = object + ODD_BYTES / PAGE * PAGE + PAGE;
	do {
		next = shmgc_new_bytes(heap, PAGE);
		ASSERT_EQ(0, shmgc_pin(heap, next));
		memset(next, 2, PAGE);
	} while (next != tail);
	ASSERT_TRUE(is_all(object, ODD_BYTES, 1));
	check_sound();
}

TEST_F(gc, large_object_grows_before_its_tail_is_taken_back)
{
	char *object, *grown;

	create_anchored_heap(256 * MIB);
	call_and_wipe(soil_free_pages);
	object = take_large_offer(ODD_BYTES);
	memset(object, 1, ODD_BYTES);
	grown = shmgc_grow_bytes(heap, object, ODD_BYTES + PAGE);
	ASSERT_TRUE(grown && grown != object);
	ASSERT_TRUE(is_all(grown, ODD_BYTES, 1));
	ASSERT_TRUE(is_all(grown + ODD_BYTES, PAGE, 0));
}

/* Returns how many bytes of pages a new heap of @max_bytes can fill with objects of @bytes. */
static size_t fill_with(size_t bytes, size_t max_bytes)
{
	size_t count = 0;
	void *object;

	create_heap(max_bytes);
	while ((object = shmgc_new_bytes(heap, bytes))) {
		CHECK(!shmgc_pin(heap, object));
		count++;
	}
	CHECK_EQ(ENOMEM, errno);
	CHECK(supply()->taken);
	CHECK(!shmgc_close(heap) && !shmgc_unlink(HEAP_NAME));
	return count * ((bytes + PAGE - 1) / PAGE * PAGE);
}

/*
 * The tail of a large object's offer is too short for another of its size.
 *
 * Guard (no race): has_room_for_tail(). Without it, nearly half of the heap is left in
 * such tails.
 */
TEST_F_TIMEOUT(gc, offers_leave_room_to_fill_the_heap, 120)
{
	EXPECT_GE(fill_with(ODD_BYTES, 64 * MIB), 61 * MIB);
	EXPECT_GE(fill_with(MIB + 16, 64 * MIB), 60 * MIB);
	EXPECT_GE(fill_with(8 * KIB, 64 * MIB), 64 * MIB);
}

static void stock_shelves(void)
{
	await_large_offer(ODD_BYTES);
	while (!first_offer(node_key()))
		CHECK(shmgc_new(node_type));
}

TEST_F(gc, one_object_can_have_the_room_of_all_offers)
{
	create_undisturbed_heap(64 * MIB);
	run(stock_shelves);
	ASSERT_NE(NULL, shmgc_new_bytes(heap, 64 * MIB));
}

static int open_shelves(void)
{
	int count = 0;

	for (size_t i = 0; i < SHMGC_SHELVES; i++)
		count += !!shelves()[i].cursor;
	return count;
}

/* The second round reopens the shelves, after the offers have lost their memory. */
TEST_F(each, full_collection_withdraws_everything)
{
	create_undisturbed_heap(64 * MIB);
	for (int round = 0; round < 2; round++) {
		run(stock_shelves);
		ASSERT_GT(open_shelves(), 0);
		ASSERT_EQ(0, live_after_collect());
		ASSERT_EQ(0, open_shelves());
		ASSERT_EQ(0, heap->control->extent);
		check_sound();
	}
}

/* Leaves on offer a free slot that has a pointer in it, as a dead node's would. */
static void offer_stale_pointer(void)
{
	volatile struct shmgc_offer *offer;

	start_supply();
	while (!(offer = first_offer(node_key())) ||
	       offer->nr_free < offer->nr_slots)
		CHECK(shmgc_new(node_type));
	*(void **)(heap->objects + offer->start) = anchors;
}

/*
 * Guard (no race): withdraw_offers() closes the shelves for a census. Without that, it lists
 * the pointers that the dead have left in the slots on offer.
 */
TEST_F(gc, census_has_nothing_of_offers)
{
	struct census_totals before, after;

	create_anchored_heap(64 * MIB);
	ASSERT_TRUE(take_census(&before));
	run(offer_stale_pointer);
	ASSERT_TRUE(take_census(&after));
	ASSERT_EQ(before.edges, after.edges);
}

TEST_F(gc, small_and_checked_heaps_have_no_shelves)
{
	create_heap(64 * MIB);
	churn(256 * KIB);
	ASSERT_EQ(NULL, shelves());
	ASSERT_EQ(0, shmgc_close(heap) || shmgc_unlink(HEAP_NAME));

	ASSERT_EQ(0, setenv("SHMGC_CHECK", "1", true));
	create_heap(64 * MIB);
	churn(4 * MIB);
	ASSERT_EQ(NULL, shelves());
}

/*
 * The collector is never late for this writer. Having woken it, the writer waits until it
 * has set the next alarm and ended its turn, which is when it adds up its time.
 */
static void allocate_in_step(size_t bytes)
{
	for (size_t i = 0; i < bytes / KIB; i++) {
		uint64_t alarm = supply()->restock_at, taken = supply()->taken;
		bool is_near = taken < alarm && alarm - taken <= 32 * KIB;
		uint64_t ns = is_near ? statistic("collector_ns") : 0;

		CHECK(shmgc_new_bytes(heap, KIB));
		if (is_near && supply()->taken >= alarm)
			WAIT_UNTIL(supply()->restock_at != alarm &&
				   statistic("collector_ns") != ns);
	}
}

TEST_F_TIMEOUT(gc, steady_writer_makes_a_request_for_each_4_mib, 120)
{
	size_t bytes = 256 * MIB;
	uint64_t before;

	create_anchored_heap(1024 * MIB);
	allocate_in_step(64 * MIB);
	before = statistic("requests");
	allocate_in_step(bytes);
	ASSERT_LE(statistic("requests") - before, bytes / (4 * MIB));
}

TEST_F(gc, unzeroed_refuses_bad_input)
{
	create_heap(8 * MIB);
	ASSERT_EQ(NULL, shmgc_new_unzeroed(NULL, 16));
	ASSERT_EQ(EINVAL, errno);
	ASSERT_EQ(NULL, shmgc_new_unzeroed(heap, 8 * MIB + 1));
	ASSERT_EQ(ENOMEM, errno);
	ASSERT_EQ(NULL, shmgc_new_unzeroed(heap, SIZE_MAX));
	ASSERT_EQ(ENOMEM, errno);
}

static void allocate_as_reader(void)
{
	CHECK(!shmgc_close(heap));
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	CHECK(!shmgc_new_unzeroed(heap, 16) && errno == EACCES);
	CHECK(!shmgc_new_unzeroed(heap, ODD_BYTES) && errno == EACCES);
	CHECK(!shmgc_new(node_type) && errno == EACCES);
}

TEST_F(gc, reader_takes_no_offer)
{
	uint64_t taken;

	create_anchored_heap(64 * MIB);
	stock_shelves();
	taken = supply()->taken;
	run(allocate_as_reader);
	ASSERT_EQ(taken, supply()->taken);
}

/* Small sizes share their regions with shmgc_new_bytes(), and large ones their shelves. */
TEST_F(gc, unzeroed_objects_leave_others_zeroed)
{
	static const size_t sizes[] = { 1, 640, SHMGC_SMALL_MAX, ODD_BYTES,
					SHMGC_OFFER_MAX + 16 };
	bool was_skipped = false;

	create_heap(256 * MIB);
	ASSERT_NE(NULL, shmgc_new_unzeroed(heap, 0));
	for (int i = 0; i < 1000; i++) {
		size_t bytes = sizes[i % 250 ? i % 4 : 4];
		char *raw = shmgc_new_unzeroed(heap, bytes);
		char *zeroed = shmgc_new_bytes(heap, bytes);

		ASSERT_TRUE(raw && zeroed);
		ASSERT_EQ(shmgc_object_size(heap, zeroed),
			  shmgc_object_size(heap, raw));
		was_skipped |= !is_all(raw, bytes, 0);
		memset(raw, -1, bytes);
		ASSERT_TRUE(is_all(zeroed, bytes, 0));
		memset(zeroed, -1, bytes);
	}
	ASSERT_TRUE(was_skipped);
	check_sound();
}

static void fill_other_heap(void)
{
	use_heap(shmgc_open(NULL, SHMGC_CREATE, NULL));
	memset(shmgc_new_bytes(heap, 32 * MIB), SECRET, 32 * MIB);
}

TEST_F(gc, unzeroed_objects_have_no_bytes_of_another_heap)
{
	int heaps = heap_count();

	run(fill_other_heap);
	WAIT_UNTIL(heap_count() <= heaps);
	create_heap(256 * MIB);
	for (int i = 0; i < 256; i++) {
		size_t bytes = i ? ODD_BYTES : SHMGC_OFFER_MAX + 16;
		char *raw = shmgc_new_unzeroed(heap, bytes);

		ASSERT_TRUE(raw && !memchr(raw, SECRET, bytes));
	}
	ASSERT_GT(supply()->taken, 0);
}

TEST_HARNESS_MAIN
