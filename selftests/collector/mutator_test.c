// SPDX-License-Identifier: GPL-2.0
/* Mutators that race at random with the collector and with each other. */
#include <sched.h>
#include <stdatomic.h>

#include "collectors.h"
#include "shadow.h"
#include "shadow_roots.h"

#define PROCESSES 4
#define ALLOCATORS 8 /* threads of the crowd that allocate */

struct board {
	atomic_int running, done;
	atomic_int holding, checked;
	atomic_long linked_bytes, rounds[ALLOCATORS];
};

static struct board *board;

/* Tells children apart. */
static unsigned int serial;

static void start(size_t max_bytes)
{
	board = map_shared(sizeof(*board));
	create_heap(max_bytes);
}

static void spawn_all(pid_t *children, void (*function)(void))
{
	board->running = PROCESSES;
	for (int i = 0; i < PROCESSES; i++, serial++)
		children[i] = spawn(function);
}

static void join_all(const pid_t *children)
{
	for (int i = 0; i < PROCESSES; i++)
		join(children[i]);
}

static size_t steps;

static void mutate(void)
{
	seed_random(serial);
	shadow_mutate_with_roots(steps);
	board->running--;
}

static void read_along(void)
{
	seed_random(serial);
	CHECK(!shmgc_close(heap));
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	shadow_read_with_roots(steps / 2);
}

static void check_against_shadow(void)
{
	uint64_t reachable = shadow_compare();

	CHECK_EQ(reachable, live_after_collect());
	shadow_compare();
	check_sound();
}

static void check_all_is_freed(void)
{
	publish("roots", NULL);
	CHECK_EQ(0, live_after_collect());
	check_sound();
}

static void mutate_in_rounds(int rounds)
{
	pid_t children[PROCESSES], reader;

	start(2 * MIB);
	shadow_create();
	for (int round = 0; round < rounds; round++) {
		spawn_all(children, mutate);
		reader = spawn(read_along);
		serial++;
		/*
		 * Odd rounds force collections. Even ones have only those that
		 * the mutators cause.
		 */
		while (round % 2 && board->running == PROCESSES &&
		       task_state(children[0]) != 'Z') {
			CHECK(!shmgc_collect(heap));
			check_sound();
		}
		join_all(children);
		join(reader);
		check_against_shadow();
	}
	CHECK(statistic("cycle_traces") > 0);
	check_all_is_freed();
}

COLLECTOR_FIXTURE(every, true);

/*
 * Guard (chance race): the snoop in SHMGC_IMPL_BARRIER. Without it, a vertex
 * that moves from a stack to the heap while the view is taken is freed.
 *
 * Guard (chance race): the test of the epoch in shmgc_impl_install(). Without
 * it, a thread allocates from slots that a collection has taken back.
 *
 * Guard (chance race): make_old() marks what it promotes during a trace.
 * Without that, the sweep frees a live object that became old after the trace
 * had passed its referrer.
 *
 * Guard (chance race): gc_mscd_start() takes the deferred decrements as roots.
 * Without that, under recycler+mscd, the trace frees an object that still has a
 * decrement to come.
 *
 * Guard (no race): gc_scan_declared() and scan_thread_locals(). Without either,
 * a vertex that is only in private memory is freed.
 *
 * Guard (chance race): the snoops of a store to a declared root and of
 * shmgc_add_roots(), and gc_scan_private_snoops() for the reader. Without any
 * of them, a vertex that leaves a thread-local for a range is freed, if the
 * range has been read and the thread has not.
 */
TEST_F_TIMEOUT(every, random_mutators_agree_with_a_shadow_graph, 180)
{
	steps = scaled(250000);
	mutate_in_rounds(2);
}

#define ISLAND 50000
#define MANY_EPOCHS 4

/*
 * Allocates enough garbage to keep collections due, so that a trace has to give
 * way to them. Returns whether to go on.
 */
static bool hurry(void)
{
	CHECK(shmgc_new_bytes(heap, 256 * KIB));
	return !board->done;
}

static void mutate_and_hurry(void)
{
	seed_random(serial);
	shadow_mutate(100, hurry);
}

static void add_island(void)
{
	seed_random(serial);
	shadow_add_island(ISLAND, serial % 2);
}

