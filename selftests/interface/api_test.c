// SPDX-License-Identifier: GPL-2.0
/* Each call in <shmgc.h>, used as intended, and the statistics. */
#include <glob.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>

#include "fixture.h"

static bool all_zero(const char *bytes, size_t size)
{
	return !size || (!bytes[0] && !memcmp(bytes, bytes + 1, size - 1));
}

TEST_F(gc, defaults)
{
	struct sysinfo machine;

	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE, NULL));
	ASSERT_EQ(0, sysinfo(&machine));
	ASSERT_EQ(machine.totalram * machine.mem_unit, statistic("max_bytes"));
	ASSERT_STREQ("generational", statistic_text(HEAP_NAME, "policy"));
	ASSERT_LT(statistic("resident_bytes"), MIB);
	ASSERT_TRUE(is_ring(new_ring(3, 1), 3, 1));
}

TEST_F(gc, sizes_of_heaps)
{
	static const size_t sizes[][2] = {
		{ 1, 256 * KIB },
		{ MIB + 1, MIB + 4 * KIB },
		{ MIB * MIB, MIB * MIB },
	};

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		struct shmgc_options options = { .max_bytes = sizes[i][0],
						 .policy = "generational" };

		use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE, &options));
		ASSERT_EQ(sizes[i][1], statistic("max_bytes"));
		churn(2 * MIB);
		check_sound();
		ASSERT_EQ(0, shmgc_close(heap));
		ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	}
}

TEST_F(gc, create_finds_an_existing_heap)
{
	struct shmgc_options options = { .max_bytes = 8 * MIB };

	create_heap(MIB);
	publish("ring", new_ring(3, 1));
	ASSERT_EQ(0, shmgc_close(heap));
	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE, &options));
	ASSERT_EQ(MIB, statistic("max_bytes"));
	ASSERT_TRUE(is_ring(lookup("ring"), 3, 1));
}

TEST_F(gc, unlinked_heap_lives_on_beside_its_successor)
{
	struct shmgc_heap *old;
	glob_t unnamed;

	WAIT_UNTIL(!heap_count());
	create_heap(MIB);
	old = heap;
	publish("ring", new_ring(3, 1));
	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	if (!shmgcd_pid()) {
		ASSERT_EQ(0, glob("/sys/kernel/shmgc/.[0-9]*/epochs", 0, NULL,
				  &unnamed));
		ASSERT_EQ(1, unnamed.gl_pathc);
	}

	create_heap(MIB);
	ASSERT_EQ(NULL, shmgc_lookup(heap, "ring"));
	ASSERT_EQ(2, heap_count());
	use_heap(old);
	churn_whole_heap();
	ASSERT_TRUE(is_ring(lookup("ring"), 3, 1));
	ASSERT_EQ(0, shmgc_close(old));
	WAIT_UNTIL(heap_count() == 1);
}

TEST_F(gc, many_heaps_at_once)
{
	struct shmgc_options options = { .max_bytes = 256 * KIB };
	struct shmgc_heap *heaps[40];
	struct node *rings[40];

	for (int i = 0; i < 40; i++) {
		heaps[i] = shmgc_open(NULL, SHMGC_CREATE, &options);
		use_heap(heaps[i]);
		rings[i] = new_ring(5, i);
	}
	for (int i = 0; i < 40; i++) {
		use_heap(heaps[i]);
		churn_whole_heap();
		ASSERT_TRUE(is_ring(rings[i], 5, i));
		ASSERT_EQ(0, shmgc_close(heap));
	}
}

TEST_F(gc, longest_names)
{
	char name[SHMGC_NAME_MAX + 1] = {};
	struct node *ring;

	memset(name, 'n', SHMGC_NAME_MAX);
	use_heap(shmgc_open(name, SHMGC_CREATE, NULL));
	ASSERT_NE(NULL, statistic_text(name, "epochs"));
	ASSERT_NE(NULL, shmgc_register_type(heap, name, 8, 8, NULL, 0));
	ring = new_ring(1, 1);
	publish(name, ring);
	ASSERT_EQ(ring, lookup(name));
	ASSERT_EQ(0, shmgc_unlink(name));
}

