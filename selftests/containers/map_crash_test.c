// SPDX-License-Identifier: GPL-2.0
/* A map that processes share while some of them are killed and stopped. */
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <time.h>

#include "containers/map.h"
#include "fixture.h"
#include "map_history.h"

#define ROUNDS 30
#define WORKERS 4
#define KEYS 96
#define CALLS 1500 /* by each worker in a round */

struct board {
	atomic_uint ready, resizes;
	atomic_bool stop;
};

static struct board *board;
static struct map_history *history;
static unsigned int serial;
static int fate; /* the signal that the next worker is to get, or 0 */

static void publish_map(void)
{
	struct shmgc_map *map = shmgc_map_new(heap);

	CHECK(map);
	publish("map", map);
}

static void start(size_t max_bytes)
{
	board = map_shared(sizeof(*board));
	create_heap(max_bytes);
	run(publish_map);
}

/*
 * A timer's signal can arrive at any instruction, even if no other CPU is free
 * to send one.
 */
static void signal_self_soon(int number)
{
	struct sigevent event = {
		.sigev_notify = SIGEV_SIGNAL,
		.sigev_signo = number,
	};
	struct itimerspec when = {
		.it_value.tv_nsec = 20000 + random_below(200000),
	};
	timer_t timer;

	CHECK(!timer_create(CLOCK_MONOTONIC, &event, &timer));
	CHECK(!timer_settime(timer, 0, &when, NULL));
}

static void resume(int number)
{
	(void)number;
	fate = 0;
}

static void worker(void)
{
	struct shmgc_map *map = lookup("map");
	size_t doom;

	seed_random(serial);
	doom = fate ? random_below(CALLS / 2) : CALLS;
	signal(SIGCONT, resume);
	for (board->ready++; board->ready % WORKERS;)
		sched_yield();
	for (size_t i = 0; i < CALLS; i++) {
		struct map_table *before = shmgc_load(&map->table);

		if (i == doom)
			signal_self_soon(fate);
		record_random_call(history, map);
		board->resizes += shmgc_load(&map->table) != before;
	}
	WAIT_UNTIL(!*(volatile int *)&fate);
}

static pid_t spawn_worker(int number)
{
	fate = number;
	serial++;
	return spawn(worker);
}

static void expect_status(pid_t child, int expected)
{
	int status;

	CHECK_EQ(child, waitpid(child, &status, WUNTRACED));
	CHECK_EQ(expected, status);
}

/* The others finish, and the heap is collected, before the stopped one resumes. */
static void play_round(void)
{
	pid_t killed = spawn_worker(SIGKILL), stopped = spawn_worker(SIGSTOP);
	pid_t first = spawn_worker(0), second = spawn_worker(0);

	expect_status(killed, SIGKILL);
	expect_status(stopped, W_STOPCODE(SIGSTOP));
	join(first);
	join(second);
	CHECK(!shmgc_collect(heap));
	CHECK(!kill(stopped, SIGCONT));
	join(stopped);
}

static struct map_op *last_successful_get(void)
{
	struct map_op *op = &history->ops[history->count - 1];

	while (op->call != MAP_GET || !op->result || op->cut_short)
		CHECK(op-- > history->ops);
	return op;
}

/*
 * Guard (chance race): freeze(), and the search in try_insert() of the chain
 * that it replaces. Without them, a key is lost in a resize or gets two
 * entries. map_race_test.c stages both races.
 */
TEST_F_TIMEOUT(gc, history_with_kills_and_stops_is_linearizable, 120)
{
	size_t cut = 0, round;
	struct map_op *op;

	start(4 * MIB);
	history = new_map_history(KEYS, 8 * ROUNDS * WORKERS * CALLS);
	/* Some kills fall between calls, and those do not count. */
	for (round = 0; round < ROUNDS || cut < ROUNDS / 6; round++) {
		play_round();
		cut += cut_open_calls(history);
		record_contents(history, lookup("map"));
	}
	TH_LOG("%u calls, %zu kills, %zu of them inside a call", history->count,
	       round, cut);
	ASSERT_GT(board->resizes, ROUNDS);
	check_linearizable(history);
	check_sound();

	/* The same history with one wrong result does not pass. */
	op = last_successful_get();
	op->result = op->end;
	ASSERT_EQ(op, find_violation(history->ops, history->count));
}