static bool has_been_shared(void)
{
	return usable_cpus() < 2 || statistic("helper_ns");
}

COLLECTOR_FIXTURE(large,
		  !in_guest() || detector_is("mscd") || policy_is("mcgc"));

/*
 * Every other island dies whole, with its pointers into the rest.
 *
 * Guard (chance race): gc_lock_span(). Without it, two workers update one
 * span's counts and bitmaps at once, and lose updates.
 *
 * Guard (chance race): gc_cycles_changed() abandons the recount of a stuck
 * count that changes during a trace. Without that, the count is repaired to a
 * wrong value.
 */
TEST_F_TIMEOUT(large, large_shadow_graph_is_shared_and_sliced, 180)
{
	bool sliced = !works_in_slices();
	pid_t children[PROCESSES];

	start(24 * MIB);
	shadow_create();
	spawn_all(children, mutate_and_hurry);
	for (int i = 0; i < 2 || !sliced || !has_been_shared(); i++) {
		uint64_t epochs;

		ASSERT_LT(i, 40);
		serial++;
		run(add_island);
		epochs = heap_stats().epochs;
		ASSERT_EQ(0, shmgc_collect(heap));
		sliced |= heap_stats().epochs >= epochs + MANY_EPOCHS;
		check_sound();
	}
	board->done = true;
	join_all(children);
	check_against_shadow();
	check_all_is_freed();
	if (usable_cpus() < 2)
		SKIP(return, "needs two CPUs for the work to be shared");
}

#define TOKENS 4
#define BOXES 8
/* Each box has a card of its own. */
#define BOX_WORDS (BOXES * SHMGC_CARD_WORDS)
#define TOKEN_BYTES (BOX_WORDS * sizeof(void *) + TOKENS * NODES(2))

static struct node **random_box(struct node **boxes)
{
	return &boxes[random_below(BOXES) * SHMGC_CARD_WORDS];
}

static void publish_tokens(void)
{
	struct node **boxes = (struct node **)shmgc_new_refs(heap, BOX_WORDS);

	for (int i = 0; i < TOKENS; i++)
		shmgc_store(heap, &boxes[i * SHMGC_CARD_WORDS], new_ring(2, i));
	publish("boxes", boxes);
}

/*
 * Moves tokens between boxes. A token can be out of its box when the collector
 * reads the box, and back in one when it scans the thread. Then only the snoop
 * knows of the token.
 */
static void juggle(void)
{
	struct node **boxes = lookup("boxes");

	seed_random(++board->running);
	while (!board->done) {
		struct node **box = random_box(boxes);
		struct node *token = shmgc_load(box);

		if (!token || !shmgc_cas(heap, box, token, NULL))
			continue;
		CHECK(token->length == 2 && token->seed < TOKENS);
		while (!shmgc_cas(heap, random_box(boxes), NULL, token))
			;
	}
}

static void juggle_in_two_threads(void)
{
	pthread_t thread = start_thread(juggle);

	juggle();
	pthread_join(thread, NULL);
}

static void check_tokens(void)
{
	struct node **boxes = lookup("boxes");
	unsigned int found = 0;

	churn_whole_heap();
	for (int i = 0; i < BOX_WORDS; i++) {
		CHECK(!boxes[i] || ring_is_whole(boxes[i]));
		found += boxes[i] ? 1 << boxes[i]->seed : 0;
	}
	CHECK_EQ((1 << TOKENS) - 1, found);
}

/*
 * Guard (chance race): the snoop in SHMGC_IMPL_BARRIER. Without it, a token
 * that moves while the view is taken is in no card and no stack that the
 * collector reads, and is freed.
 *
 * Guard (chance race): gc_host_wavefront(). Without it, a barrier that found
 * snooping off can store after snooping has begun, and its token is freed.
 */
TEST_F_TIMEOUT(gc, pointers_juggled_between_heap_and_registers, 120)
{
	pid_t first, second;

	start(256 * KIB);
	run(publish_tokens);
	ASSERT_EQ(TOKEN_BYTES, live_after_collect());
	first = spawn(juggle_in_two_threads);
	second = spawn(juggle);
	WAIT_UNTIL(board->running == 3);
	for (int i = 0; i < 3000; i++)
		CHECK_EQ(TOKEN_BYTES, live_after_collect());
	/* Churning starts young collections, which rely on the counts. */
	for (int i = 0; i < 100; i++)
		run(churn_whole_heap);
	board->done = true;
	join(first);
	join(second);

	run(check_tokens);
	check_sound();
	publish("boxes", NULL);
	ASSERT_EQ(0, live_after_collect());
}

