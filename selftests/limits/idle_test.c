// SPDX-License-Identifier: GPL-2.0
/* Memory goes back by itself when processes go quiet, and then nothing wakes. */
#include "base/handle.h"
#include "heap/names.h"
#include "fixture.h"

#define BURST_BYTES (6 * MIB)
#define NOINLINE __attribute__((noinline))

/*
 * The scenarios mostly wait, so they run side by side, each on a heap of its
 * own name.
 */
struct scenario {
	const char *name;
	void (*play)(void);
};

static const char *name;
static void (*play)(void);
static volatile uint64_t *dropped_at;

static uint64_t number(const char *file)
{
	const char *text = statistic_text(name, file);

	CHECK(text);
	return strtoull(text, NULL, 10);
}

static struct node *burst(void)
{
	struct node *ring = new_ring(scaled(MIB / 2) / NODES(1), 1);

	shmgc_store(heap, &ring->side, shmgc_new_bytes(heap, BURST_BYTES));
	CHECK(ring->side);
	return ring;
}

static NOINLINE void store_burst(void)
{
	shmgc_store(heap, &anchors[0], burst());
}

static NOINLINE void clear_anchor(void)
{
	shmgc_store(heap, &anchors[0], NULL);
}

static bool rings_are_closed(void)
{
	const volatile struct shmgc_ring_state *states =
		(void *)address_of(heap_of(heap), heap_layout().ring_states);

	for (int cpu = 0; cpu < cpu_count(); cpu++)
		if (states[cpu].limit)
			return false;
	return true;
}

/* Waits until the collector has found the burst live, and has closed the rings. */
static NOINLINE void wait_for_closed_rings(void)
{
	WAIT_UNTIL(number("live_bytes") > BURST_BYTES && rings_are_closed());
}

static void note_drop(void)
{
	wipe_stack();
	*dropped_at = now_ms();
}

static void only_garbage(void)
{
	burst();
}

static void store_at_once(void)
{
	call_and_wipe(store_burst);
	call_and_wipe(clear_anchor);
}

static void store_when_dormant(void)
{
	call_and_wipe(store_burst);
	wait_for_closed_rings();
	call_and_wipe(clear_anchor);
}

/* Each store is to a card of its own, so the collector sees each as activity. */
static void store_and_trickle(void)
{
	void **cards = shmgc_new_refs(heap, 1024 * SHMGC_CARD_WORDS);

	store_when_dormant();
	note_drop();
	for (size_t i = 0;; i++) {
		shmgc_store(heap, &cards[i % 1024 * SHMGC_CARD_WORDS], NULL);
		usleep(50000);
	}
}

static NOINLINE void publish_burst(void)
{
	publish("burst", burst());
}

static void unpublish(void)
{
	call_and_wipe(publish_burst);
	wait_for_closed_rings();
	publish("burst", NULL);
}

static void *pinned;

static NOINLINE void pin_burst(void)
{
	pinned = burst();
	CHECK(!shmgc_pin(heap, pinned));
}

static void unpin(void)
{
	call_and_wipe(pin_burst);
	wait_for_closed_rings();
	CHECK(!shmgc_unpin(heap, pinned));
}

static void return_when_dormant(void)
{
	struct node *volatile local = burst();

	wait_for_closed_rings();
	CHECK(local->side);
}

static void hold_and_die(void)
{
	struct node *volatile local = burst();

	wait_for_closed_rings();
	_exit(!local);
}

static void die(void)
{
	run(hold_and_die);
}

static NOINLINE void register_burst(void)
{
	CHECK(!shmgc_enable_finalization(node_type, burst()));
}

static void pop_finalized(void)
{
	call_and_wipe(register_burst);
	wait_for_closed_rings();
	CHECK(shmgc_pop_finalized(node_type));
}

static void switched_off_and_on(void)
{
	CHECK(!shmgc_impl_write_stat(name, "collect_when_idle", "0"));
	store_at_once();
	sleep(3);
	CHECK(number("resident_bytes") > BURST_BYTES);
	CHECK(!shmgc_impl_write_stat(name, "collect_when_idle", "1"));
}

/* Opens the heap and stores to it, which leaves this CPU's ring open. */
static NOINLINE void open_own_heap(void)
{
	use_heap(shmgc_open(name, 0, NULL));
	anchors = shmgc_new_refs(heap, ANCHORS);
	CHECK(anchors && !shmgc_pin(heap, anchors) && !shmgc_collect(heap));
	clear_anchor();
}

