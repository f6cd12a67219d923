// SPDX-License-Identifier: GPL-2.0
/* Shapes of garbage that are hard for some collector, under every collector. */
#include "collectors.h"

COLLECTOR_FIXTURE(every, !collector.switching);

/* Under mcgc, one round leaves an object unmarked, and the next sweeps it. */
static uint64_t runs_needed(void)
{
	return policy_is("mcgc") ? 2 : 1;
}

static void drop_anchor(size_t index)
{
	shmgc_store(heap, &anchors[index], NULL);
}

/* Returns what one search for garbage leaves. */
static uint64_t bytes_after_one_run(void)
{
	uint64_t runs = statistic("cycle_traces");

	live_after_collect();
	CHECK_EQ(runs + runs_needed(), statistic("cycle_traces"));
	check_sound();
	return anchored_bytes();
}

#define CLIQUE 12
#define COMPOUND_RINGS 8

/* Each member of the clique points at every member, and at the ring @live. */
static void *new_clique(struct node *live)
{
	void **members[CLIQUE];

	for (int i = 0; i < CLIQUE; i++)
		CHECK((members[i] = shmgc_new_refs(heap, CLIQUE + 2)));
	for (int i = 0; i < CLIQUE; i++) {
		for (int j = 0; j < CLIQUE; j++)
			shmgc_store(heap, &members[i][j], members[j]);
		shmgc_store(heap, &members[i][CLIQUE], live);
		shmgc_store(heap, &members[i][CLIQUE + 1],
			    shmgc_new_bytes(heap, 100));
	}
	return members[0];
}

/*
 * Each ring points at the next, and every second ring back at the previous one
 * too. From each hangs a loop of one node or a clique. A ring is dead only if
 * the one before it is.
 */
static void build_compound(void)
{
	struct node *rings[COMPOUND_RINGS], *live = new_ring(5, 1);

	for (int i = 0; i < COMPOUND_RINGS; i++)
		rings[i] = new_ring(4, 0);
	for (int i = 1; i < COMPOUND_RINGS; i++) {
		shmgc_store(heap, &rings[i - 1]->side, rings[i]->next);
		if (i % 2)
			shmgc_store(heap, &rings[i]->next->side, rings[i - 1]);
		shmgc_store(heap, &rings[i]->next->next->side,
			    i % 3 ? new_ring(1, 0) : new_clique(live));
	}
	shmgc_store(heap, &anchors[0], rings[0]);
	shmgc_store(heap, &anchors[1], live);
}

static void check_live_ring(void)
{
	churn_whole_heap();
	CHECK(is_ring(anchors[1], 5, 1));
}

TEST_F(every, compound_cycles)
{
	uint64_t all;

	create_anchored_heap(MIB);
	call_and_wipe(build_compound);
	all = live_after_collect();
	ASSERT_GT(anchored_bytes(), NODES(4 * COMPOUND_RINGS));
	ASSERT_EQ(all, live_after_collect());
	drop_anchor(0);
	ASSERT_EQ(NODES(5), bytes_after_one_run());

	/* The second compound dies young, and the first live ring dies with it. */
	call_and_wipe(build_compound);
	drop_anchor(0);
	ASSERT_EQ(NODES(5), bytes_after_one_run());
	call_and_wipe(check_live_ring);
	drop_anchor(1);
	live_after_collect();
	ASSERT_EQ(0, anchored_bytes());
}

#define CHAIN scaled(40000)

static bool backwards;

/* An array refers to every ring, so that all become candidates when it dies. */
static void build_chain(void)
{
	struct node **rings = (struct node **)shmgc_new_refs(heap, CHAIN);

	CHECK(rings);
	for (size_t i = 0; i < CHAIN; i++)
		shmgc_store(heap, &rings[i], new_ring(2, i));
	for (size_t i = 1; i < CHAIN; i++)
		shmgc_store(heap, &rings[i - !backwards]->side,
			    rings[i - backwards]);
	shmgc_store(heap, &anchors[0], rings);
}

/* A detector that takes one candidate at a time needs a run for each ring. */
TEST_F_TIMEOUT(every, chain_of_cycles_dies_in_one_run, 60)
{
	create_anchored_heap(16 * MIB);
	for (int order = 0; order < 2; order++) {
		backwards = order;
		call_and_wipe(build_chain);
		live_after_collect();
		ASSERT_GT(anchored_bytes(), NODES(2 * CHAIN));
		drop_anchor(0);
		ASSERT_EQ(0, bytes_after_one_run());
	}
}