#define PUSHES 20000

static void publish_stack(void)
{
	publish("stack", shmgc_new_refs(heap, 2));
}

static void push(struct node **top, uint64_t value)
{
	struct node *node = shmgc_new(node_type), *next;

	CHECK(node);
	node->seed = value;
	do {
		next = shmgc_load(top);
		shmgc_store(heap, &node->next, next);
	} while (!shmgc_cas(heap, top, next, node));
}

/* A node is not used again while any process can see it, so there is no ABA. */
static uint64_t pop(struct node **top)
{
	struct node *node;

	do {
		node = shmgc_load(top);
		CHECK(node);
	} while (!shmgc_cas(heap, top, node, node->next));
	return node->seed;
}

static void push_and_pop(void)
{
	struct node **top = lookup("stack");

	for (int i = 0; i < PUSHES; i++) {
		push(top, serial * PUSHES + i);
		for (int j = 0; j < 4; j++)
			push(top, pop(top));
	}
}

static void pop_all(void)
{
	static bool seen[PROCESSES * PUSHES];
	struct node **top = lookup("stack");

	for (size_t i = 0; i < ARRAY_SIZE(seen); i++) {
		uint64_t value = pop(top);

		CHECK(value < ARRAY_SIZE(seen) && !seen[value]);
		seen[value] = true;
	}
	CHECK(!*top);
}

/*
 * Guard (chance race): the test of the epoch in shmgc_impl_install(). Without
 * it, two pushes can get the same slot, and a value is lost.
 */
TEST_F_TIMEOUT(gc, lock_free_stack_loses_nothing, 60)
{
	pid_t children[PROCESSES];

	start(8 * MIB);
	run(publish_stack);
	spawn_all(children, push_and_pop);
	join_all(children);
	ASSERT_EQ(16 + NODES(PROCESSES * PUSHES), live_after_collect());
	check_sound();
	run(pop_all);
	ASSERT_EQ(16, live_after_collect());
}

#define OUTBOX 16
#define SHELF 64
#define HALF 64

static void publish_shelf(void)
{
	publish("outboxes", shmgc_new_refs(heap, PROCESSES * OUTBOX));
	publish("shelf", shmgc_new_refs(heap, SHELF));
}

/*
 * Links another process's ring and a new one into a cycle, and keeps the pair
 * on the shelf to grow old.
 */
static bool link_rings(struct node **offer, struct node **shelf)
{
	struct node *theirs = shmgc_load(offer), *ours, **place;

	if (!theirs || !shmgc_cas(heap, offer, theirs, NULL))
		return false;
	ours = new_ring(HALF, ~theirs->seed);
	shmgc_store(heap, &ours->side, theirs);
	shmgc_store(heap, &theirs->side, ours);

	place = &shelf[random_below(SHELF)];
	theirs = shmgc_load(place);
	CHECK(!theirs ||
	      (ring_is_whole(theirs) && theirs->side->side == theirs));
	shmgc_store(heap, place, ours);
	board->linked_bytes += NODES(2 * HALF);
	return true;
}

static void trade_rings(void)
{
	struct node **outboxes = lookup("outboxes"), **shelf = lookup("shelf");

	seed_random(serial);
	while ((size_t)board->linked_bytes < 100 * heap->max_bytes) {
		bool idle = true;

		for (size_t i = 0; i < PROCESSES * OUTBOX; i++) {
			if (i / OUTBOX != serial)
				idle &= !link_rings(&outboxes[i], shelf);
			else if (!shmgc_load(&outboxes[i]))
				shmgc_store(heap, &outboxes[i],
					    new_ring(HALF, random_bits()));
		}
		if (idle)
			sched_yield();
	}
}