static void create_with_ring(void)
{
	create_heap(MIB);
	publish("ring", new_ring(3, 1));
}

static void write_to_ring(void)
{
	prctl(PR_SET_DUMPABLE, 0);
	((volatile struct node *)lookup("ring"))->seed = 2;
}

TEST_F(gc, read_only_then_writable)
{
	struct shmgc_heap *reader;
	struct node *ring;
	int status;

	run(create_with_ring);
	reader = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);
	use_heap(reader);
	ring = lookup("ring");
	ASSERT_TRUE(is_ring(ring, 3, 1));
	ASSERT_GT(waitpid(spawn(write_to_ring), &status, 0), 0);
	ASSERT_EQ(SIGSEGV, status);

	open_heap();
	ASSERT_EQ(1, statistic("processes"));
	ASSERT_EQ(ring, lookup("ring"));
	shmgc_store(heap, &ring->side, new_ring(2, ~ring->seed));
	ASSERT_EQ(NULL, shmgc_new_bytes(reader, 1));
	ASSERT_EQ(0, shmgc_close(reader));
	churn_whole_heap();
	ASSERT_TRUE(is_ring(ring, 3, 1) && ring->side);
	check_sound();
}

struct mixed {
	char tag;
	struct node *one;
	uintptr_t number;
	struct node *row[3];
	struct node *unlisted;
	struct node *grid[2][2];
	struct node *tail[];
};

#define TAIL 100

static const struct shmgc_type *mixed_type(void)
{
	return SHMGC_TYPE(heap, struct mixed, tail, one, grid, row);
}

static void publish_mixed(void)
{
	struct mixed *mixed = shmgc_new_flex(mixed_type(),
					     TAIL * sizeof(void *));

	CHECK(mixed);
	publish("mixed", mixed);
}

static void fill_mixed(void)
{
	struct mixed *mixed = lookup("mixed");

	shmgc_store(heap, &mixed->one, new_ring(1, 0));
	for (int i = 0; i < 3; i++)
		shmgc_store(heap, &mixed->row[i], new_ring(1, 0));
	for (int i = 0; i < 4; i++)
		shmgc_store(heap, &mixed->grid[i / 2][i % 2], new_ring(1, 0));
	for (int i = 0; i < TAIL; i++)
		shmgc_store(heap, &mixed->tail[i], new_ring(1, 0));
	mixed->number = (uintptr_t)new_ring(1000, 0);
	mixed->unlisted = new_ring(1000, 0);
}

TEST_F(gc, objects_are_scanned_exactly)
{
	uint64_t empty;

	create_heap(MIB);
	run(publish_mixed);
	empty = live_after_collect();
	ASSERT_GE(empty, sizeof(struct mixed) + TAIL * sizeof(void *));
	run(fill_mixed);
	ASSERT_EQ(empty + NODES(1 + 3 + 4 + TAIL), live_after_collect());
	check_sound();
}

/* This struct's size is no multiple of the granule or of the card. */
struct entry {
	uintptr_t number;
	struct node *ring;
	uintptr_t other_number;
};

static size_t entries;

static void publish_entries(void)
{
	const struct shmgc_field field = { offsetof(struct entry, ring), 1 };
	const struct shmgc_type *type = shmgc_register_type(
		heap, "struct entry", sizeof(struct entry), 8, &field, 1);

	CHECK(type && type == SHMGC_TYPE(heap, struct entry, ring));
	publish("entries", shmgc_new_array(type, entries));
}

static void fill_entries(void)
{
	struct entry *entry = lookup("entries");

	for (size_t i = 0; i < entries; i++, entry++) {
		CHECK(all_zero((char *)entry, sizeof(*entry)));
		shmgc_store(heap, &entry->ring, new_ring(1, i));
		entry->number = (uintptr_t)new_ring(1, 0);
		entry->other_number = entry->number;
	}
}

TEST_F(gc, arrays_of_structs)
{
	create_heap(4 * MIB);
	for (entries = 1; entries <= 7 * 7 * 7 * 7 * 7; entries *= 7) {
		uint64_t empty;

		run(publish_entries);
		empty = live_after_collect();
		run(fill_entries);
		ASSERT_EQ(empty + NODES(entries), live_after_collect());
		check_sound();
	}
}

