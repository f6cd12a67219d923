// SPDX-License-Identifier: GPL-2.0
/* Saving and restoring among writers, stops and deaths, and short of memory. */
#include <glob.h>
#include <limits.h>
#include <stdatomic.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "kselftest_harness.h"
#include "snapshot.h"

struct board {
	atomic_long rounds[2];
	atomic_int started, done;
};

static struct board *board;

FIXTURE(gc) {
};

FIXTURE_SETUP(gc)
{
	make_snapshot_directory();
	board = map_shared(sizeof(*board));
}

FIXTURE_TEARDOWN_PARENT(gc)
{
	remove_snapshot_directory();
}

#define STAMPS 64
#define STRIDE 24 /* words, so that each stamp has a card of its own */

/* The last stamp is a name, and the others are fields. */
static struct node *get_stamp(struct node **stamps, int i)
{
	return i == STAMPS - 1 ? lookup("stamp") :
				 shmgc_load(&stamps[i * STRIDE]);
}

static void set_stamp(struct node **stamps, int i, uint64_t round)
{
	if (i == STAMPS - 1)
		publish("stamp", new_ring(2, round));
	else
		shmgc_store(heap, &stamps[i * STRIDE], new_ring(2, round));
}

/* Two processes pass over the stamps in turn, so all their writes are ordered. */
static void stamp_in_turn(uint64_t round)
{
	struct node **stamps = lookup("stamps");

	for (; !board->done; round += 2) {
		while (board->rounds[0] != (long)round - 1 && !board->done)
			sched_yield();
		for (int i = 0; i < STAMPS && !board->done; i++)
			set_stamp(stamps, i, round);
		board->rounds[0] = round;
	}
}

static void stamp_odd_rounds(void)
{
	stamp_in_turn(1);
}

static void stamp_even_rounds(void)
{
	stamp_in_turn(2);
}

static long least_round;

/*
 * At any one moment, the stamps up to some index are one round ahead of the
 * rest.
 */
static void check_stamps(void)
{
	struct node **stamps = lookup("stamps");
	uint64_t first = stamps[0]->seed, last = first;

	for (int i = 0; i < STAMPS; i++) {
		struct node *stamp = get_stamp(stamps, i);

		CHECK(is_ring(stamp, 2, last) || is_ring(stamp, 2, first - 1));
		last = stamp->seed;
	}
	CHECK((long)last >= least_round);
}

/*
 * Guard (chance race): scan_card() reads pointer fields from the view. If it
 * read them as they are now, the snapshot would mix several moments.
 *
 * Guard (chance race): gc_save_flip() lists the names in the same step as the
 * flip of the epoch. Without that, the names are of another moment than the
 * fields.
 */
TEST_F_TIMEOUT(gc, fields_and_names_are_saved_as_of_one_moment, 120)
{
	struct node **stamps;
	pid_t odd, even;

	create_heap(4 * MIB);
	stamps = (struct node **)shmgc_new_refs(heap, STAMPS * STRIDE);
	for (int i = 0; i < STAMPS; i++)
		set_stamp(stamps, i, 0);
	publish("stamps", stamps);
	odd = spawn(stamp_odd_rounds);
	even = spawn(stamp_even_rounds);
	for (int i = 0; i < 30; i++) {
		WAIT_UNTIL(board->rounds[0] > least_round);
		least_round = board->rounds[0];
		save();
		check_restored(check_stamps);
	}
	board->done = true;
	join(odd);
	join(even);
	check_sound();
}

#define BURST 600

static struct shmgc_map *map;
static struct shmgc_queue *queue;

static void find_containers(void)
{
	map = lookup("map");
	queue = lookup("queue");
}

static void *get_key(long key)
{
	return shmgc_map_get(heap, map, &key, sizeof(key));
}

/* Each number is put and then pushed. Bursts keep the map growing and shrinking. */
static void produce(void)
{
	for (long key = 0;; board->rounds[0] = ++key) {
		struct node *ring = new_ring(1, key);

		CHECK(!shmgc_map_put(heap, map, &key, sizeof(key), ring));
		CHECK(!shmgc_queue_push(heap, queue, ring));
		while (key % BURST == 0 && board->rounds[1] < key)
			sched_yield();
	}
}

/*
 * Pops each number and then removes it from the map. Sleeps while the queue is
 * empty.
 */
static void consume(void)
{
	for (long key = 0;; board->rounds[1] = ++key) {
		CHECK(is_ring(shmgc_queue_pop_wait(heap, queue, NULL), 1, key));
		CHECK(!shmgc_map_remove(heap, map, &key, sizeof(key)));
		while (key % BURST == 0 && board->rounds[0] < key + BURST)
			sched_yield();
	}
}

