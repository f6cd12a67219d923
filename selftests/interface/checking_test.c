// SPDX-License-Identifier: GPL-2.0
/* SHMGC_CHECK=1 reports each mistake, and never a program that makes none. */
#include <sys/klog.h>

#include "collectors.h"
#include "queues.h"

#define HEAP_BYTES (8 * MIB)
#define POISON_WORD (UINT64_MAX / 255 * SHMGC_POISON)
#define RACERS 3
#define FIELDS 16384

struct table {
	long count;
	struct node *slots[4], *unlisted, *last;
};

static volatile unsigned long *progress; /* shared with children */

COLLECTOR_FIXTURE(checked, true);

static void create_checked_heap(void)
{
	CHECK(!setenv("SHMGC_CHECK", "1", true));
	create_heap(HEAP_BYTES);
}

static const struct shmgc_type *table_type(void)
{
	return SHMGC_TYPE(heap, struct table, last, slots);
}

static void expect_report(const char *mistake, const char *advice)
{
	CHECK_EQ(-1, shmgc_verify(heap));
	CHECK(has_failed(EUCLEAN, mistake) && has_failed(EUCLEAN, advice));
}

TEST_F(checked, raw_write_to_an_old_object)
{
	struct node *ring;

	create_checked_heap();
	ring = new_ring(3, 1);
	check_sound();
	ring->side = ring;
	expect_report("offset 8 of type node, was written without shmgc_store",
		      "field \"side\"");
}

static void write_raw_and_drop(void)
{
	struct node *node = shmgc_new(node_type);

	node->next = node;
}

/*
 * The write is reported although it does no harm, as the object is new and is
 * never reached.
 */
TEST_F(checked, raw_write_to_garbage)
{
	create_checked_heap();
	run(write_raw_and_drop);
	ASSERT_EQ(0, shmgc_collect(heap));
	expect_report("was written without shmgc_store", "field \"next\"");
}

TEST_F(gc, raw_write_between_two_stores)
{
	struct table *tables;
	struct node *ring;

	create_checked_heap();
	tables = shmgc_new_array(table_type(), 5);
	ring = new_ring(2, 1);
	shmgc_store(heap, &tables[3].slots[2], ring);
	tables[3].slots[2] = NULL;
	shmgc_store(heap, &tables[3].slots[2], ring);
	expect_report("offset 24 of type table", "field \"slots[2]\"");
}

TEST_F(gc, store_to_an_undeclared_field)
{
	struct table *table;
	void **bytes;

	create_checked_heap();
	table = shmgc_new(table_type());
	shmgc_store(heap, &table->unlisted, new_ring(1, 1));
	expect_report("offset 40 of type table", "is no declared field");

	bytes = shmgc_new_bytes(heap, MIB);
	ASSERT_TRUE(shmgc_cas(heap, &bytes[1000], NULL, table));
	expect_report("offset 8000 of type [bytes]", "is no declared field");
}

TEST_F(gc, store_through_the_wrong_heap)
{
	struct shmgc_heap *other;
	struct table *table;

	create_checked_heap();
	other = shmgc_open(NULL, SHMGC_CREATE, NULL);
	table = shmgc_new(table_type());
	shmgc_store(other, &table->last, new_ring(4, 7));
	expect_report("type table, was stored to through another heap's",
		      "field \"last\"");
	ASSERT_EQ(0, shmgc_verify(other));
	ASSERT_TRUE(is_ring(table->last, 4, 7));
}

TEST_F(gc, report_is_of_the_first_mistake_since_the_last)
{
	struct node *ring;

	create_checked_heap();
	ring = new_ring(2, 1);
	ring->side = ring;
	ASSERT_EQ(0, shmgc_collect(heap));
	ring->next = NULL;
	expect_report("type node", "field \"side\"");
	expect_report("type node", "field \"side\"");
	ring->next = ring;
	expect_report("type node", "field \"next\"");
}

static void open_unchecked_and_write_raw(void)
{
	CHECK(!unsetenv("SHMGC_CHECK"));
	open_heap();
	publish("ring", new_ring(100, 1));
	check_sound();
	write_raw_and_drop();
}

TEST_F(gc, every_writer_of_a_checked_heap_is_checked)
{
	create_checked_heap();
	run(open_unchecked_and_write_raw);
	expect_report("was written without shmgc_store", "field \"next\"");
}

