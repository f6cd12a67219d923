// SPDX-License-Identifier: GPL-2.0
/* Mutators that race with the collector and with each other. */
#include <sched.h>
#include <stdatomic.h>

#include "../userlib/internal.h"
#include "fixture.h"

#define PROCESSES 4

struct board {
	atomic_int running, done;
	atomic_long tied_bytes;
	uint64_t reachable_bytes;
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

/*
 * The shadow graph has the heap's edges as numbers, outside the heap. A lock for
 * each vertex keeps a field and its shadow in step. The collector knows nothing
 * of the locks.
 */
#define ROUNDS 4
#define STEPS 500000
#define ROOTS 2048
#define LOCALS 8
#define MAX_EDGES 6
#define LOCKS 256
#define MAX_VERTICES (ROUNDS * PROCESSES * STEPS / 4)

struct vertex {
	uint64_t id;
	uint64_t nr_edges;
	struct vertex *edges[];
};

struct local {
	struct vertex *vertex;
	uint32_t id; /* 0 with NULL */
};

struct shadow {
	pthread_mutex_t locks[LOCKS];
	atomic_uint last_id;
	uint32_t roots[ROOTS];
	uint32_t edges[MAX_VERTICES][MAX_EDGES];
};

static struct shadow *shadow;

static size_t nr_edges(uint32_t id)
{
	return 2 + id % 3 * 2;
}

static void check_vertex(const struct vertex *vertex, uint32_t id)
{
	CHECK_EQ(id, vertex ? vertex->id : 0);
	CHECK(id ? vertex->nr_edges == nr_edges(id) : !vertex);
}

static struct local new_vertex(void)
{
	const struct shmgc_type *type = SHMGC_TYPE(heap, struct vertex, edges);
	uint32_t id = ++shadow->last_id;
	struct vertex *vertex = shmgc_new_flex(type,
					       nr_edges(id) * sizeof(void *));

