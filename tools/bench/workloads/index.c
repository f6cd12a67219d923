// SPDX-License-Identifier: MIT
/*
 * An ordered index, as in a database: a B+ tree of records with random keys. Each
 * round inserts a record and deletes the oldest, and each step scans a short range.
 * As in many databases, nodes are never merged, and are freed once they are empty.
 */
#include <string.h>

#include "record.h"

#define FANOUT 32
#define KEY_BYTES 56 /* a record, and its share of a leaf */
#define INSERTS_PER_STEP 16
#define ROUNDS_PER_STEP 4
#define SCAN_LENGTH 24

/*
 * The slots of a leaf, whose height is 0, are records. Those of any other page
 * are pages, and keys[i] divides slot i from slot i - 1.
 */
struct page {
	uint32_t count, height;
	uint64_t keys[FANOUT];

	REF(void) slots[FANOUT];
};

struct index {
	struct page *root;
	const struct shmgc_type *page_type, *record_type;
};

struct scan {
	uint64_t from, left, sum;
};

static struct page *new_page(const struct index *index, uint32_t height)
{
	struct page *page = NEW(struct page, index->page_type);

	page->count = 0;
	page->height = height;
	return page;
}

static struct page *child(const struct page *page, size_t at)
{
	return (struct page *)load_ref(&page->slots[at]);
}

/* Returns how many of the page's keys are at most @key. */
static size_t rank(const struct page *page, uint64_t key)
{
	size_t at = 0;

	while (at < page->count && page->keys[at] <= key)
		at++;
	return at;
}

/* Returns the slot that has @key, or would lead to it. */
static size_t slot_of(const struct page *page, uint64_t key)
{
	size_t at = rank(page, key);

	return at ? at - 1 : 0;
}

static void move_slots(struct page *to, size_t at, struct page *from,
		       size_t first, size_t count)
{
	memmove(to->keys + at, from->keys + first, count * sizeof(uint64_t));
	peer_move_refs(to->slots + at, from->slots + first, count);
}

static void add_slot(struct page *page, size_t at, uint64_t key, void *target)
{
	move_slots(page, at + 1, page, at, page->count++ - at);
	page->keys[at] = key;
	store_ref(&page->slots[at], target);
}

/* A collector would keep whatever the unused slots still pointed to. */
static void shorten(struct page *page, size_t count)
{
	for (size_t i = count; PEER_COLLECTS && i < page->count; i++)
		store_ref(&page->slots[i], NULL);
	page->count = count;
}

static void split_child(const struct index *index, struct page *page, size_t at)
{
	struct page *left = child(page, at);
	struct page *right = new_page(index, left->height);

	right->count = FANOUT / 2;
	move_slots(right, 0, left, FANOUT / 2, FANOUT / 2);
	shorten(left, FANOUT / 2);
	add_slot(page, at + 1, right->keys[0], right);
}

/* Full pages are split on the way down, so that a parent always has room. */
static void insert(struct index *index, uint64_t serial)
{
	uint64_t key = scramble(serial);
	struct page *page = index->root;

	if (page->count == FANOUT) {
		index->root = new_page(index, page->height + 1);
		add_slot(index->root, 0, 0, page);
		page = index->root;
	}
	while (page->height) {
		size_t at = slot_of(page, key);

		if (key < page->keys[0])
			page->keys[0] = key;
		if (child(page, at)->count == FANOUT) {
			split_child(index, page, at);
			at += key >= page->keys[at + 1];
		}
		page = child(page, at);
	}
	add_slot(page, rank(page, key), key,
		 new_record(index->record_type, serial, 0));
}

static void erase(struct page *page, uint64_t key)
{
	size_t at = slot_of(page, key);

	if (page->height) {
		erase(child(page, at), key);
		if (child(page, at)->count)
			return;
		peer_free(child(page, at));
	} else {
		if (page->keys[at] != key)
			fail("a key is missing from the index");
		peer_free((struct record *)load_ref(&page->slots[at]));
	}
	move_slots(page, at, page, at + 1, page->count - at - 1);
	shorten(page, page->count - 1);
}

static void scan_page(const struct page *page, struct scan *scan)
{
	for (size_t at = slot_of(page, scan->from);
	     at < page->count && scan->left; at++) {
		if (page->height) {
			scan_page(child(page, at), scan);
		} else if (page->keys[at] >= scan->from) {
			void *record = load_ref(&page->slots[at]);

			scan->sum = fold_record(scan->sum,
						(struct record *)record);
			scan->left--;
		}
	}
}

static uint64_t fold_range(uint64_t sum, const struct index *index,
			   uint64_t from, uint64_t length)
{
	struct scan scan = { from, length, sum };

	scan_page(index->root, &scan);
	return scan.sum;
}

uint64_t run_index(const struct job *job)
{
	uint64_t count = job->live_bytes / KEY_BYTES;
	uint64_t state = 1, serial = 0, sum = 0;
	struct index index;

	index.page_type = PEER_TYPE(struct page, slots);
	index.record_type = PEER_TYPE(struct record);
	index.root = new_page(&index, 0);
	while (serial < count) {
		insert(&index, serial++);
		if (serial % INSERTS_PER_STEP == 0)
			meter_step();
	}
	meter_steady();
	for (size_t step = 0; step < job->steps; step++) {
		for (int i = 0; i < ROUNDS_PER_STEP; i++, serial++) {
			insert(&index, serial);
			erase(index.root, scramble(serial - count));
		}
		sum = fold_range(sum, &index, next_random(&state), SCAN_LENGTH);
		meter_step();
	}
	meter_stop();
	return fold_range(sum, &index, 0, count);
}