/*
 * Guard (chance race): the snoop in SHMGC_IMPL_BARRIER. Without it, a ring that
 * passes between processes while the view is taken is freed.
 *
 * Guard (chance race): gc_host_wavefront(). Without it, a barrier can act on a
 * step of the view that has ended, and a live ring is freed.
 *
 * Guard (chance race): the test of the epoch in shmgc_impl_install(). Without
 * it, a slot is given out twice.
 */
TEST_F_TIMEOUT(gc, cycles_that_span_processes, 180)
{
	pid_t children[PROCESSES];

	start(2 * MIB);
	run(publish_shelf);
	spawn_all(children, trade_rings);
	join_all(children);
	ASSERT_GT(statistic("cycle_objects_freed"), 0);
	check_sound();
	publish("outboxes", NULL);
	publish("shelf", NULL);
	ASSERT_EQ(0, live_after_collect());
}

#define CROWD_PROCESSES 256
#define CROWD_THREADS 2000
#define CROWD_BYTES (CROWD_THREADS * NODES(4))

/* Each gate is a pipe, and opens when the case closes the writing end. */
static int gates[2][2];

static void wait_at(int gate)
{
	char byte;

	CHECK_EQ(0, read(gates[gate][0], &byte, 1));
}

static void allocate_until_done(int index)
{
	wait_at(0);
	while (!board->done) {
		churn(16 * KIB);
		board->rounds[index]++;
		usleep(5000);
	}
}

static void *one_of_the_crowd(void *argument)
{
	const uintptr_t share = CROWD_THREADS / ALLOCATORS;
	uintptr_t index = (uintptr_t)argument;
	struct node *ring = new_ring(4, index);

	board->holding++;
	if (index % share == 0)
		allocate_until_done(index / share);
	wait_at(1);
	CHECK(is_ring(ring, 4, index));
	board->checked++;
	return NULL;
}

static void run_process_of_crowd(void)
{
	pthread_t threads[CROWD_THREADS / CROWD_PROCESSES];
	pthread_attr_t attributes;
	size_t count = 0;

	close(gates[0][1]);
	close(gates[1][1]);
	if (serial % 2) {
		CHECK(!shmgc_close(heap));
		open_heap();
	}
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, 256 * KIB);
	for (uintptr_t i = serial + CROWD_PROCESSES; i < CROWD_THREADS;
	     i += CROWD_PROCESSES)
		CHECK_EQ(0, pthread_create(&threads[count++], &attributes,
					   one_of_the_crowd, (void *)i));
	one_of_the_crowd((void *)(uintptr_t)serial);
	while (count--)
		CHECK_EQ(0, pthread_join(threads[count], NULL));
}

static void time_collections(const char *when)
{
	uint64_t since = now_ms(), epochs = heap_stats().epochs;

	CHECK(live_after_collect() >= CROWD_BYTES);
	printf("# %s: %lu ms for %lu collections\n", when, now_ms() - since,
	       heap_stats().epochs - epochs);
	fflush(stdout);
}

TEST_F_TIMEOUT(gc, crowd_of_256_processes_and_2000_threads, 400)
{
	pid_t children[CROWD_PROCESSES];

	start(2 * MIB);
	ASSERT_EQ(0, pipe(gates[0]) ?: pipe(gates[1]));
	for (serial = 0; serial < CROWD_PROCESSES; serial++) {
		children[serial] = spawn(run_process_of_crowd);
		WAIT_UNTIL(board->holding >= 7 * ((int)serial - 16));
	}
	WAIT_UNTIL(board->holding == CROWD_THREADS);
	ASSERT_EQ(CROWD_PROCESSES + 1, statistic("processes"));
	time_collections("all have run");
	time_collections("all asleep");
	ASSERT_LT(heap_stats().live_bytes, 2 * CROWD_BYTES);

	close(gates[0][1]);
	for (int i = 0; i < ALLOCATORS; i++)
		WAIT_UNTIL(board->rounds[i]);
	time_collections("eight allocating");
	run(churn_whole_heap);
	check_sound();
	board->done = true;
	close(gates[1][1]);
	for (int i = 0; i < CROWD_PROCESSES; i++)
		join(children[i]);
	ASSERT_EQ(CROWD_THREADS, board->checked);
	ASSERT_EQ(0, live_after_collect());
}

TEST_HARNESS_MAIN
