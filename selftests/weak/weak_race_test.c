// SPDX-License-Identifier: GPL-2.0
/* Weak references and finalization, against the collector and against signals. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>

#include "collectors.h"

COLLECTOR_FIXTURE(any, true);

static struct shmgc_weak *weak_to(void *object)
{
	struct shmgc_weak *weak = shmgc_weak_new(heap, object);

	CHECK(weak);
	return weak;
}

static void **new_anchored_refs(int which, size_t count)
{
	void **refs = shmgc_new_refs(heap, count);

	CHECK(refs);
	shmgc_store(heap, &anchors[which], refs);
	return refs;
}

static const volatile struct shmgc_control *control(void)
{
	return heap->control;
}

static atomic_bool ready;

/* Runs a full collection, once @racer has said that it is watching for one. */
static void race_with_collection(void (*racer)(void))
{
	pthread_t thread;

	ready = false;
	thread = start_thread(racer);
	WAIT_UNTIL(ready);
	wipe_stack();
	CHECK(!shmgc_collect(heap));
	CHECK(!pthread_join(thread, NULL));
}

#define PAIRS 256

enum {
	BALLAST, /* makes the mark take a while */
	WEAK_PARENTS,
	WEAK_CHILDREN,
	READ
};

static void make_ballast(void)
{
	shmgc_store(heap, &anchors[BALLAST], new_ring(scaled(16384), 0));
}

static void make_pairs(void)
{
	void **parents = new_anchored_refs(WEAK_PARENTS, PAIRS);
	void **children = new_anchored_refs(WEAK_CHILDREN, PAIRS);

	new_anchored_refs(READ, PAIRS);
	for (uint64_t i = 0; i < PAIRS; i++) {
		struct node *parent = new_ring(2, i);

		shmgc_store(heap, &parent->side, new_ring(2, ~i));
		shmgc_store(heap, &parents[i], weak_to(parent));
		shmgc_store(heap, &children[i], weak_to(parent->side));
		CHECK(!shmgc_enable_finalization(node_type, parent->side));
	}
}

/*
 * Reads the weak references once the view has been taken. It goes backwards, to
 * meet the collector, which clears them in order.
 */
static void read_parents(void)
{
	void **parents = anchors[WEAK_PARENTS], **read = anchors[READ];
	uint64_t epoch = control()->epoch;

	ready = true;
	while (control()->epoch == epoch || control()->snooping)
		;
	for (int i = PAIRS; i--;)
		shmgc_store(heap, &read[i], shmgc_weak_get(heap, parents[i]));
}

static void check_pairs(void)
{
	void **parents = anchors[WEAK_PARENTS], **read = anchors[READ];
	void **children = anchors[WEAK_CHILDREN];
	struct node *node;

	for (int i = 0; i < PAIRS; i++) {
		node = read[i];
		CHECK(shmgc_weak_get(heap, parents[i]) == node);
		if (!node)
			continue;
		CHECK(is_ring(node, 2, i));
		CHECK(shmgc_weak_get(heap, children[i]) == node->side);
	}
	while ((node = shmgc_pop_finalized(node_type))) {
		CHECK(ring_is_whole(node) && ~node->seed < PAIRS);
		CHECK(!read[~node->seed]);
	}
}

static void drain(void)
{
	while (shmgc_pop_finalized(node_type))
		;
}

/* A stale word can keep a child until the next round, which must not see it. */
static void forget_pairs(void)
{
	shmgc_store(heap, &anchors[READ], NULL);
	CHECK(!shmgc_collect(heap));
	drain();
}

/*
 * Guard (chance race): may_read() queues a weak entry that is read while the
 * collector marks. Without that, the reference is cleared although a thread has
 * its target.
 *
 * Guard (chance race): mark_from_reads() goes on marking from such a target.
 * Without that, what the target reaches is cleared or finalized.
 *
 * Guard (chance race): may_read() tests the target's mark once clearing has
 * begun. Without that, a read returns a target that is about to be cleared.
 */
TEST_F(any, read_during_reference_processing_spares_all_that_it_reaches)
{
	create_anchored_heap(256 * MIB);
	call_and_wipe(make_ballast);
	for (int round = 0; round < 2; round++) {
		call_and_wipe(make_pairs);
		race_with_collection(read_parents);
		check_sound();
		call_and_wipe(check_pairs);
		call_and_wipe(forget_pairs);
	}
}

#define SLEEPERS 64
#define LARGE (64 * KIB)

static void add_entries_once_snooping(void)
{
	char *target = shmgc_new_bytes(heap, LARGE);
	struct node *ring = new_ring(1, 1);
	uint64_t epoch = control()->epoch;

	ready = true;
	while (control()->epoch == epoch)
		;
	shmgc_store(heap, &anchors[0], weak_to(target));
	CHECK(!shmgc_enable_finalization(node_type, ring));
}