struct range {
	long first, last, count;
};

static int note_key(const void *bytes, size_t size, void *value, void *arg)
{
	struct range *range = arg;
	long key;

	CHECK_EQ(sizeof(key), size);
	memcpy(&key, bytes, size);
	CHECK(is_ring(value, 1, key) && get_key(key) == value);
	if (!range->count++)
		range->first = range->last = key;
	range->first = key < range->first ? key : range->first;
	range->last = key > range->last ? key : range->last;
	return 0;
}

/*
 * The queue must have consecutive numbers. The map may have one more at each
 * end.
 */
static void check_containers(void)
{
	struct range keys = {};
	long popped = 0, next = 0;
	struct node *ring;

	find_containers();
	CHECK(!shmgc_map_for_each(heap, map, note_key, &keys));
	CHECK(!keys.count || keys.count == keys.last - keys.first + 1);
	for (; (ring = shmgc_queue_pop(heap, queue)); next = ring->seed + 1) {
		CHECK(get_key(ring->seed) == ring);
		CHECK(popped++ ? (long)ring->seed == next :
				 (long)ring->seed <= keys.first + 1);
	}
	CHECK(popped ? next >= keys.last : keys.count <= 2);

	for (long key = -BURST; key < 0; key++)
		CHECK(!shmgc_map_put(heap, map, &key, sizeof(key), map));
	CHECK_EQ(keys.count + BURST, shmgc_map_count(heap, map));
	CHECK(!shmgc_queue_push(heap, queue, map));
	CHECK(shmgc_queue_pop_wait(heap, queue, NULL) == map);
}

/*
 * Guard (chance race): scan_card() reads pointer fields from the view. Without
 * that, the saved map and queue disagree.
 */
TEST_F_TIMEOUT(gc, map_and_queue_are_saved_while_in_use, 120)
{
	pid_t producer, consumer;

	create_heap(4 * MIB);
	publish("map", shmgc_map_new(heap));
	publish("queue", shmgc_queue_new(heap));
	find_containers();
	producer = spawn(produce);
	consumer = spawn(consume);
	for (int i = 0; i < 30; i++) {
		long rounds = board->rounds[1];

		WAIT_UNTIL(board->rounds[1] > rounds);
		save();
		check_restored(check_containers);
	}
	kill_child(producer);
	kill_child(consumer);
	check_sound();
}

static void save_forever(void)
{
	board->started++;
	for (;; board->rounds[0]++)
		save();
}

static int copies_held_by_shmgcd(void)
{
	char pattern[32], target[64];
	int count = 0;
	glob_t fds;

	snprintf(pattern, sizeof(pattern), "/proc/%d/fd/*", shmgcd_pid());
	CHECK(!glob(pattern, 0, NULL, &fds));
	for (size_t i = 0; i < fds.gl_pathc; i++) {
		ssize_t length = readlink(fds.gl_pathv[i], target,
					  sizeof(target));

		count += length > 0 && memmem(target, length, "shmgc-save", 10);
	}
	globfree(&fds);
	return count;
}

/* Returns about how many microseconds @function takes. */
static uint64_t duration_of(void (*function)(void))
{
	uint64_t start = now_ms();

	run(function);
	return (now_ms() - start + 1) * 1000;
}

/* The module warns of memory that a copy leaks, and that fails the guest. */
TEST_F_TIMEOUT(gc, savers_stopped_and_killed_at_random, 120)
{
	uint64_t duration;

	create_heap(4 * MIB);
	run(publish_long_ring);
	duration = duration_of(save);
	for (int i = 0; i < 16; i++) {
		pid_t stopped = spawn(save_forever);
		pid_t killed = spawn(save_forever);

		/* Under shmgcd, a child that is stopped in mid-fork holds up a view. */
		WAIT_UNTIL(board->started == 2 * (i + 1));
		usleep(random_below(3 * duration));
		stop_child(stopped);
		kill_child(killed);
		CHECK_EQ(NODES(LONG_RING), live_after_collect());
		check_restored(check_long_ring);
		if (i % 4 == 0) {
			long rounds;

			save();
			rounds = board->rounds[0];
			CHECK(!kill(stopped, SIGCONT));
			WAIT_UNTIL(board->rounds[0] > rounds);
		}
		kill_child(stopped);
	}
	save();
	ASSERT_EQ(1, files_in_snapshot_directory());
	if (shmgcd_pid())
		WAIT_UNTIL(!copies_held_by_shmgcd());
	check_sound();
}

