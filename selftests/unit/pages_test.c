// SPDX-License-Identifier: GPL-2.0
/* The page allocator of space/pages.c. Places and sizes here are in pages. */
#include "gc/space/object.h"
#include "gc/space/pages.h"
#include "gc/space/rows.h"
#include "gc/space/span.h"
#include "unit.h"

#define CHUNK ((long)(2 * MIB / PAGE_SIZE))
/* This is more than the allocator's first bitmaps cover, and ends inside a chunk. */
#define NR_PAGES (9 * CHUNK + 3)

/* Returns the first page, or a negative errno. */
static long take_aligned(long count, long align)
{
	bool is_full;
	u64 start;
	int err;

	mutex_lock(&gc->space.lock);
	err = gc_pages_take(gc, count, align * PAGE_SIZE, false, &start,
			    &is_full);
	mutex_unlock(&gc->space.lock);
	return err ?: (long)(start / PAGE_SIZE);
}

static long take(long count)
{
	return take_aligned(count, 1);
}

static int commit(long first, long count)
{
	return gc_pages_commit(gc, first * PAGE_SIZE, count, true);
}

static long take_and_commit(long count)
{
	long first = take(count);

	return first < 0 ? first : commit(first, count) ?: first;
}

static long take_rest(long first, long count)
{
	long rest;

	mutex_lock(&gc->space.lock);
	rest = gc_pages_take_rest(gc, first * PAGE_SIZE, count);
	mutex_unlock(&gc->space.lock);
	return rest;
}

static void give_back(long first, long count)
{
	mutex_lock(&gc->space.lock);
	gc_pages_return(gc, first * PAGE_SIZE, count);
	mutex_unlock(&gc->space.lock);
}

static long count_committed(long first, long count)
{
	long committed = 0;

	for (long page = first; page < first + count; page++)
		committed += mock_is_committed(gc->layout.objects +
					       page * PAGE_SIZE);
	return committed;
}

static long cached_pages(void)
{
	return gc_cached_bytes(gc) / PAGE_SIZE;
}

/*
 * Returns the extent, in chunks. It aborts unless processes see the same extent, and
 * each page below it has its side tables.
 */
static long extent(void)
{
	const struct shmgc_layout *layout = &gc->layout;
	u64 end = gc_extent(gc);

	REQUIRE(client_control()->extent == end && !(end % (2 * MIB)));
	for (u64 at = 0; at < end; at += 64 * KIB) {
		REQUIRE(mock_is_committed(SHMGC_MARKS_OFFSET +
					  (at >> SHMGC_CARD_SHIFT)));
		REQUIRE(mock_is_committed(layout->snoops +
					  at / SHMGC_GRANULE / 8));
		REQUIRE(mock_is_committed(layout->summary +
					  (at >> SHMGC_SUMMARY_SHIFT)));
		REQUIRE(mock_is_committed(
			gc->span_table +
			at / PAGE_SIZE * sizeof(struct shmgc_span_entry)));
		REQUIRE(!layout->shadow ||
			mock_is_committed(layout->shadow + at));
	}
	return end / (2 * MIB);
}

FIXTURE(pages) {
};

FIXTURE_SETUP(pages)
{
	mock_create(NR_PAGES * PAGE_SIZE, NULL, MOCK_PLAIN);
}

FIXTURE_TEARDOWN(pages)
{
	mock_destroy();
}

TEST_F(pages, lowest_row_that_fits)
{
	ASSERT_EQ(0, take(100));
	give_back(10, 2);
	give_back(20, 5);
	give_back(40, 30);
	EXPECT_EQ(100, take(31));
	EXPECT_EQ(20, take(3));
	EXPECT_EQ(40, take(3));
	EXPECT_EQ(10, take(1));
	EXPECT_EQ(23, take(2));
	EXPECT_EQ(43, take(27));
	EXPECT_EQ(11, take(1));
	EXPECT_EQ(131, take(1));
}

TEST_F(pages, alignment_leaves_a_gap_that_others_fill)
{
	EXPECT_EQ(0, take(1));
	EXPECT_EQ(4, take_aligned(1, 4));
	EXPECT_EQ(CHUNK, take_aligned(2, CHUNK));
	EXPECT_EQ(1, take(1));
	EXPECT_EQ(2, take(2));
	EXPECT_EQ(5, take(CHUNK - 5));
}