static void play_and_sleep(void)
{
	call_and_wipe(open_own_heap);
	play();
	note_drop();
	sleep_forever();
}

static void create_own_heap(void)
{
	struct shmgc_options options = { .policy = collector.policy,
					 .detector = collector.detector };

	CHECK(shmgc_open(name, SHMGC_CREATE | SHMGC_EXCL, &options));
}

static pid_t start_player(void)
{
	pid_t player;

	dropped_at = map_shared(sizeof(*dropped_at));
	shmgc_unlink(name);
	run(create_own_heap);
	WAIT_UNTIL(number("epochs"));
	player = spawn(play_and_sleep);
	WAIT_UNTIL(*dropped_at);
	return player;
}

static void watch_memory_go_back(void)
{
	pid_t player = start_player();

	CHECK(number("peak_resident_bytes") > BURST_BYTES);
	WAIT_UNTIL(number("resident_bytes") < BURST_BYTES / 4);
	fprintf(stderr, "# %s: given back after %lu ms\n", name,
		now_ms() - *dropped_at);
	kill_child(player);
	CHECK(!shmgc_unlink(name));
}

/*
 * Guard (no race): draining a ring calls gc_note_activity(). Without that,
 * "store when dormant" never wakes the collector.
 *
 * Guard (no race): gc_poll_stacks(). Without it, nothing notices the dropped
 * local of "return when dormant".
 *
 * Guard (no race): an idle tick also collects a heap that is in light use.
 * Without that, "store and trickle" never pauses for long enough to be
 * collected.
 */
TEST_F_TIMEOUT(gc, memory_goes_back_however_data_is_dropped, 120)
{
	static const struct scenario scenarios[] = {
		{ "only garbage", only_garbage },
		{ "store at once", store_at_once },
		{ "store when dormant", store_when_dormant },
		{ "store and trickle", store_and_trickle },
		{ "unpublish", unpublish },
		{ "unpin", unpin },
		{ "return when dormant", return_when_dormant },
		{ "die", die },
		{ "pop finalized", pop_finalized },
		{ "switched off and on", switched_off_and_on },
	};
	pid_t watchers[ARRAY_SIZE(scenarios)];

	for (size_t i = 0; i < ARRAY_SIZE(scenarios); i++) {
		name = scenarios[i].name;
		play = scenarios[i].play;
		watchers[i] = spawn(watch_memory_go_back);
	}
	for (size_t i = 0; i < ARRAY_SIZE(scenarios); i++)
		join(watchers[i]);
}

static void keep_in_a_name(void)
{
	call_and_wipe(publish_burst);
}

TEST_F_TIMEOUT(gc, large_heap_goes_dormant, 60)
{
	name = HEAP_NAME;
	play = keep_in_a_name;
	kill_child(start_player());
	WAIT_UNTIL(collector_sleeps_for(1500));
	ASSERT_GT(number("live_bytes"), BURST_BYTES);
}

TEST_F(gc, collection_after_a_drop_is_not_repeated)
{
	uint64_t epochs;

	create_heap(256 * KIB);
	publish("ring", new_ring(1, 0));
	publish("ring", NULL);
	ASSERT_EQ(0, shmgc_collect(heap));
	epochs = statistic("epochs");
	usleep(500000);
	ASSERT_EQ(epochs, statistic("epochs"));
}

static void keep_in_a_local(void)
{
	struct node *volatile local = burst();

	note_drop();
	sleep_forever();
	CHECK(local);
}

/*
 * Guard (no race): the stacks are polled only for a minute after the locals
 * last changed. Without that, a sleeping thread keeps the collector waking for
 * ever.
 */
TEST_F_TIMEOUT(gc, polling_of_a_sleepers_stack_comes_to_an_end, 180)
{
	pid_t player;

	if (!getenv("SHMGC_LONG"))
		SKIP(return, "it takes over a minute; set SHMGC_LONG=1");
	name = HEAP_NAME;
	play = keep_in_a_local;
	player = start_player();
	while (!collector_sleeps_for(10000))
		;
	/* The polling went on for most of its minute. */
	ASSERT_GT(now_ms() - *dropped_at, 60000);
	ASSERT_GT(number("live_bytes"), BURST_BYTES);
	ASSERT_LT(number("epochs"), 8);
	kill_child(player);
}

TEST_HARNESS_MAIN