static void check_weak_target(void)
{
	char *target = shmgc_weak_get(heap, anchors[0]);

	/* Only what is allocated can be pinned. */
	CHECK(!target ||
	      (!shmgc_pin(heap, target) && !shmgc_unpin(heap, target)));
}

static void pop_ring(void)
{
	CHECK(is_ring(shmgc_pop_finalized(node_type), 1, 1));
}

/*
 * The thread is gone before the scan has got past the sleepers.
 *
 * Guard (chance race): a new weak entry snoops its object and its target, by
 * gc_snoop_root(). Without that, they are freed if their thread exits
 * before it is scanned.
 */
TEST_F(gc, weak_entries_made_while_the_view_is_open)
{
	create_anchored_heap(256 * MIB);
	for (int round = 0; round < 4; round++) {
		for (int i = 0; i < SLEEPERS; i++)
			start_thread(sleep_forever);
		race_with_collection(add_entries_once_snooping);
		call_and_wipe(check_weak_target);
		CHECK(!shmgc_collect(heap));
		call_and_wipe(pop_ring);
	}
}

#define SLOTS 64
#define RINGS 384
#define READERS 2

struct tally {
	atomic_int arrivals[RINGS];
	atomic_long hits;
	atomic_bool reading, written, ending;
};

static struct tally *tally;

/* Some rings are also held strongly for a while, and grow old. */
static void write_rings(void)
{
	void **slots = lookup("slots");

	for (size_t id = 0; id < scaled(RINGS); id++) {
		struct node *ring = new_ring(4, id);

		shmgc_store(heap, &ring->side, new_ring(4, ~id));
		CHECK(!shmgc_enable_finalization(node_type, ring));
		shmgc_store(heap, &slots[random_below(SLOTS)], weak_to(ring));
		if (!random_below(4))
			shmgc_store(heap, &slots[SLOTS + random_below(SLOTS)],
				    ring);
		churn(8 * KIB);
	}
	tally->written = true;
}

/* What a reader holds must stay whole, and must not have been finalized. */
static void read_rings(void)
{
	struct node *volatile held[4] = {};
	void **slots;

	CHECK(!shmgc_close(heap));
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	slots = lookup("slots");
	seed_random(getpid());
	tally->reading = true;
	for (unsigned int i = 0;; i++) {
		struct shmgc_weak *weak =
			shmgc_load(&slots[random_below(SLOTS)]);
		struct node *ring = held[i % 4];

		CHECK(!ring ||
		      (ring_is_whole(ring) && !tally->arrivals[ring->seed]));
		ring = weak ? shmgc_weak_get(heap, weak) : NULL;
		CHECK(ring || !weak || errno == ENOENT);
		tally->hits += !!ring;
		held[i % 4] = ring;
	}
}

static void count_arrivals(void)
{
	struct node *ring;

	while ((ring = shmgc_pop_finalized(node_type))) {
		CHECK(ring_is_whole(ring) && ring->side);
		CHECK_EQ(0, tally->arrivals[ring->seed]++);
	}
	CHECK_EQ(EAGAIN, errno);
}

static void drain_rings(void)
{
	while (!tally->ending) {
		count_arrivals();
		usleep(500);
	}
}

static void publish_slots(void)
{
	publish("slots", shmgc_new_refs(heap, 2 * SLOTS));
}

/* Under shmgcd, a child that is stopped inside fork would hold up collections. */
static pid_t start_reader(void)
{
	pid_t reader;

	tally->reading = false;
	reader = spawn(read_rings);
	WAIT_UNTIL(tally->reading);
	return reader;
}

static void disturb(pid_t *reader)
{
	stop_child(*reader);
	if (random_below(2))
		CHECK(!shmgc_collect(heap));
	else
		check_sound();
	CHECK(!kill(*reader, SIGCONT));
	usleep(random_below(4000));
	if (random_below(2))
		return;
	kill_child(*reader);
	*reader = start_reader();
}

TEST_F(any, readers_are_stopped_and_killed_while_targets_die)
{
	pid_t writer, drainers[2], readers[READERS];

	tally = map_shared(sizeof(*tally));
	create_heap(MIB);
	run(publish_slots);
	for (int i = 0; i < READERS; i++)
		readers[i] = start_reader();
	for (int i = 0; i < 2; i++)
		drainers[i] = spawn(drain_rings);
	writer = spawn(write_rings);
	while (!tally->written && task_state(writer) != 'Z')
		disturb(&readers[random_below(READERS)]);
	join(writer);
	WAIT_UNTIL(tally->hits);

	tally->ending = true;
	for (int i = 0; i < READERS; i++)
		kill_child(readers[i]);
	for (int i = 0; i < 2; i++)
		join(drainers[i]);
	publish("slots", NULL);
	CHECK(live_after_collect());
	run(count_arrivals);
	for (size_t id = 0; id < scaled(RINGS); id++)
		CHECK_EQ(1, tally->arrivals[id]);
	CHECK_EQ(0, live_after_collect());
	check_sound();
}

TEST_HARNESS_MAIN
