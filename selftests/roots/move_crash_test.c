// SPDX-License-Identifier: GPL-2.0
/*
 * Bulk moves beside the collector. A victim is stopped, and another killed, before
 * each instruction of a move. Then moves run freely under constant collection.
 */
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>

#include "collectors.h"
#include "stepper.h"

/* A move covers part of a card, two whole ones, and part of a fourth. */
#define LENGTH (4 * SHMGC_CARD_WORDS)
#define FIRST 5
#define COUNT 22
#define MAX_MISSES 100
#define SAMPLE 8

struct item {
	uint64_t seed;
	struct node *ring;
};

struct scenario {
	const char *name;
	bool dirty; /* the destination's cards are */
	bool items; /* it moves an array of struct item, and not of pointers */
	/* From the destination to the source. With 0, that is an object of its own. */
	int distance;
};

static const struct scenario scenarios[] = {
	{ "up", .dirty = true, .distance = 1 },
	{ "down", .dirty = true, .distance = -1 },
	{ "from a dying object", .dirty = true },
	{ "down in clean cards", .items = true, .distance = -1 },
	{ "from a dying object to clean cards", .items = true },
};

static const struct scenario *scenario;
static const struct shmgc_type *item_type;
static struct node **rings;
static struct item *items;

/* The victim's only pointer to a source of its own. This points to its stack. */
static void **volatile source;

/* Each ring is in one place only, so that a move that drops one lets it be freed. */
static void fill(struct node **to_rings, struct item *to_items, uint64_t seed)
{
	for (size_t i = 0; i < LENGTH; i++, seed++) {
		if (scenario->items) {
			to_items[i].seed = seed;
			shmgc_store(heap, &to_items[i].ring, new_ring(1, seed));
		} else {
			shmgc_store(heap, &to_rings[i], new_ring(1, seed));
		}
	}
}

static void fill_destination(void)
{
	fill(rings, items, 0);
}

static void find_source(void)
{
	void *array = scenario->items ? (void *)items : rings;
	size_t size = scenario->items ? sizeof(*items) : sizeof(*rings);

	if (!scenario->distance) {
		array = scenario->items ? shmgc_new_array(item_type, LENGTH) :
					  shmgc_new_refs(heap, LENGTH);
		fill(array, array, LENGTH);
	}
	*source = array + (FIRST + scenario->distance) * size;
}

static __attribute__((noinline)) void act(void)
{
	if (scenario->items)
		CHECK(!shmgc_move_array(item_type, items + FIRST,
					__atomic_exchange_n(source, NULL, 0),
					COUNT));
	else
		CHECK(!shmgc_move_refs(heap, rings + FIRST,
				       __atomic_exchange_n(source, NULL, 0),
				       COUNT));
}

static uint64_t seed_after(size_t i)
{
	return i - FIRST < COUNT ? i + (scenario->distance ?: LENGTH) : i;
}

static struct node *ring_at(size_t i)
{
	return scenario->items ? items[i].ring : rings[i];
}

static void victim(void)
{
	void *held = NULL;

	source = &held;
	call_and_wipe(find_source);
	await_debugger();
	act();
	await_debugger();
	for (size_t i = 0; i < LENGTH; i++) {
		CHECK(is_ring(ring_at(i), 1, seed_after(i)));
		CHECK(!scenario->items || items[i].seed == seed_after(i));
	}
	source = NULL;
}

static void check_old_or_new(void)
{
	for (size_t i = 0; i < LENGTH; i++)
		CHECK(is_ring(ring_at(i), 1, i) ||
		      is_ring(ring_at(i), 1, seed_after(i)));
}

/* Overwrites the lowest free slots, which any that were freed early are among. */
static void reuse_free_slots(void)
{
	CHECK(shmgc_new_refs(heap, LENGTH) &&
	      shmgc_new_array(item_type, LENGTH));
	new_ring(4 * LENGTH, -1);
}

static void set_up_heap(void)
{
	create_anchored_heap(64 * MIB);
	item_type = SHMGC_TYPE(heap, struct item, ring);
	rings = (void *)shmgc_new_refs(heap, LENGTH);
	items = shmgc_new_array(item_type, LENGTH);
	CHECK(!shmgc_pin(heap, rings) && !shmgc_pin(heap, items));
	check_sound();
	/* The first record gives the ring its memory. */
	shmgc_store(heap, &anchors[0], NULL);
}