	CHECK(vertex && id < MAX_VERTICES);
	vertex->id = id;
	vertex->nr_edges = nr_edges(id);
	return (struct local){ vertex, id };
}

/* Reads a field of @owner, or a root, and then writes it unless @value is NULL. */
static struct local access_field(struct vertex **roots, struct local owner,
				 const struct local *value)
{
	size_t index = random_below(owner.id ? nr_edges(owner.id) : ROOTS);
	struct vertex **field = owner.id ? &owner.vertex->edges[index] :
					   &roots[index];
	uint32_t *edge = owner.id ? &shadow->edges[owner.id][index] :
				    &shadow->roots[index];
	pthread_mutex_t *lock = &shadow->locks[(owner.id ?: index) % LOCKS];
	struct local old;

	pthread_mutex_lock(lock);
	old = (struct local){ *field, *edge };
	if (value) {
		if (random_below(4))
			shmgc_store(heap, field, value->vertex);
		else
			CHECK(shmgc_cas(heap, field, old.vertex,
					value->vertex));
		*edge = value->id;
	}
	pthread_mutex_unlock(lock);
	check_vertex(old.vertex, old.id);
	return old;
}

static void mutate(void)
{
	struct vertex **roots = lookup("roots");
	struct local locals[LOCALS] = {}, none = {};

	seed_random(serial);
	for (int step = 0; step < STEPS; step++) {
		struct local *a = &locals[random_below(LOCALS)];
		struct local *b = &locals[random_below(LOCALS)];
		size_t choice = random_below(100);
		struct local found = {};

		check_vertex(a->vertex, a->id);
		check_vertex(b->vertex, b->id);
		if (choice < 20)
			found = new_vertex();
		else if (choice < 35)
			found = access_field(roots, none, NULL);
		else if (choice < 55)
			found = access_field(roots, *b, NULL);
		else if (choice < 62)
			access_field(roots, none, b);
		else if (choice < 87)
			access_field(roots, *a, b);
		else /* The old value moves from the heap to the stack. */
			found = access_field(roots, *b, &none);
		if (found.id)
			*a = found;
	}
	board->running--;
}

static void publish_roots(void)
{
	publish("roots", shmgc_new_refs(heap, ROOTS));
}

/* Walks both graphs together, breadth first. */
static void compare_with_shadow(void)
{
	static struct vertex *queue[MAX_VERTICES], *found[MAX_VERTICES];
	struct vertex **fields = lookup("roots");
	const uint32_t *edges = shadow->roots;
	size_t count = ROOTS, head = 0, tail = 0, bytes = 0;

	for (;;) {
		for (size_t i = 0; i < count; i++) {
			check_vertex(fields[i], edges[i]);
			if (edges[i] && !found[edges[i]]) {
				found[edges[i]] = fields[i];
				queue[tail++] = fields[i];
			}
			CHECK(found[edges[i]] == fields[i]);
		}
		bytes += count * sizeof(void *);
		if (head == tail)
			break;
		fields = queue[head]->edges;
		edges = shadow->edges[queue[head]->id];
		count = queue[head++]->nr_edges;
		bytes += sizeof(struct vertex);
	}
	CHECK(tail > ROOTS);
	board->reachable_bytes = bytes;
}

TEST_F_TIMEOUT(gc, random_mutators_agree_with_a_shadow_graph, 180)
{
	pthread_mutexattr_t attributes;
	pid_t children[PROCESSES];

	shadow = map_shared(sizeof(*shadow));
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	for (int i = 0; i < LOCKS; i++)
		pthread_mutex_init(&shadow->locks[i], &attributes);
	start(2 * MIB);
	run(publish_roots);

	for (int round = 0; round < ROUNDS; round++) {
		spawn_all(children, mutate);
		/* The other rounds have only the collections that they cause. */
		while (round % 2 && board->running == PROCESSES &&
		       task_state(children[0]) != 'Z') {
			CHECK(!shmgc_collect(heap));
			check_sound();
		}
		join_all(children);
		run(compare_with_shadow);
		ASSERT_EQ(board->reachable_bytes, live_after_collect());
		run(compare_with_shadow);
		check_sound();
	}
	TH_LOG("%u vertices, %lu epochs, %lu bytes reachable", shadow->last_id,
	       statistic("epochs"), board->reachable_bytes);
	ASSERT_GT(statistic("cycle_objects_freed"), 0);
	publish("roots", NULL);
	ASSERT_EQ(0, live_after_collect());
	check_sound();
}

#define SLOTS 32768

/*
 * The slots are the sides of one long ring, which the cycle trace follows in many
 * slices. Swapping two carries a small ring from ahead of the trace to behind it.
 * Nothing here asks for a collection, detaches, or fills the heap.
 */
TEST_F_TIMEOUT(gc, cycles_are_freed_while_the_graph_is_rewired, 180)
{
	static struct node **slots[SLOTS];
	static uint64_t seeds[SLOTS];
	uint64_t seed = 0, traces, freed;
	struct node *node;

	create_heap(32 * MIB);
	node = new_ring(SLOTS, 0);
	publish("ring", node);
	for (size_t i = 0; i < SLOTS; i++, node = node->next) {
		slots[i] = &node->side;
		seeds[i] = ++seed;
		shmgc_store(heap, slots[i], new_ring(4, seed));
	}
	traces = statistic("cycle_traces");
	freed = statistic("cycle_objects_freed");

	while (statistic("cycle_traces") < traces + 4 ||
	       statistic("cycle_objects_freed") < freed + 4 * SLOTS) {
		for (int step = 0; step < 2000; step++) {
			size_t i = random_below(SLOTS), j = random_below(SLOTS);
			struct node *ring = *slots[i];
			uint64_t moved = seeds[i];

			CHECK(is_ring(ring, 4, moved));
			if (step % 2) {
				ring = new_ring(4, ++seed);
				moved = seed;
			}
			shmgc_store(heap, slots[i], *slots[j]);
			seeds[i] = seeds[j];
			shmgc_store(heap, slots[j], ring);
			seeds[j] = moved;
		}
		churn(256 * KIB);
		CHECK(statistic("live_bytes") < 24 * MIB);
	}
	churn_whole_heap();
	for (size_t i = 0; i < SLOTS; i++)
		CHECK(is_ring(*slots[i], 4, seeds[i]));
	check_sound();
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
 * A token can be out of its box when the box is read, and out of the thread when
 * the thread is scanned. Then only the snoop knows of it.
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
	/* Now with young collections, which go by the counts. */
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

/* As if the thread had been preempted on its way back from the request. */
TEST_F(gc, runs_granted_before_a_collection_are_not_used_after_it)
{
	struct shmgc_alloc_args grant = { .size = NODES(1) };
	size_t length = 512 * KIB / NODES(1);

	move_to_cpu(0);
	create_heap(MIB);
	grant.type = ((const struct type *)node_type)->id;
	ASSERT_EQ(0,
		  shmgc_impl_request(heap_of(heap), SHMGC_IOC_ALLOC, &grant));
	ASSERT_NE(0, grant.first_run);
	ASSERT_EQ(0, shmgc_collect(heap));
	new_ring(1, 0);
	shmgc_impl_install(heap->rseq, heap->control,
			   address_of(heap_of(heap), grant.regions), &grant);
	ASSERT_TRUE(is_ring(new_ring(length, 1), length, 1));
	check_sound();
}

/*
 * As if another CPU had logged the card and stored to it, after this one found it
 * clean. This copy of the card has the new value, and must not be kept.
 */
TEST_F(gc, loser_of_a_race_to_log_a_card_logs_nothing)
{
	struct shmgc_ring_state *state;
	struct shmgc_layout layout;
	uint64_t head, card;
	void **fields;

	move_to_cpu(0);
	create_heap(MIB);
	layout = heap_layout();
	state = (void *)(uintptr_t)(layout.base + layout.ring_states);
	fields = shmgc_new_refs(heap, SHMGC_CARD_WORDS);
	card = ((uintptr_t)fields - heap->objects) >> SHMGC_CARD_SHIFT;
	ASSERT_EQ(0, shmgc_collect(heap));
	shmgc_store(heap, &fields[0], new_ring(1, 1));
	head = state->head;
	ASSERT_GT(head, 0);

	/* A sequence that is aborted logs nothing either, so run it often. */
	for (int i = 0; i < 100; i++)
		CHECK(shmgc_impl_log(
			heap->rseq, heap->control, 0, state,
			(void *)(uintptr_t)(layout.base + layout.rings), card,
			fields,
			shmgc_impl_mark(heap, card << SHMGC_CARD_SHIFT)));
	ASSERT_EQ(head, state->head);
	check_sound();
}

/*
 * Stays in a sequence that has found snooping off, as a barrier does for a few
 * instructions. Returns true if the epoch ends before the sequence is aborted.
 */
static bool outlasts_epoch(void)
{
	/* clang-format off */
	__asm__ goto(
		SHMGC_IMPL_BEGIN("jmp 2f")
		"cmpb $0, %[snooping]\n"
		"jne 2f\n"
		"movq %[epoch], %%rax\n"
		"5: cmpq %%rax, %[epoch]\n"
		"je 5b\n"
		"jmp %l[outlasted]\n"
		SHMGC_IMPL_COMMITTED
		:
		: [rseq] "r"(heap->rseq), [epoch] "m"(heap->control->epoch),
		  [snooping] "m"(heap->control->snooping)
		: "rax", "cc", "memory"
		: outlasted);
	/* clang-format on */
	return false;
outlasted:
	return true;
}

static void linger_in_sequences(void)
{
	move_to_cpu(serial % cpu_count());
	board->running++;
	for (;;)
		CHECK(!outlasts_epoch());
}

/* The collector can preempt only one of the two merely by running. */
TEST_F_TIMEOUT(gc, no_sequence_outlasts_a_handshake, 60)
{
	pid_t children[2];

	start(MIB);
	for (serial = 0; serial < 2; serial++)
		children[serial] = spawn(linger_in_sequences);
	WAIT_UNTIL(board->running == 2);
	for (int i = 0; i < 300; i++)
		ASSERT_EQ(0, shmgc_collect(heap));
	kill_child(children[0]);
	kill_child(children[1]);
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

/* Ties another process's ring to a new one, and shelves the pair to grow old. */
static bool tie_rings(struct node **offer, struct node **shelf)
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
	board->tied_bytes += NODES(2 * HALF);
	return true;
}

static void trade_rings(void)
{
	struct node **outboxes = lookup("outboxes"), **shelf = lookup("shelf");

	seed_random(serial);
	while ((size_t)board->tied_bytes < 100 * heap->max_bytes) {
		bool idle = true;

		for (size_t i = 0; i < PROCESSES * OUTBOX; i++) {
			if (i / OUTBOX != serial)
				idle &= !tie_rings(&outboxes[i], shelf);
			else if (!shmgc_load(&outboxes[i]))
				shmgc_store(heap, &outboxes[i],
					    new_ring(HALF, random_bits()));
		}
		if (idle)
			sched_yield();
	}
}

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

TEST_HARNESS_MAIN