/* Runs under each detector, and under each policy that has none. */
COLLECTOR_FIXTURE(huge, !collector.switching &&
				(policy_is("generational") ||
				 !collector.detector || collector.sampled));

#define MILLION scaled(MIB)
#define ARRAY_BYTES (MILLION * sizeof(void *))
#define STAMP 0x706f70756c6172

static bool with_pointers;

static void build_popular(void)
{
	void **referrers = shmgc_new_refs(heap, MILLION);
	struct node *popular = with_pointers ? shmgc_new(node_type) :
					       shmgc_new_bytes(heap, NODES(1));

	CHECK(referrers && popular);
	popular->seed = STAMP;
	for (size_t i = 0; i < MILLION; i++)
		shmgc_store(heap, &referrers[i], popular);
	shmgc_store(heap, &anchors[0], referrers);
}

static void clear_all_but_one(void)
{
	void **referrers = anchors[0];

	for (size_t i = 1; i < MILLION; i++)
		shmgc_store(heap, &referrers[i], NULL);
}

static void clear_the_last(void)
{
	struct node **referrers = anchors[0];

	CHECK_EQ(STAMP, referrers[0]->seed);
	shmgc_store(heap, &referrers[0], NULL);
}

static uint64_t bytes_after(void (*change)(void))
{
	call_and_wipe(change);
	live_after_collect();
	return anchored_bytes();
}

TEST_F_TIMEOUT(huge, a_million_references_to_one_object, 120)
{
	create_anchored_heap(8 * ARRAY_BYTES);
	for (int kind = 0; kind < 2; kind++) {
		with_pointers = kind;
		ASSERT_EQ(ARRAY_BYTES + NODES(1), bytes_after(build_popular));
		ASSERT_EQ(ARRAY_BYTES + NODES(1),
			  bytes_after(clear_all_but_one));
		check_sound();
		ASSERT_EQ(ARRAY_BYTES, bytes_after(clear_the_last));
	}
	check_sound();
}

#define SPOKE_BYTES (2 * sizeof(void *))

static void build_wheel(void)
{
	void **hub = shmgc_new_refs(heap, MILLION);

	CHECK(hub);
	for (size_t i = 0; i < MILLION; i++) {
		void **spoke = shmgc_new_refs(heap, 2);

		CHECK(spoke);
		shmgc_store(heap, &spoke[0], hub);
		shmgc_store(heap, &hub[i], spoke);
	}
	shmgc_store(heap, &anchors[0], hub);
}

static void hold_by_a_spoke(void)
{
	void **hub = anchors[0];

	shmgc_store(heap, &anchors[0], hub[MILLION / 2]);
}

/* A million spokes point at the hub, and the hub points at each of them. */
TEST_F_TIMEOUT(huge, a_million_references_inside_a_cycle, 120)
{
	size_t bytes = ARRAY_BYTES + MILLION * SPOKE_BYTES;

	create_anchored_heap(8 * ARRAY_BYTES);
	call_and_wipe(build_wheel);
	ASSERT_EQ(bytes, bytes_after(hold_by_a_spoke));
	drop_anchor(0);
	ASSERT_EQ(0, live_after_collect() - ANCHORS * sizeof(void *));
	check_sound();
}

COLLECTOR_FIXTURE(paced, true);

#define RINGS_BYTES (nr_slots * NODES(1 + 4))

static size_t nr_slots;
static struct node ***slots;
static uint64_t *seeds, last_seed;

static void replace_ring(size_t slot)
{
	seeds[slot] = ++last_seed;
	shmgc_store(heap, slots[slot], new_ring(4, last_seed));
}

static void swap_rings(size_t i, size_t j)
{
	struct node *ring = *slots[i];
	uint64_t seed = seeds[i];

	CHECK(is_ring(ring, 4, seed));
	shmgc_store(heap, slots[i], *slots[j]);
	seeds[i] = seeds[j];
	shmgc_store(heap, slots[j], ring);
	seeds[j] = seed;
}

static void build_slots(void)
{
	struct node *node = new_ring(nr_slots, 0);

	slots = map_shared(nr_slots * sizeof(*slots));
	seeds = map_shared(nr_slots * sizeof(*seeds));
	shmgc_store(heap, &anchors[0], node);
	for (size_t i = 0; i < nr_slots; i++, node = node->next) {
		slots[i] = &node->side;
		replace_ring(i);
	}
}