static void drop_heap(void)
{
	CHECK(!shmgc_close(heap) && !shmgc_unlink(HEAP_NAME));
}

static pid_t victim_at(uintptr_t address)
{
	/* A preemption may send a victim down another path. */
	for (int misses = 0; misses < MAX_MISSES; misses++) {
		pid_t child;

		call_and_wipe(fill_destination);
		if (!scenario->dirty)
			check_sound();
		child = spawn_stopped(victim);
		if (continue_to(child, address, NULL))
			return child;
		kill_child(child);
	}
	check_failed(__FILE__, __LINE__, "the instruction is never reached");
}

/* Stepping has a heap of its own, since a collection meanwhile would spoil it. */
static void find_path(struct path *path)
{
	bool disturbed = true;

	for (int misses = 0; disturbed; misses++) {
		const volatile struct shmgc_control *control;
		uint64_t epoch;
		pid_t child;

		CHECK(misses < MAX_MISSES);
		set_up_heap();
		control = heap->control;
		epoch = control->epoch + !scenario->dirty;
		child = victim_at((uintptr_t)act);
		step_into(child, path, (uintptr_t)await_debugger);
		disturbed = control->snooping || control->epoch != epoch;
		kill_child(child);
		drop_heap();
	}
}

static void stop_at(uintptr_t address)
{
	pid_t child = victim_at(address);
	int status;

	leave_stopped(child);
	CHECK(!shmgc_collect(heap));
	call_and_wipe(reuse_free_slots);
	CHECK(!kill(child, SIGCONT));
	CHECK_EQ(child, waitpid(child, &status, WUNTRACED));
	CHECK_EQ(W_STOPCODE(SIGSTOP), status);
	CHECK(!kill(child, SIGCONT));
	join(child);
	check_sound();
}

static void kill_at(uintptr_t address)
{
	kill_child(victim_at(address));
	check_sound();
	call_and_wipe(reuse_free_slots);
	call_and_wipe(check_old_or_new);
}

/*
 * The short run takes all of the moves' own sequence. It samples the other
 * instructions, most of which are the barrier's, and which death_test takes.
 */
static bool is_chosen(uintptr_t address, size_t position)
{
	if (getenv("SHMGC_LONG"))
		return true;
	if (scenario->dirty && sequence_at(address) && !is_slow_host())
		return true;
	return position % SAMPLE == 0;
}

static void strike_along_paths(void (*strike)(uintptr_t address))
{
	static struct path path;

	move_to_cpu(0);
	for (size_t i = 0; i < ARRAY_SIZE(scenarios); i++) {
		size_t victims = 0;

		scenario = &scenarios[i];
		find_path(&path);
		set_up_heap();
		for (size_t j = 0; j < path.length; j++) {
			if (!is_chosen(path.addresses[j], j))
				continue;
			strike(path.addresses[j]);
			victims++;
		}
		printf("# %s: %zu of %zu instructions\n", scenario->name,
		       victims, path.length);
		fflush(stdout);
		CHECK(victims > SHMGC_CARD_WORDS);
		drop_heap();
	}
}

/*
 * Guard (staged race): MOVE_WORD advances the cursor with each store. If it does so
 * only for each card, an abort repeats stores whose sources have been overwritten.
 *
 * Guard (staged race): shmgc_keep_alive() in finish(). Without it, a source that
 * only the call refers to is freed and reused in the middle of the move.
 */
TEST_F_TIMEOUT(gc, stopped_at_each_instruction, 300)
{
	strike_along_paths(stop_at);
}

TEST_F_TIMEOUT(gc, killed_at_each_instruction, 300)
{
	strike_along_paths(kill_at);
}

COLLECTOR_FIXTURE(each, true);

#define SHIFTED 200
#define VERIFICATIONS 6

struct board {
	atomic_long turns, reads;
	atomic_bool done;
};

static struct board *board;

/* Puts the item at @from in the place @to, and shifts those between by one. */
static void reinsert(struct item *array, size_t from, size_t to)
{
	struct item item = array[from];

	if (from < to)
		CHECK(!shmgc_move_array(item_type, array + from,
					array + from + 1, to - from));
	else
		CHECK(!shmgc_move_array(item_type, array + to + 1, array + to,
					from - to));
	CHECK(!shmgc_copy(item_type, array + to, &item));
}

