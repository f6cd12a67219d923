// SPDX-License-Identifier: GPL-2.0
/*
 * Finding rows of clear bits. A complete binary tree summarizes the bitmap: each leaf
 * covers one word, and each other node covers what its two children do. A row in a node
 * lies in the left child, or in the right one, or is the left one's suffix joined to the
 * right one's prefix. So a node follows from its children, and a search knows at each node
 * which way to go, and never turns back.
 *
 * The tree is an array. Node 1 is the root, and the children of node n are 2n and 2n + 1.
 */
#include "gc/host.h"
#include "gc/space/rows.h"

#define ROOT 1
/* A row's length must fit in a u32. */
#define MAX_CAPACITY BIT(31)

/* The rows of clear bits among the bits that a node covers. */
struct gc_rows_node {
	u32 prefix; /* the length of the row at its start */
	u32 suffix; /* the length of the row at its end */
	/*
	 * For each order below gc_rows.nr_orders, the length of the longest row that
	 * starts at a multiple of 2^order.
	 */
	u32 longest[GC_ROWS_ORDERS];
};

/* This is also the number of the first leaf. */
static size_t nr_leaves(const struct gc_rows *rows)
{
	return rows->capacity / BITS_PER_LONG;
}

static size_t allocation_size(size_t capacity)
{
	return capacity / BITS_PER_LONG *
	       (sizeof(long) + 2 * sizeof(struct gc_rows_node));
}

/* Returns what is left of the row from @start to @end, once its start is aligned. */
static u32 aligned_length(size_t start, size_t end, unsigned int order)
{
	return end - min(end, round_up(start, BIT(order)));
}

static void summarize_word(struct gc_rows *rows, size_t word)
{
	struct gc_rows_node *leaf = &rows->nodes[nr_leaves(rows) + word];
	size_t first = word * BITS_PER_LONG, limit = first + BITS_PER_LONG;
	size_t start, end = first;
	unsigned int order;

	*leaf = (struct gc_rows_node){};
	while ((start = find_next_zero_bit(rows->bits, limit, end)) < limit) {
		end = find_next_bit(rows->bits, limit, start);
		if (start == first)
			leaf->prefix = end - start;
		if (end == limit)
			leaf->suffix = end - start;
		for (order = 0; order < rows->nr_orders; order++)
			leaf->longest[order] =
				max(leaf->longest[order],
				    aligned_length(start, end, order));
	}
	rows->steps++;
}

/* Each child of node @n covers @half bits. Returns whether the node has changed. */
static bool summarize_children(struct gc_rows *rows, size_t n, size_t half)
{
	struct gc_rows_node *node = &rows->nodes[n];
	const struct gc_rows_node *left = &rows->nodes[2 * n],
				  *right = left + 1;
	size_t middle = (2 * n + 1) * half - rows->capacity;
	u32 prefix = left->prefix + (left->prefix == half ? right->prefix : 0);
	u32 suffix = right->suffix + (right->suffix == half ? left->suffix : 0);
	bool changed = prefix != node->prefix || suffix != node->suffix;
	unsigned int order;

	node->prefix = prefix;
	node->suffix = suffix;
	for (order = 0; order < rows->nr_orders; order++) {
		u32 longest = max(left->longest[order], right->longest[order]);
		u32 joined = aligned_length(middle - left->suffix,
					    middle + right->prefix, order);

		longest = max(longest, joined);
		changed |= longest != node->longest[order];
		node->longest[order] = longest;
	}
	rows->steps++;
	return changed;
}

/* A long update lets other threads run after each so many nodes of a level. */
#define YIELD_NODES 1024

/*
 * Brings the tree up to date with @count bits from @first. It climbs one level at a time,
 * until one has not changed.
 */
static void summarize(struct gc_rows *rows, size_t first, size_t count)
{
	size_t low = first / BITS_PER_LONG;
	size_t high = (first + count - 1) / BITS_PER_LONG;
	size_t half, n;
	bool changed = true;

	for (n = low; n <= high; n++) {
		summarize_word(rows, n);
		if (!((n - low + 1) % YIELD_NODES))
			gc_host_yield();
	}
	low += nr_leaves(rows);
	high += nr_leaves(rows);
	for (half = BITS_PER_LONG; low > ROOT && changed; half *= 2) {
		low /= 2;
		high /= 2;
		changed = false;
		for (n = low; n <= high; n++) {
			changed |= summarize_children(rows, n, half);
			if (!((n - low + 1) % YIELD_NODES))
				gc_host_yield();
		}
	}
}

void gc_rows_set(struct gc_rows *rows, size_t first, size_t count)
{
	bitmap_set(rows->bits, first, count);
	summarize(rows, first, count);
}

void gc_rows_clear(struct gc_rows *rows, size_t first, size_t count)
{
	bitmap_clear(rows->bits, first, count);
	summarize(rows, first, count);
}

size_t gc_rows_find(struct gc_rows *rows, size_t count, unsigned int order)
{
	size_t n = ROOT, first = 0, half;

	/* Few heaps ever ask for an alignment, and the others should not pay for it. */
	if (order >= rows->nr_orders) {
		rows->nr_orders = order + 1;
		summarize(rows, 0, rows->capacity);
	}
	if (rows->nodes[ROOT].longest[order] < count)
		return rows->capacity;

	/* Node n covers the bits from @first, and has the row. */
	for (half = rows->capacity / 2; half >= BITS_PER_LONG; half /= 2) {
		const struct gc_rows_node *left = &rows->nodes[2 * n];
		const struct gc_rows_node *right = left + 1;
		size_t middle = first + half, start = middle - left->suffix;

		rows->steps++;
		if (left->longest[order] >= count) {
			n = 2 * n;
			continue;
		}
		if (aligned_length(start, middle + right->prefix, order) >=
		    count)
			return round_up(start, BIT(order));
		n = 2 * n + 1;
		first = middle;
	}
	return bitmap_find_next_zero_area(rows->bits, first + BITS_PER_LONG,
					  first, count, BIT(order) - 1);
}

size_t gc_rows_end(const struct gc_rows *rows)
{
	return rows->capacity - rows->nodes[ROOT].suffix;
}

int gc_rows_grow(struct gc_host *host, struct gc_rows *rows, size_t bits)
{
	struct gc_rows old = *rows;
	unsigned long *memory;
	size_t capacity;

	if (bits <= old.capacity)
		return 0;
	if (bits > MAX_CAPACITY)
		return -ENOMEM;
	capacity = roundup_pow_of_two(max_t(size_t, bits, BITS_PER_LONG));
	memory = gc_host_alloc(host, allocation_size(capacity));
	if (!memory)
		return -ENOMEM;
	rows->bits = memory;
	rows->capacity = capacity;
	rows->nodes = (struct gc_rows_node *)(memory + nr_leaves(rows));
	if (old.bits)
		bitmap_copy(rows->bits, old.bits, old.capacity);
	gc_rows_destroy(host, &old);
	summarize(rows, 0, capacity);
	return 0;
}

void gc_rows_destroy(struct gc_host *host, struct gc_rows *rows)
{
	gc_host_free(host, rows->bits, allocation_size(rows->capacity));
}