struct text {
	struct node *owner;
	char bytes[];
};

static void put_addresses_in_bytes(void)
{
	struct text *text = shmgc_new_flex(SHMGC_TYPE(heap, struct text, owner),
					   56);
	void **bytes = shmgc_new_bytes(heap, 64);
	struct node *lost = new_ring(100, 0);

	shmgc_store(heap, &text->owner, new_ring(1, 0));
	for (int i = 0; i < 7; i++) {
		memcpy(text->bytes + i * sizeof(lost), &lost, sizeof(lost));
		bytes[i] = lost;
	}
	publish("text", text);
	publish("bytes", bytes);
}

TEST_F(gc, bytes_keep_nothing)
{
	create_heap(MIB);
	run(put_addresses_in_bytes);
	ASSERT_EQ(64 + 64 + NODES(1), live_after_collect());
}

TEST_F(gc, second_registration_makes_no_system_call)
{
	const struct shmgc_type *type;
	pid_t child;

	create_heap(MIB);
	type = mixed_type();
	ASSERT_NE(NULL, type);
	child = fork();
	if (!child) {
		/* From here, any call but read, write and exit is fatal. */
		CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
		syscall(SYS_exit, mixed_type() != type);
	}
	join(child);
}

TEST_F(gc, objects_are_zeroed_and_apart)
{
	struct {
		char *bytes;
		size_t size;
	} held[32] = {};

	create_heap(16 * MIB);
	for (int i = 0; i < 4000; i++) {
		typeof(*held) *old = &held[i % 32];

		for (size_t j = 0; j < old->size; j += 1 + old->size / 64)
			CHECK(old->bytes[j] == i % 32 + 1);
		old->size = i < 300 ? (size_t)i :
				      random_below(2 << random_below(18));
		old->bytes = shmgc_new_bytes(heap, old->size);
		ASSERT_NE(NULL, old->bytes);
		ASSERT_EQ(0, (uintptr_t)old->bytes % 16);
		ASSERT_TRUE(all_zero(old->bytes, old->size));
		memset(old->bytes, i % 32 + 1, old->size);
	}
	ASSERT_GT(statistic("objects_freed"), 0);
}

TEST_F(gc, empty_objects_are_objects)
{
	void *objects[3];

	create_heap(MIB);
	objects[0] = shmgc_new_bytes(heap, 0);
	objects[1] = shmgc_new_refs(heap, 0);
	objects[2] = shmgc_new_array(node_type, 0);
	for (int i = 0; i < 3; i++) {
		ASSERT_NE(objects[(i + 1) % 3], objects[i]);
		ASSERT_EQ(0, shmgc_pin(heap, objects[i]));
	}
}

TEST_F(gc, alignment)
{
	/*
	 * The heap has room for every object, since a stale word may keep any
	 * of the largest.
	 */
	create_heap(256 * MIB);
	for (size_t align = 1; align <= SHMGC_ALIGN_MAX; align *= 2) {
		const struct shmgc_type *type;
		char name[32];

		snprintf(name, sizeof(name), "aligned %zu", align);
		type = shmgc_register_type(heap, name, 3 * align, align, NULL,
					   0);
		ASSERT_NE(NULL, type);
		for (int i = 1; i <= 3; i++) {
			void *one = shmgc_new(type),
			     *array = shmgc_new_array(type, i);
			void *flex = shmgc_new_flex(type, 17 * i);

			ASSERT_TRUE(one && array && flex);
			ASSERT_EQ(0, ((uintptr_t)one | (uintptr_t)array |
				      (uintptr_t)flex) %
					     align);
		}
	}
	check_sound();
}

TEST_F(gc, store_cas_and_load)
{
	struct node *node, *first, *second;
	int heaps = 0, fields = 0, values = 0;

	create_heap(MIB);
	node = new_ring(1, 0);
	first = new_ring(1, 1);
	second = new_ring(1, 2);
	/* First on a young object, then on an old one. */
	for (int age = 0; age < 2; age++) {
		ASSERT_FALSE(shmgc_cas(heap, &node->side, first, second));
		ASSERT_EQ(NULL, shmgc_load(&node->side));
		ASSERT_TRUE(shmgc_cas(heap, &node->side, NULL, first));
		ASSERT_EQ(first, shmgc_load(&node->side));
		shmgc_store(heap, &node->side, second);
		ASSERT_EQ(second, node->side);
		shmgc_store((heaps++, heap), (fields++, &node->side),
			    (values++, NULL));
		check_sound();
		ASSERT_EQ(0, shmgc_collect(heap));
	}
	/* The macro evaluates each argument once. */
	ASSERT_TRUE(heaps == 2 && fields == 2 && values == 2);
}

