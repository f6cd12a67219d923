// SPDX-License-Identifier: GPL-2.0
/*
 * What tells the policies apart, and the detectors. The cases count collections:
 * check_sound() runs one, and none allocates enough to start another.
 */
#include "collectors.h"

#define NEVER 6 /* collections that a case waits for */

COLLECTOR_FIXTURE(policy, !collector.switching);

static size_t count;

static void drop_anchor(void)
{
	shmgc_store(heap, &anchors[0], NULL);
}

/* Returns how many ordinary collections it takes to free all garbage, or NEVER. */
static int collections_to_free(void)
{
	uint64_t epochs = heap_stats().epochs;
	int collections = 0;

	do {
		check_sound();
	} while (++collections < NEVER && anchored_bytes());
	CHECK_EQ(epochs + collections, heap_stats().epochs);
	return collections;
}

static void check_growth_frees_all(void)
{
	uint64_t runs = statistic("cycle_traces");

	grow_old_generation();
	/*
	 * mcgc sweeps in its next round, which needs more growth or a full
	 * collection.
	 */
	if (policy_is("mcgc")) {
		WAIT_UNTIL(statistic("cycle_traces") > runs);
		CHECK(anchored_bytes());
		live_after_collect();
	}
	WAIT_UNTIL(!anchored_bytes() || statistic("objects_on_trial"));
	check_sound();
	WAIT_UNTIL(!anchored_bytes());
}

static void build_list(void)
{
	struct node *list = NULL;

	for (int i = 0; i < 100; i++) {
		struct node *node = shmgc_new(node_type);

		CHECK(node);
		shmgc_store(heap, &node->next, list);
		list = node;
	}
	shmgc_store(heap, &anchors[0], list);
}

static void build_ring(void)
{
	shmgc_store(heap, &anchors[0], new_ring(100, 1));
}

TEST_F(policy, settings_are_shown)
{
	create_heap(MIB);
	ASSERT_STREQ(collector.policy, statistic_text(HEAP_NAME, "policy"));
	ASSERT_STREQ(collector.detector ?: "none",
		     statistic_text(HEAP_NAME, "detector"));
	ASSERT_STREQ(
		collector.detector ?
			"mscd backup-trace trial-deletion trial-deletion-sync" :
			"",
		statistic_text(HEAP_NAME, "available_detectors"));
}