/* Replaces the array of pointers by a rotated copy, or rotates it in place. */
static void rotate(size_t by)
{
	struct node **array = anchors[1], *front[SHIFTED];
	struct node **to = array;

	CHECK(!shmgc_move_refs(heap, front, array, by));
	if (by % 8 == 0)
		to = (void *)shmgc_new_refs(heap, SHIFTED);
	CHECK(!shmgc_move_refs(heap, to, array + by, SHIFTED - by));
	CHECK(!shmgc_move_refs(heap, to + SHIFTED - by, front, by));
	shmgc_store(heap, &anchors[1], to);
}

/* Moves the items to a new array, by way of a smaller one that grows. */
static void regrow(void)
{
	struct item *array = shmgc_new_array(item_type, SHIFTED / 2);
	struct item *old = anchors[0];

	CHECK(!shmgc_move_array(item_type, array, old, SHIFTED / 2));
	array = shmgc_grow_array(item_type, array, SHIFTED);
	CHECK(!shmgc_move_array(item_type, array + SHIFTED / 2,
				old + SHIFTED / 2, SHIFTED / 2));
	shmgc_store(heap, &anchors[0], array);
}

static void shuffle(void)
{
	for (; !board->done; board->turns++) {
		struct item *array = anchors[0];
		size_t i = random_below(SHIFTED);

		shmgc_store(heap, &array[i].ring, new_ring(1, array[i].seed));
		reinsert(array, random_below(SHIFTED), random_below(SHIFTED));
		rotate(random_below(SHIFTED));
		if (!random_below(64))
			regrow();
		if (board->turns % 64 == 0)
			sched_yield();
	}
}

/* A pointer that was torn, or whose ring was freed, does not lead to a whole ring. */
static void read_along(void)
{
	for (; !board->done; board->reads++) {
		struct item *array = shmgc_load(&anchors[0]);
		struct node **pointers = shmgc_load(&anchors[1]);

		for (size_t i = 0; i < SHIFTED; i++)
			CHECK(ring_is_whole(shmgc_load(&array[i].ring)) &&
			      ring_is_whole(shmgc_load(&pointers[i])));
		sched_yield();
	}
}

static void build_arrays(void)
{
	struct item *array = shmgc_new_array(item_type, SHIFTED);
	void **pointers = shmgc_new_refs(heap, SHIFTED);

	for (size_t i = 0; i < SHIFTED; i++) {
		array[i].seed = i;
		shmgc_store(heap, &array[i].ring, new_ring(1, i));
		shmgc_store(heap, &pointers[i], new_ring(1, i));
	}
	shmgc_store(heap, &anchors[0], array);
	shmgc_store(heap, &anchors[1], pointers);
}

static void check_arrays(void)
{
	struct node **pointers = anchors[1];
	struct item *array = anchors[0];
	bool seen[SHIFTED] = {};

	for (size_t i = 0; i < SHIFTED; i++) {
		CHECK(is_ring(pointers[i], 1,
			      (pointers[0]->seed + i) % SHIFTED));
		CHECK(is_ring(array[i].ring, 1, array[i].seed));
		CHECK(array[i].seed < SHIFTED && !seen[array[i].seed]);
		seen[array[i].seed] = true;
	}
}

TEST_F_TIMEOUT(each, moves_under_constant_collection, 300)
{
	int rounds = VERIFICATIONS * (getenv("SHMGC_LONG") ? 20 : 1);
	pid_t writer, reader;

	board = map_shared(sizeof(*board));
	create_anchored_heap(MIB);
	item_type = SHMGC_TYPE(heap, struct item, ring);
	call_and_wipe(build_arrays);
	writer = spawn(shuffle);
	reader = spawn(read_along);
	for (int i = 0; i < rounds; i++) {
		long turns = board->turns, reads = board->reads;

		check_sound();
		WAIT_UNTIL(board->turns > turns && board->reads > reads);
	}
	board->done = true;
	join(writer);
	join(reader);
	check_sound();
	check_arrays();
}

TEST_HARNESS_MAIN