static void restore_and_leave(void)
{
	restore(NULL);
}

static void restore_and_stay(void)
{
	restore(RESTORED_NAME);
	sleep_forever();
}

/* Returns whether RESTORED_NAME exists. If it does, the heap must be whole. */
static bool restored_is_whole(void)
{
	struct shmgc_heap *opened = shmgc_open(RESTORED_NAME, 0, NULL);

	if (!opened) {
		CHECK_EQ(ENOENT, errno);
		return false;
	}
	CHECK(is_ring(shmgc_lookup(opened, "ring"), LONG_RING, 1));
	CHECK(!shmgc_close(opened));
	return true;
}

/*
 * Guard (chance race): a restore gives the heap its name last. Without that,
 * others can open it half filled, and a killed restorer leaves it behind.
 */
TEST_F_TIMEOUT(gc, half_restored_heap_is_never_seen_or_left, 120)
{
	uint64_t duration;

	create_heap(4 * MIB);
	run(publish_long_ring);
	save();
	duration = duration_of(restore_and_leave);
	for (int i = 0; i < 20; i++) {
		pid_t restorer = spawn(restore_and_stay);

		usleep(duration * i / 20);
		stop_child(restorer);
		restored_is_whole();
		if (i % 5 == 0) {
			CHECK(!kill(restorer, SIGCONT));
			WAIT_UNTIL(restored_is_whole());
		}
		kill_child(restorer);
		/* The restorer's last request may take effect after its death. */
		WAIT_UNTIL(heap_count() == 1 || (restored_is_whole() &&
						 shmgc_unlink(RESTORED_NAME)));
	}
}

#define CGROUPS "/run/snapshot-cgroups"

static void save_in_small_cgroup(void)
{
	write_file(CGROUPS "/saver/cgroup.procs", "0");
	CHECK_REFUSED(shmgc_save(heap, snapshot_path), ENOMEM, "cgroup");
	publish("bytes", NULL);
	save();
}

static void new_saver_cgroup(void)
{
	if (!mkdir(CGROUPS, 0700))
		CHECK(!mount("none", CGROUPS, "cgroup2", 0, NULL));
	write_file(CGROUPS "/cgroup.subtree_control", "+memory");
	CHECK(!rmdir(CGROUPS "/saver") || errno == ENOENT);
	CHECK(!mkdir(CGROUPS "/saver", 0700));
}

TEST_F_TIMEOUT(gc, copy_is_charged_to_the_saver, 120)
{
	if (!in_guest())
		SKIP(return, "shmgcd's memory is not charged to the saver");
	new_saver_cgroup();
	write_file(CGROUPS "/saver/memory.max", "8M");

	create_heap(32 * MIB);
	build_sample();
	publish("bytes", shmgc_new_bytes(heap, 16 * MIB));
	run(save_in_small_cgroup);
	check_sound();

	/* A throttled copy would hold up the collector. */
	write_file(CGROUPS "/saver/memory.max", "max");
	write_file(CGROUPS "/saver/memory.high", "8M");
	publish("bytes", shmgc_new_bytes(heap, 16 * MIB));
	run(save_in_small_cgroup);
	check_restored(check_sample);
}

static void save_names_in_small_cgroup(void)
{
	write_file(CGROUPS "/saver/cgroup.procs", "0");
	CHECK_REFUSED(shmgc_save(heap, snapshot_path), ENOMEM, "cgroup");
}

/*
 * The names are copied in one piece, before anything is written.
 *
 * Guard (no race): gc_save_alloc() asks whether the saver's cgroup would be
 * throttled. Without that, the copy of the names goes far past memory.high.
 */
TEST_F_TIMEOUT(gc, names_do_not_take_the_saver_past_its_high_limit, 120)
{
	char name[SHMGC_NAME_MAX + 1];

	if (!in_guest())
		SKIP(return, "shmgcd's memory is not charged to the saver");
	new_saver_cgroup();
	write_file(CGROUPS "/saver/memory.high", "2M");
	create_heap(MIB);
	for (int i = 0; i < 10000; i++) {
		snprintf(name, sizeof(name), "%0*d", SHMGC_NAME_MAX, i);
		publish(name, shmgc_new(node_type));
	}
	run(save_names_in_small_cgroup);
	ASSERT_LT(atol(read_line(CGROUPS "/saver/memory.peak")), 3 * MIB);
}

TEST_HARNESS_MAIN