TEST_F(pages, freed_page_joins_the_hole_below_it)
{
	for (long count = 2; count <= BITS_PER_LONG + 1; count++) {
		long hole = take(count + 1);

		give_back(hole, count - 1);
		ASSERT_EQ(hole + count + 1, take(count));
		give_back(hole + count - 1, 1);
		ASSERT_EQ(hole, take(count));
	}
}

TEST_F(pages, single_pages_run_together_into_the_whole_heap)
{
	for (long page = 0; page < NR_PAGES; page++)
		ASSERT_EQ(page, take(1));
	EXPECT_EQ(-ENOMEM, take(1));
	for (long page = 0; page < NR_PAGES; page += 2)
		give_back(page, 1);
	EXPECT_EQ(-ENOMEM, take(2));
	for (long page = 1; page < NR_PAGES; page += 2)
		give_back(page, 1);
	EXPECT_EQ(-ENOMEM, take(NR_PAGES + 1));
	EXPECT_EQ(0, take(NR_PAGES));
}

TEST_F(pages, extent_grows_by_whole_chunks)
{
	for (int kind = MOCK_PLAIN; kind <= MOCK_CHECKED; kind++) {
		replace_heap(NR_PAGES * PAGE_SIZE, kind);
		EXPECT_EQ(0, extent());
		take(CHUNK);
		EXPECT_EQ(1, extent());
		take(1);
		EXPECT_EQ(2, extent());
		take(2 * CHUNK);
		EXPECT_EQ(4, extent());
		EXPECT_EQ(-ENOMEM, take(NR_PAGES - 1));
		EXPECT_EQ(4, extent());
		EXPECT_EQ(0, count_committed(0, NR_PAGES));
	}
}

/* The row needs larger bitmaps, a chunk's side tables, and its own four pages. */
TEST_F(pages, failure_of_each_allocation_loses_nothing)
{
	const long before = 8 * CHUNK - 2;
	unsigned int good = 0;

	for (;; good++) {
		long first;

		replace_heap(NR_PAGES * PAGE_SIZE, MOCK_PLAIN);
		ASSERT_EQ(0, take(before - 4));
		ASSERT_EQ(before - 4, take(2));
		ASSERT_EQ(before - 2, take(2));
		mock.good_allocations = good;
		mock.bad_allocations = 1;
		first = take_and_commit(4);
		if (mock.bad_allocations)
			break;
		ASSERT_EQ(-ENOMEM, first);
		ASSERT_EQ(before, gc->space.nr_used);
		ASSERT_EQ(before, gc->space.nr_pending);
		ASSERT_EQ(0, cached_pages());
		ASSERT_EQ(0, count_committed(before, 4));
		ASSERT_LE(8, extent());
		ASSERT_EQ(before, take_and_commit(4));
		ASSERT_EQ(9, extent());
	}
	/* The page table, four pages of snoops, eight of dirty bytes, and the row. */
	EXPECT_LE(1 + 4 + 8 + 4, good);
}

TEST_F(pages, without_larger_bitmaps_the_old_ones_serve)
{
	ASSERT_EQ(0, take(8 * CHUNK - 1));
	mock.at_limit = true;
	EXPECT_EQ(-ENOMEM, take(2));
	EXPECT_EQ(8 * CHUNK - 1, take(1));
	give_back(5, 3);
	mock.at_limit = false;
	EXPECT_EQ(8 * CHUNK, take(4));
	EXPECT_EQ(5, take(3));
	EXPECT_EQ(0, cached_pages());
}

TEST_F(pages, cached_pages_are_reused_without_memory_and_zeroed)
{
	u64 *word;

	ASSERT_EQ(0, take_and_commit(8));
	word = client_byte(gc->layout.objects + 3 * PAGE_SIZE);
	*word = 1;
	give_back(0, 8);
	EXPECT_EQ(8, cached_pages());
	mock.at_limit = true;
	EXPECT_EQ(0, take_and_commit(5));
	EXPECT_EQ(3, cached_pages());
	EXPECT_EQ(0, *word);
}