TEST_F(gc, heap_that_cannot_be_checked_is_refused)
{
	ASSERT_EQ(0, setenv("SHMGC_CHECK", "0", true));
	create_heap(HEAP_BYTES);
	ASSERT_EQ(0, heap_layout().shadow);
	ASSERT_EQ(0, setenv("SHMGC_CHECK", "1", true));
	ASSERT_EQ(NULL, shmgc_open(HEAP_NAME, SHMGC_CREATE, NULL));
	ASSERT_TRUE(has_failed(EINVAL, "was created without SHMGC_CHECK=1"));
	ASSERT_NE(NULL, shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	ASSERT_EQ(0, setenv("SHMGC_CHECK", "yes", true));
	ASSERT_EQ(NULL, shmgc_open(NULL, SHMGC_CREATE, NULL));
	ASSERT_TRUE(has_failed(EINVAL, "SHMGC_CHECK is \"yes\""));
}

static bool kernel_has_logged(const char *text)
{
	static char log[64 * KIB];
	int size = klogctl(3 /* read all */, log, sizeof(log) - 1);

	CHECK(size >= 0);
	log[size] = '\0';
	return strstr(log, text);
}

static void misuse_an_anonymous_heap(void)
{
	static const struct shmgc_field field = { 0, 1 };
	void **object;

	CHECK(!setenv("SHMGC_CHECK", "1", true));
	heap = shmgc_open(NULL, SHMGC_CREATE, NULL);
	object = shmgc_new(
		shmgc_register_type(heap, "odd\033name", 8, 8, &field, 1));
	*object = object;
}

/* This case runs first, since the kernel limits the rate of its log. */
TEST(heap_that_was_never_collected_reports_to_the_log)
{
	if (!in_guest())
		SKIP(return, "selftests/tools/shmgcd.sh reads shmgcd's log");
	run(misuse_an_anonymous_heap);
	WAIT_UNTIL(kernel_has_logged("of type odd?name, was written without"));
}

static void make_three_kinds(void)
{
	struct node *old = new_ring(1, 1), *young;

	progress[0] = hide(old);
	progress[1] = hide(shmgc_new_bytes(heap, MIB)) - (MIB - 8);
	publish("neighbour", new_ring(1, 2));
	check_sound();
	CHECK(is_ring(old, 1, 1));
	young = shmgc_new(node_type);
	progress[2] = hide(young);
}

TEST_F(checked, freed_objects_are_poisoned)
{
	progress = map_shared(3 * sizeof(*progress));
	create_checked_heap();
	run(make_three_kinds);
	ASSERT_EQ(0, shmgc_collect(heap));
	for (int i = 0; i < 3; i++)
		ASSERT_EQ(POISON_WORD, *(uint64_t *)reveal(progress[i]));
	ASSERT_TRUE(is_ring(lookup("neighbour"), 1, 2));
	churn_whole_heap();
	check_sound();
}

/* Most stores are to one field, and switch it between a few values. */
static void race(void)
{
	struct table *table = lookup("table");
	struct shmgc_queue *queue = lookup("queue");
	struct shmgc_map *map = lookup("map");
	struct node *own = new_ring(2, 1), *local;

	seed_random(getpid());
	for (;; ++*progress) {
		size_t key = random_below(500);

		for (int i = 0; i < 100; i++)
			shmgc_store(heap, &table->last, i % 2 ? own : NULL);
		shmgc_store(heap, &local, new_ring(1 + key % 8, key));
		shmgc_cas(heap, &table->slots[0], table->slots[0], local);
		CHECK(!shmgc_map_put(heap, map, &key, sizeof(key), local));
		CHECK(shmgc_weak_new(heap, local));
		shmgc_queue_pop(heap, queue);
		enqueue(queue, local);
	}
}

/*
 * Guard (chance race): audit_word() passes over a shadow word that is busy.
 * Without that, a store that is under way, or whose thread was killed, is
 * reported as a raw write.
 *
 * Guard (no race): a refill clears the shadow of the slots that it grants.
 * Without that, a new object is compared with the shadow of the one that had
 * its slot.
 */
TEST_F_TIMEOUT(checked, racing_and_killed_writers_are_not_reported, 120)
{
	pid_t racers[RACERS];

	progress = map_shared(sizeof(*progress));
	create_checked_heap();
	publish("table", shmgc_new(table_type()));
	publish("map", shmgc_map_new(heap));
	publish_queue();
	for (int i = 0; i < RACERS; i++)
		racers[i] = spawn(race);
	for (size_t i = 0; i < scaled(32); i++) {
		unsigned long before = *progress;

		WAIT_UNTIL(*progress != before);
		check_sound();
		if (i % 4 == 3) {
			kill_child(racers[i % RACERS]);
			racers[i % RACERS] = spawn(race);
		}
	}
	for (int i = 0; i < RACERS; i++)
		kill_child(racers[i]);
	check_sound();
}

static void rewrite_all_fields(void)
{
	void **fields = lookup("fields");

	for (;; ++*progress)
		shmgc_store(heap, &fields[*progress % FIELDS],
			    number(*progress));
}

/*
 * The race needs only that the audit be delayed between its reads of some field
 * and of that field's shadow.
 *
 * Guard (chance race): the compare-and-swap in audit_word(), which confirms
 * what it read. Without it, a store between the two reads is reported as a raw
 * write.
 */
TEST_F_TIMEOUT(gc, store_during_an_audit_is_not_reported, 120)
{
	pid_t writer;

	progress = map_shared(sizeof(*progress));
	create_checked_heap();
	publish("fields", shmgc_new_refs(heap, FIELDS));
	writer = spawn(rewrite_all_fields);
	WAIT_UNTIL(*progress);
	for (size_t i = 0; i < scaled(400); i++)
		check_sound();
	kill_child(writer);
}

TEST_F(gc, restored_heap_is_checked)
{
	char path[] = "/tmp/shmgc-checking-XXXXXX";

	create_checked_heap();
	publish("ring", new_ring(1000, 1));
	publish_queue();
	ASSERT_EQ(0, close(mkstemp(path)) || shmgc_save(heap, path));
	use_heap(shmgc_restore(path, NULL, NULL));
	unlink(path);
	ASSERT_TRUE(is_ring(lookup("ring"), 1000, 1));
	check_sound();
	write_raw_and_drop();
	expect_report("was written without shmgc_store", "field \"next\"");
}

TEST_HARNESS_MAIN
