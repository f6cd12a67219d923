// SPDX-License-Identifier: MIT
/* Times full collections of heaps that stand still meanwhile. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "workloads/tree.h"

#define EDGES 3
#define RING_LINKS 8
#define PAYLOAD_BYTES 32
#define REPLACE_ONE_IN 32

struct vertex {
	struct vertex *older, *edges[EDGES];
	uint64_t payload[4];
};

/* A row of the table holds a ring of links, each of which has some bytes. */
struct link {
	struct link *next, *other;
	void *payload;
	uint64_t unused;
};

static void collect(void)
{
	if (shmgc_collect(heap))
		fail(shmgc_last_error());
}

static struct node *new_pair(void)
{
	struct node *pair = NEW(struct node, node_type);

	store_ref(&pair->left, NEW(struct node, node_type));
	store_ref(&pair->left->left, pair);
	return pair;
}

static void *build_tree(size_t bytes)
{
	meter_init(bytes / SMALL_BYTES);
	meter_start();
	return build_large(bytes / SMALL_BYTES);
}

/* The list of older vertices keeps alive what the table points at. */
static void *build_graph(size_t bytes)
{
	const struct shmgc_type *type = PEER_TYPE(struct vertex, older, edges);
	size_t count = bytes / sizeof(struct vertex);
	struct vertex **table = checked(calloc(count, sizeof(void *)));
	struct vertex *last = NULL;
	uint64_t state = 1;

	for (size_t i = 0; i < count; i++) {
		table[i] = NEW(struct vertex, type);
		store_ref(&table[i]->older, last);
		last = table[i];
		for (int edge = 0; edge < EDGES; edge++)
			store_ref(&last->edges[edge],
				  table[random_below(&state, i + 1)]);
	}
	free(table);
	return last;
}

/* Dropping a cycle gives the detector something to look for. */
static uint64_t time_trace(struct node *holder, const char *workers)
{
	uint64_t traces = heap_stat("cycle_traces"), ns = heap_stat("cycle_ns");

	set_heap_stat("max_workers", workers);
	store_ref(&holder->left, new_pair());
	collect();
	traces = heap_stat("cycle_traces") - traces;
	return traces == 1 ? heap_stat("cycle_ns") - ns : 0;
}

/* One worker and two take turns on the same heap. */
static void probe_mark(const char *shape, size_t bytes, size_t passes)
{
	struct node *holder = NEW(struct node, node_type);
	char name[32];

	store_ref(&holder->right,
		  (struct node *)(!strcmp(shape, "tree") ? build_tree(bytes) :
							   build_graph(bytes)));
	if (shmgc_publish(heap, "holder", holder))
		fail(shmgc_last_error());
	time_trace(holder, "2");
	time_trace(holder, "2");
	for (size_t pass = 0; pass < 2 * passes; pass++) {
		uint64_t ns = time_trace(holder, pass % 2 ? "2" : "1");

		if (!ns)
			fail("a collection did not trace the heap once");
		snprintf(name, sizeof(name), "workers%zu_%zu", pass % 2 + 1,
			 pass / 2);
		report(name, ns);
	}
	report("live_bytes", heap_stat("live_bytes"));
}

static struct link *new_ring(const struct shmgc_type *type, struct link *row)
{
	struct link *first = NEW(struct link, type), *link = first;

	store_ref(&first->other, row);
	for (int i = 1; i <= RING_LINKS; i++, link = link->next) {
		store_ref(&link->payload,
			  checked(peer_new_bytes(PAYLOAD_BYTES)));
		store_ref(&link->next,
			  i < RING_LINKS ? NEW(struct link, type) : first);
	}
	return first;
}

/*
 * Replaces some rings before each run. With @linked, a ring points back at its
 * row, and the rows at each other, so the garbage reaches all that is live.
 */
static void probe_detect(bool linked, size_t bytes, size_t passes)
{
	const struct shmgc_type *type = PEER_TYPE(struct link, next, other,
						  payload);
	size_t count = bytes / RING_LINKS /
		       (sizeof(struct link) + PAYLOAD_BYTES);
	struct link **rows = NEW_REFS(struct link, count);
	uint64_t state = 1, ns;

	if (shmgc_publish(heap, "rows", rows))
		fail(shmgc_last_error());
	for (size_t i = 0; i < count; i++) {
		store_ref(&rows[i], NEW(struct link, type));
		store_ref(&rows[i]->other,
			  new_ring(type, linked ? rows[i] : NULL));
	}
	for (size_t i = 0; linked && i < count; i++)
		store_ref(&rows[i]->next, rows[(i + 1) % count]);
	collect();
	set_heap_stat("max_workers", "1");
	ns = heap_stat("cycle_ns");
	for (size_t pass = 0; pass < passes; pass++) {
		for (size_t i = 0; i <= count / REPLACE_ONE_IN; i++) {
			struct link *row = rows[random_below(&state, count)];

			store_ref(&row->other,
				  new_ring(type, linked ? row : NULL));
		}
		collect();
	}
	report("cycle_ns", (heap_stat("cycle_ns") - ns) / passes);
}

/*
 * Each cycle points at the one before, and all are dropped at once. A detector
 * that took them one at a time would walk all the earlier cycles from each.
 */
static void __attribute__((noinline)) publish_chain(size_t cycles)
{
	struct node **table = NEW_REFS(struct node, cycles);

	for (size_t i = 0; i < cycles; i++) {
		store_ref(&table[i], new_pair());
		store_ref(&table[i]->right, i ? table[i - 1] : NULL);
	}
	if (shmgc_publish(heap, "chain", table))
		fail(shmgc_last_error());
}

/* Builds the chain in a child, so that no stale local of this process keeps it. */
static void probe_chain(size_t cycles)
{
	pid_t child = fork();
	uint64_t start;
	int status;

	if (!child) {
		publish_chain(cycles);
		_exit(0);
	}
	if (child < 0 || waitpid(child, &status, 0) < 0 || status)
		fail("cannot build the chain");
	set_heap_stat("max_workers", "1");
	collect();
	start = now_ns();
	shmgc_publish(heap, "chain", NULL);
	collect();
	report("cycle_ns", (now_ns() - start) / cycles);
	if (heap_stat("live_bytes"))
		fail("the chain was not freed");
}

int main(int argc, char **argv)
{
	struct job defaults = { 0 };

	peer_open(&defaults);
	register_node();
	if (argc == 5 && !strcmp(argv[1], "mark"))
		probe_mark(argv[2], parse_size(argv[3]), parse_size(argv[4]));
	else if (argc == 5 && !strcmp(argv[1], "detect"))
		probe_detect(!strcmp(argv[2], "linked"), parse_size(argv[3]),
			     parse_size(argv[4]));
	else if (argc == 3 && !strcmp(argv[1], "chain"))
		probe_chain(parse_size(argv[2]));
	else
		errx(2, "arguments: mark tree|graph BYTES PASSES | %s",
		     "detect apart|linked BYTES PASSES | chain CYCLES");
	return 0;
}