TEST_F(pages, first_row_in_a_chunk_gets_the_rest_of_it)
{
	mock_huge_pages = true;
	ASSERT_EQ(0, take(CHUNK));
	ASSERT_EQ(CHUNK, take(3));
	EXPECT_EQ(CHUNK - 3, take_rest(CHUNK, 3));
	EXPECT_EQ(2 * CHUNK, gc->space.nr_used);
	EXPECT_EQ(2 * CHUNK, gc->space.nr_pending);

	/* A longer row gets the rest of its last chunk, if that has any. */
	ASSERT_EQ(2 * CHUNK, take(CHUNK + 1));
	EXPECT_EQ(CHUNK - 1, take_rest(2 * CHUNK, CHUNK + 1));
	ASSERT_EQ(4 * CHUNK, take(CHUNK));
	EXPECT_EQ(0, take_rest(4 * CHUNK, CHUNK));
	EXPECT_EQ(5, extent());
}

TEST_F(pages, no_rest_in_the_first_chunk_or_a_short_one_or_without_huge_pages)
{
	mock_huge_pages = true;
	ASSERT_EQ(0, take(1));
	EXPECT_EQ(0, take_rest(0, 1));
	ASSERT_EQ(1, take(8 * CHUNK));
	mock_huge_pages = false;
	EXPECT_EQ(0, take_rest(1, 8 * CHUNK));
	mock_huge_pages = true;
	ASSERT_EQ(8 * CHUNK + 1, take(CHUNK));
	EXPECT_EQ(0, take_rest(8 * CHUNK + 1, CHUNK));
	EXPECT_EQ(9 * CHUNK + 1, gc->space.nr_used);
}

TEST_F(pages, no_rest_of_a_chunk_with_a_page_that_is_used_or_cached)
{
	mock_huge_pages = true;
	ASSERT_EQ(0, take(CHUNK + 1));
	ASSERT_EQ(CHUNK + 1, take(CHUNK - 2));
	EXPECT_EQ(0, take_rest(CHUNK + 1, CHUNK - 2));
	ASSERT_EQ(2 * CHUNK - 1, take(1));
	give_back(CHUNK, CHUNK - 1);
	gc_pages_trim(gc, 0);

	ASSERT_EQ(CHUNK, take(1));
	EXPECT_EQ(0, take_rest(CHUNK, 1));
	give_back(2 * CHUNK - 1, 1);
	EXPECT_EQ(0, take_rest(CHUNK, 1));
	gc_pages_trim(gc, 0);
	EXPECT_EQ(CHUNK - 1, take_rest(CHUNK, 1));
}

TEST_F(pages, trimmed_span_ends_with_its_object)
{
	static const struct {
		u64 size;
		long kept;
	} cases[] = { { 16 * PAGE_SIZE - 16, 16 },
		      { 10 * PAGE_SIZE + 16, 11 },
		      { 10 * PAGE_SIZE, 10 } };

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		u64 array, start, size = cases[i].size;
		long kept = cases[i].kept;
		struct gc_span *span;

		replace_heap(MIB, MOCK_PLAIN);
		array = new_named_refs("array", 16 * PAGE_SIZE);
		span = gc_span_at(gc, 0);
		gc_pages_trim_span(gc, span, size);
		EXPECT_EQ(0, gc_object_start(gc, array + size - 1, &start));
		EXPECT_NE(0, gc_object_start(gc, array + size, &start));
		for (long page = 0; page < 16; page++)
			EXPECT_TRUE(gc_span_at(gc, page * PAGE_SIZE) ==
				    (page < kept ? span : NULL));
		EXPECT_EQ(16 - kept, cached_pages());
		EXPECT_EQ(0, gc->space.nr_pending);
		EXPECT_EQ(0, client_verify());
		EXPECT_EQ(size, gc->stats.live_bytes);
		EXPECT_EQ(kept, take(1));
	}
}

TEST_F(pages, trim_decommits_the_highest_first)
{
	ASSERT_EQ(0, take_and_commit(3 * CHUNK));
	give_back(10, 10);
	give_back(30, 3 * CHUNK - 31);
	gc_pages_trim(gc, cached_pages() * PAGE_SIZE);
	EXPECT_EQ(3 * CHUNK, count_committed(0, NR_PAGES));

	/* A row is given back one chunk at a time. */
	gc_pages_trim(gc, 2 * CHUNK * PAGE_SIZE);
	EXPECT_EQ(2 * CHUNK, count_committed(0, 2 * CHUNK));
	EXPECT_EQ(1, count_committed(2 * CHUNK, CHUNK));
	gc_pages_trim(gc, 10 * PAGE_SIZE);
	EXPECT_EQ(30, count_committed(0, 30));
	EXPECT_EQ(10, cached_pages());
	gc_pages_trim(gc, 0);
	EXPECT_EQ(10 + 10 + 1, count_committed(0, NR_PAGES));
	EXPECT_EQ(10, take(10));
}