#define NAMES 1000

static void name_rings(void)
{
	char name[16];

	for (int i = 0; i < 2 * NAMES; i++) {
		snprintf(name, sizeof(name), "root %d", i % NAMES);
		CHECK(i < NAMES || is_ring(lookup(name), 2, i - NAMES));
		publish(name, new_ring(i < NAMES ? 2 : 1, i));
	}
}

TEST_F(gc, names_are_replaced_and_removed)
{
	char name[16];

	create_heap(MIB);
	run(name_rings);
	ASSERT_EQ(NODES(NAMES), live_after_collect());
	for (int i = 0; i < NAMES; i++) {
		snprintf(name, sizeof(name), "root %d", i);
		publish(name, NULL);
		ASSERT_EQ(NULL, shmgc_lookup(heap, name));
	}
	ASSERT_EQ(0, live_after_collect());
}

static int *winners;

static void race_to_publish(void)
{
	struct shmgc_options options = { .max_bytes = MIB };
	char name[16];

	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE, &options));
	for (int i = 0; i < NAMES; i++) {
		struct node *mine = new_ring(1, i), *winner;

		snprintf(name, sizeof(name), "root %d", i);
		winner = shmgc_publish_once(heap, name, mine);
		CHECK(is_ring(winner, 1, i) && winner == lookup(name));
		__atomic_fetch_add(&winners[i], winner == mine,
				   __ATOMIC_RELAXED);
	}
}

TEST_F(gc, publish_once_has_one_winner)
{
	pid_t racers[4];

	winners = map_shared(NAMES * sizeof(*winners));
	for (int i = 0; i < 4; i++)
		racers[i] = spawn(race_to_publish);
	for (int i = 0; i < 4; i++)
		join(racers[i]);
	for (int i = 0; i < NAMES; i++)
		CHECK_EQ(1, winners[i]);
	open_heap();
	ASSERT_EQ(NODES(NAMES), live_after_collect());
}

static void fill_heap_and_leave(void)
{
	publish("ring", new_ring(1000, 1));
	while (shmgc_pin(heap, shmgc_new_bytes(heap, 16 * KIB)) == 0)
		;
}

TEST_F(gc, statistics_agree_with_the_library)
{
	static const char *const counters[] = {
		"live_bytes",	       "epochs",	 "objects_freed",
		"cycle_objects_freed", "cycles_freed",	 "cycle_traces",
		"counts_repaired",     "ring_overflows", "max_wait_ns",
		"blocked_by",
	};
	struct shmgc_stats stats;
	pid_t child;

	create_heap(MIB);
	for (size_t i = 0; i < ARRAY_SIZE(counters); i++)
		CHECK_EQ(0, statistic(counters[i]));
	ASSERT_EQ(0, live_after_collect());
	stats = heap_stats();
	ASSERT_GT(stats.epochs, 0);
	ASSERT_EQ(stats.epochs, statistic("epochs"));
	ASSERT_EQ(stats.resident_bytes, statistic("resident_bytes"));

	ASSERT_EQ(1, statistic("processes"));
	child = spawn(spin_forever);
	ASSERT_EQ(2, statistic("processes"));
	/* Only a thread that is running needs a handshake. */
	WAIT_UNTIL(!shmgc_collect(heap) && statistic("max_pause_ns"));
	kill_child(child);
	ASSERT_EQ(1, statistic("processes"));

	run(fill_heap_and_leave);
	ASSERT_GT(statistic("max_wait_ns"), 0);
	ASSERT_EQ(NODES(1000), live_after_collect());
	ASSERT_EQ(NODES(1000), statistic("live_bytes"));
}

TEST_HARNESS_MAIN