static void put_number(struct shmgc_map *map, uint32_t key)
{
	CHECK(!shmgc_map_put(heap, map, &key, sizeof(key), new_ring(1, key)));
}

static void check_numbers(struct shmgc_map *map, uint32_t count)
{
	for (uint32_t key = 0; key < count; key++)
		CHECK(is_ring(shmgc_map_get(heap, map, &key, sizeof(key)), 1,
			      key));
}

/* Starts a resize, claims buckets that it never fills, and dies. */
static void start_resize_and_die(void)
{
	struct shmgc_map *map = lookup("map");

	for (uint32_t key = 0; map->table->order < 14; key++)
		put_number(map, key);
	map->table->claimed += map_size(map->table) / 2;
	raise(SIGKILL);
}

static void read_half_resized(void)
{
	struct shmgc_map *map;

	CHECK(!shmgc_close(heap));
	heap = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);
	map = lookup("map");
	CHECK(shmgc_map_count(heap, map) > 2048);
	check_numbers(map, shmgc_map_count(heap, map));
	CHECK(map->table->previous);
}

static void finish_resize(void)
{
	struct shmgc_map *map = lookup("map");
	ssize_t count = shmgc_map_count(heap, map);

	for (size_t writes = 0; map->table->previous; writes++) {
		CHECK(writes < map_size(map->table) / 16);
		put_number(map, 0);
	}
	CHECK(!shmgc_collect(heap));
	churn_whole_heap();
	CHECK_EQ(count, shmgc_map_count(heap, map));
	check_numbers(map, count);
}

/*
 * Guard (staged race): finish_chunk() fills the buckets that others have
 * claimed. Without it, the keys in a dead claimant's buckets never reach the
 * new table.
 */
TEST_F(gc, others_finish_the_resize_of_a_dead_starter)
{
	start(8 * MIB);
	expect_status(spawn(start_resize_and_die), SIGKILL);
	run(read_half_resized);
	run(finish_resize);
	check_sound();
}

#define STEADY_KEYS 100
#define TIDE_KEYS 3000

static void grow_and_shrink(void)
{
	struct shmgc_map *map = lookup("map");

	for (; !board->stop; board->resizes++) {
		for (uint32_t key = STEADY_KEYS; key < TIDE_KEYS; key++)
			put_number(map, key);
		for (uint32_t key = STEADY_KEYS; key < TIDE_KEYS; key++)
			CHECK(!shmgc_map_remove(heap, map, &key, sizeof(key)));
	}
}

static int note_visit(const void *key, size_t key_len, void *value, void *seen)
{
	uint32_t number;

	CHECK_EQ(sizeof(number), key_len);
	memcpy(&number, key, key_len);
	CHECK(is_ring(value, 1, number));
	CHECK(!((bool *)seen)[number]);
	((bool *)seen)[number] = true;
	return 0;
}

TEST_F(gc, iteration_beside_a_writer_meets_each_steady_key_once)
{
	struct shmgc_map *map;
	pid_t writer;

	start(4 * MIB);
	map = lookup("map");
	for (uint32_t key = 0; key < STEADY_KEYS; key++)
		put_number(map, key);
	writer = spawn(grow_and_shrink);
	while (board->resizes < 20) {
		bool seen[TIDE_KEYS] = {};

		ASSERT_EQ(0, shmgc_map_for_each(heap, map, note_visit, seen));
		ASSERT_EQ(NULL, memchr(seen, false, STEADY_KEYS));
	}
	board->stop = true;
	join(writer);
	check_sound();
}

TEST_HARNESS_MAIN