TEST_F(pages, checked_heap_is_not_trimmed)
{
	replace_heap(MIB, MOCK_CHECKED);
	ASSERT_EQ(0, take_and_commit(8));
	give_back(0, 8);
	gc_pages_trim(gc, 0);
	EXPECT_EQ(8, count_committed(0, 8));
	/* Destroying the heap audits its free pages. */
	gc_fill_bytes(gc, gc->layout.objects, 8 * PAGE_SIZE, SHMGC_POISON);
}

TEST_F(pages, shrinking_gives_back_the_side_tables)
{
	u64 resident;

	ASSERT_EQ(0, take(CHUNK + 1));
	resident = gc->host.resident;
	ASSERT_EQ(CHUNK + 1, take_and_commit(3 * CHUNK));
	give_back(CHUNK + 1, 3 * CHUNK);
	gc_pages_shrink(gc);
	EXPECT_EQ(5, extent());
	EXPECT_EQ(0, mock.wavefronts);

	gc_pages_trim(gc, 0);
	gc_pages_shrink(gc);
	EXPECT_EQ(2, extent());
	EXPECT_EQ(resident, gc->host.resident);
	/* A barrier may have read the old extent. */
	EXPECT_EQ(1, mock.wavefronts);
	EXPECT_EQ(CHUNK + 1, take_and_commit(3 * CHUNK));
	EXPECT_EQ(5, extent());
}

static u64 steps(void)
{
	return gc->space.used.steps + gc->space.cached_chunks.steps;
}

/* A heap of 2^18 pages has 2^12 words of bitmap, so a path in its tree has 13 nodes. */
#define MANY_PAGES (1L << 18)
#define PATH 13

TEST_F(pages, holes_that_do_not_fit_cost_nothing)
{
	const long top = MANY_PAGES - 2 * CHUNK;
	u64 before;

	replace_heap(MANY_PAGES * PAGE_SIZE, MOCK_PLAIN);
	ASSERT_EQ(0, take_aligned(top, CHUNK));
	/* Each hole has 17 pages, but only 15 from a multiple of 4. */
	for (long page = 2; page < top; page += 32)
		give_back(page, 17);

	before = steps();
	EXPECT_EQ(top, take(18));
	EXPECT_GE(3 * PATH, steps() - before);
	before = steps();
	EXPECT_EQ(top + 20, take_aligned(16, 4));
	EXPECT_GE(3 * PATH, steps() - before);

	/* A change that leaves the longest rows as they were stays near its leaf. */
	before = steps();
	give_back(top + 20, 16);
	EXPECT_GE(2 * PATH, steps() - before);
	EXPECT_EQ(2, take(8));
	before = steps();
	give_back(2, 8);
	EXPECT_GE(PATH / 2, steps() - before);
}

TEST_F(pages, chunks_in_use_cost_trimming_nothing)
{
	const long top = MANY_PAGES - CHUNK;
	u64 before;

	replace_heap(MANY_PAGES * PAGE_SIZE, MOCK_PLAIN);
	ASSERT_EQ(0, take(top));
	ASSERT_EQ(top, take(CHUNK));
	give_back(0, 8);
	before = steps();
	gc_pages_trim(gc, 0);
	EXPECT_EQ(0, cached_pages());
	EXPECT_GE(3 * PATH, steps() - before);
}

static size_t plain_find(const bool *bits, size_t size, size_t count,
			 size_t align)
{
	size_t first = 0;

	for (size_t bit = 0; bit < size; bit++)
		if (bits[bit])
			first = round_up(bit + 1, align);
		else if (bit + 1 == first + count)
			return first;
	return size;
}