TEST_F(gc, default_detectors)
{
	static const char *const defaults[][2] = {
		{ NULL, "mscd" },
		{ "generational", "mscd" },
		{ "rc", "mscd" },
		{ "all-rc", "mscd" },
		{ "recycler", "trial-deletion" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(defaults); i++) {
		collector = (struct collector){ .policy = defaults[i][0] };
		create_heap(MIB);
		ASSERT_STREQ(defaults[i][0] ?: "generational",
			     statistic_text(HEAP_NAME, "policy"));
		ASSERT_STREQ(defaults[i][1],
			     statistic_text(HEAP_NAME, "detector"));
		ASSERT_EQ(0, shmgc_close(heap) ?: shmgc_unlink(HEAP_NAME));
	}
}

TEST_F(policy, young_list_dies_at_once_or_an_epoch_late)
{
	create_anchored_heap(4 * MIB);
	call_and_wipe(build_list);
	drop_anchor();
	ASSERT_EQ(policy_is("recycler") ? 2 : 1, collections_to_free());
}

TEST_F(policy, old_list_dies_by_counts_or_waits_for_growth)
{
	bool waits = policy_is("all-rc") || policy_is("young-rc") ||
		     policy_is("mcgc");

	create_anchored_heap(4 * MIB);
	call_and_wipe(build_list);
	live_after_collect();
	drop_anchor();
	if (!waits) {
		ASSERT_EQ(policy_is("recycler") ? 2 : 1, collections_to_free());
		return;
	}
	ASSERT_EQ(NEVER, collections_to_free());
	ASSERT_EQ(NODES(100), anchored_bytes());
	check_growth_frees_all();
}

TEST_F(policy, young_ring_dies_at_once_only_if_traced)
{
	bool traced = policy_is("generational") || policy_is("trace");

	create_anchored_heap(4 * MIB);
	call_and_wipe(build_ring);
	drop_anchor();
	ASSERT_EQ(traced ? 1 : NEVER, collections_to_free());
	ASSERT_EQ(traced ? 0 : NODES(100), anchored_bytes());
	check_growth_frees_all();
}

TEST_F(policy, old_ring_dies_at_once_only_under_trace)
{
	create_anchored_heap(4 * MIB);
	call_and_wipe(build_ring);
	live_after_collect();
	drop_anchor();
	ASSERT_EQ(policy_is("trace") ? 1 : NEVER, collections_to_free());
	check_growth_frees_all();
}

static void drop_many_rings(void)
{
	for (size_t i = 0; i < 32 * heap->max_bytes / NODES(8); i++)
		new_ring(8, i);
}

/* Garbage that others make during a full collection can outlive it. */
TEST_F_TIMEOUT(policy, racing_for_a_small_heap_is_never_enomem, 120)
{
	pid_t children[4];

	create_heap(512 * KIB);
	for (size_t i = 0; i < ARRAY_SIZE(children); i++)
		children[i] = spawn(drop_many_rings);
	for (size_t i = 0; i < ARRAY_SIZE(children); i++)
		join(children[i]);
	ASSERT_EQ(0, live_after_collect());
}

COLLECTOR_FIXTURE(young_counts, policy_is("mcgc") || policy_is("young-rc"));

/* Builds garbage in which one node has @count references. */
static void build_fan(void)
{
	struct node *node = shmgc_new(node_type);
	void **referrers = shmgc_new_refs(heap, count);

	CHECK(node && referrers);
	for (size_t i = 0; i < count; i++)
		shmgc_store(heap, &referrers[i], node);
}

TEST_F(young_counts, garbage_dies_in_its_epoch_unless_its_count_sticks)
{
	size_t limit = policy_is("mcgc") ? 3 : 255;

	create_anchored_heap(4 * MIB);
	for (count = limit - 2; count < limit + 2; count++) {
		call_and_wipe(build_fan);
		ASSERT_EQ(count < limit ? 1 : NEVER, collections_to_free());
		ASSERT_EQ(count < limit ? 0 : NODES(1), anchored_bytes());
		live_after_collect();
		ASSERT_EQ(0, anchored_bytes());
	}
}

COLLECTOR_FIXTURE(detector, collector.detector);

/* MSCD's cap is 4,096 candidates, in a heap as small as these. */
#define BELOW_CAP 4000
#define ABOVE_CAP 4200

static void build_loops(void)
{
	void **loops = shmgc_new_refs(heap, count);

	CHECK(loops);
	for (size_t i = 0; i < count; i++)
		shmgc_store(heap, &loops[i], new_ring(1, i));
	shmgc_store(heap, &anchors[0], loops);
}

/* Leaves @loops old dead cycles, each of which is a candidate. */
static void leave_candidates(size_t loops)
{
	count = loops;
	call_and_wipe(build_loops);
	live_after_collect();
	drop_anchor();
	check_sound();
	check_sound();
	CHECK(anchored_bytes() >= NODES(loops));
}

static uint64_t full_sweeps_to_free(size_t loops)
{
	uint64_t sweeps, cycles;

	leave_candidates(loops);
	sweeps = statistic("full_sweeps");
	cycles = statistic("cycles_freed");
	live_after_collect();
	CHECK_EQ(0, anchored_bytes());
	CHECK_EQ(cycles + loops, statistic("cycles_freed"));
	return statistic("full_sweeps") - sweeps;
}

TEST_F(detector, sweeps_its_candidates_or_everything)
{
	uint64_t always = detector_is("backup-trace");

	create_anchored_heap(32 * MIB);
	ASSERT_EQ(always, full_sweeps_to_free(BELOW_CAP));
	ASSERT_EQ(always || detector_is("mscd"),
		  full_sweeps_to_free(ABOVE_CAP));
	ASSERT_EQ(always, full_sweeps_to_free(BELOW_CAP));
}

/*
 * Leaves dead cycles, switches to the detector @next, and checks that it frees
 * them. Unless @at_once, an ordinary collection comes before its run.
 */
static void switch_after(size_t loops, const char *next, bool at_once)
{
	CHECK(!shmgc_set_detector(HEAP_NAME, collector.detector));
	leave_candidates(loops);
	CHECK(!shmgc_set_detector(HEAP_NAME, next));
	CHECK(!strcmp(next, statistic_text(HEAP_NAME, "detector")));
	if (!at_once)
		check_sound();
	live_after_collect();
	CHECK_EQ(0, anchored_bytes());
}

/*
 * Guard (staged race): once the candidates may miss a dead cycle, the next run
 * is a trace of the whole heap, whichever detector is chosen. Without that,
 * trial deletion never finds those cycles, and the case hangs.
 */
TEST_F_TIMEOUT(detector, switch_loses_no_cycle, 60)
{
	create_anchored_heap(32 * MIB);
	for (int i = 0; i < 2 * NR_DETECTORS; i++) {
		switch_after(10, detectors[i / 2], i % 2);
		switch_after(ABOVE_CAP, detectors[i / 2], i % 2);
	}
	check_sound();
}

TEST_HARNESS_MAIN