static void check_slots(void)
{
	churn_whole_heap();
	for (size_t i = 0; i < nr_slots; i++)
		CHECK(is_ring(*slots[i], 4, seeds[i]));
	check_sound();
}

/*
 * The slots are the sides of one long ring. Swapping two carries a small ring
 * from ahead of a trace to behind it. Nothing here asks for a full collection
 * or detaches, and the heap stays far from full, though the garbage would fill
 * it.
 *
 * Guard (chance race): the snoop in SHMGC_IMPL_BARRIER. Without it, a ring that
 * is swapped while the view is taken is freed.
 *
 * Guard (chance race): the test of the epoch in shmgc_impl_install(). Without
 * it, a slot is given out twice.
 */
TEST_F_TIMEOUT(paced, cycles_are_freed_while_the_graph_is_rewired, 180)
{
	uint64_t runs;

	nr_slots = scaled(16384);
	create_anchored_heap(12 * RINGS_BYTES);
	build_slots();
	runs = statistic("cycle_traces");
	while (last_seed * NODES(4) < heap->max_bytes ||
	       statistic("cycle_traces") < runs + 2) {
		for (size_t step = 0; step < nr_slots / 16; step++) {
			size_t i = random_below(nr_slots);

			swap_rings(i, random_below(nr_slots));
			replace_ring(random_below(nr_slots));
		}
		/* Each ring lives long enough to grow old. */
		if (!random_below(8))
			check_sound();
		ASSERT_LT(heap_stats().live_bytes, heap->max_bytes * 3 / 4);
	}
	check_slots();
}

#define SWAPPERS 3
#define SLICED_RUNS 3

static size_t serial;
static volatile bool *done;

/*
 * Makes few swaps for each collection, so that a ring that has moved is then
 * left alone. One child's shmgc_verify() is waiting as another's ends, which
 * cuts a slice short.
 */
static void swap_and_check(void)
{
	size_t own_slots = nr_slots / SWAPPERS, first = serial * own_slots;

	seed_random(serial);
	while (!*done) {
		for (size_t step = 0; step < nr_slots / 256; step++)
			swap_rings(first + random_below(own_slots),
				   first + random_below(own_slots));
		wipe_stack();
		check_sound();
	}
}

COLLECTOR_FIXTURE(sliced, works_in_slices());

/*
 * Guard (chance race): gc_cycles_survived() calls gc_cycles_referenced(), which
 * is MSCD's fix-up set. Without it, a ring that moves from ahead of the trace
 * to behind it is never marked, and is freed.
 *
 * Guard (chance race): defer() tells the detector of a deferred decrement.
 * Without that, under recycler+mscd, the trace misses a ring whose old
 * reference is now only in a record.
 *
 * Guard (chance race): the sigma test. Without it, trial deletion frees a
 * candidate cycle that still has references from outside.
 *
 * Guard (chance race): count_new_value() makes an old target grey. Without
 * that, under mcgc, a ring that is stored into an object that the marker has
 * passed is freed.
 */
TEST_F_TIMEOUT(sliced, graph_is_rewired_between_the_slices_of_a_run, 180)
{
	pid_t children[SWAPPERS];
	int sliced = 0;

	done = map_shared(sizeof(*done));
	nr_slots = in_guest() ? 8192 : 16384;
	create_anchored_heap(8 * RINGS_BYTES);
	call_and_wipe(build_slots);
	for (serial = 0; serial < SWAPPERS; serial++)
		children[serial] = spawn(swap_and_check);
	for (int tries = 0; sliced < SLICED_RUNS; tries++) {
		uint64_t epochs = heap_stats().epochs;

		ASSERT_LT(tries, 200);
		/* The long ring becomes a candidate. */
		shmgc_store(heap, &anchors[0], slots[random_below(nr_slots)]);
		ASSERT_EQ(0, shmgc_collect(heap));
		sliced += heap_stats().epochs >= epochs + 4;
	}
	*done = true;
	for (int i = 0; i < SWAPPERS; i++)
		join(children[i]);
	call_and_wipe(check_slots);
	live_after_collect();
	ASSERT_EQ(RINGS_BYTES, anchored_bytes());
}

TEST_HARNESS_MAIN