/* The bitmap grows from one word, and is asked for ever larger alignments. */
TEST_F(pages, rows_agree_with_a_plain_search)
{
	static bool plain[BITS_PER_LONG << 7];
	struct gc_rows index = {};

	for (int step = 0; step < 8000; step++) {
		size_t size = BITS_PER_LONG << step / 1000, end = size;
		size_t first = random_below(size);
		size_t count = 1 + random_below(1 << random_below(10));
		unsigned int order = random_below(1 + step / 800);
		bool set = random_below(2);

		ASSERT_EQ(0, gc_rows_grow(&gc->host, &index, size));
		ASSERT_EQ(plain_find(plain, size, count, 1 << order),
			  gc_rows_find(&index, count, order));
		count = min(count, size - first);
		memset(plain + first, set, count);
		(set ? gc_rows_set : gc_rows_clear)(&index, first, count);
		while (end && !plain[end - 1])
			end--;
		ASSERT_EQ(end, gc_rows_end(&index));
	}
	gc_rows_destroy(&gc->host, &index);
}

/* The model of the allocator: each page's state, and the extent in chunks. */
static enum {
	FREE,
	CACHED,
	USED
} model[NR_PAGES];
static long model_extent;

static struct row {
	long first, count;
} rows[96];

static void model_set(long first, long count, int state)
{
	model_extent = max(model_extent, DIV_ROUND_UP(first + count, CHUNK));
	while (count--)
		model[first++] = state;
}

/* Returns the lowest aligned row that has no page in use. */
static long model_find(long count, long align)
{
	long first = 0;

	for (long page = 0; page < NR_PAGES; page++)
		if (model[page] == USED)
			first = round_up(page + 1, align);
		else if (page + 1 - first == count)
			return first;
	return -ENOMEM;
}

/* Returns how many pages gc_pages_take_rest() should add to a row. */
static long model_rest(long first, long count)
{
	long end = round_up(first + count, CHUNK);

	if (end == CHUNK || end > NR_PAGES || first > end - CHUNK)
		return 0;
	for (long page = first + count; page < end; page++)
		if (model[page] != FREE)
			return 0;
	return end - first - count;
}

static void random_take(struct row *row)
{
	long count = 1 + random_below(random_below(4) ? 20 : 2 * CHUNK);
	long align = random_below(4) ? 1 : 1 << random_below(10);
	long first = take_aligned(count, align), rest = 0;

	REQUIRE(first == model_find(count, align));
	if (first < 0)
		return;
	if (random_below(2)) {
		rest = take_rest(first, count);
		REQUIRE(rest == model_rest(first, count));
	}
	mock.good_allocations = random_below(count + rest);
	mock.bad_allocations = !random_below(8);
	if (!commit(first, count + rest))
		*row = (struct row){ first, count };
	if (row->count && rest)
		give_back(first + count, rest);
	model_set(first, count, row->count ? USED : FREE);
	model_set(first + count, rest, row->count ? CACHED : FREE);
	mock.bad_allocations = 0;
}

static void random_give_back(struct row *row)
{
	give_back(row->first, row->count);
	model_set(row->first, row->count, CACHED);
	row->count = 0;
}

/* Trimming may overshoot by less than a chunk. The pages that stay are the lowest. */
static void random_trim_and_shrink(void)
{
	long keep = random_below(2) * random_below(cached_pages() + 1), left;

	gc_pages_trim(gc, keep * PAGE_SIZE);
	gc_pages_shrink(gc);
	left = cached_pages();
	REQUIRE(left <= keep && left > keep - CHUNK);
	model_extent = 0;
	for (long page = 0; page < NR_PAGES; page++) {
		if (model[page] == CACHED && left-- <= 0)
			model[page] = FREE;
		if (model[page] != FREE)
			model_extent = page / CHUNK + 1;
	}
}

static void compare_with_model(void)
{
	long counts[USED + 1] = {};

	for (long page = 0; page < NR_PAGES; page++) {
		REQUIRE(count_committed(page, 1) == (model[page] != FREE));
		counts[model[page]]++;
	}
	REQUIRE((long)gc->space.nr_used == counts[USED]);
	REQUIRE(cached_pages() == counts[CACHED]);
	REQUIRE(extent() == model_extent);
}

TEST_F(pages, random_use)
{
	mock_huge_pages = true;
	for (int step = 0; step < 2000; step++) {
		struct row *row = &rows[random_below(ARRAY_SIZE(rows))];
		u64 choice = random_below(100);

		if (choice < 2)
			random_trim_and_shrink();
		else if (row->count)
			random_give_back(row);
		else
			random_take(row);
		if (!(step % 32))
			compare_with_model();
	}
}

TEST_HARNESS_MAIN
