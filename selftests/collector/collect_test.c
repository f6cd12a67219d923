// SPDX-License-Identifier: GPL-2.0
/* What the collector frees, what it keeps, and when it runs. */
#include <glob.h>

#include "fixture.h"

struct link {
	struct link *next;
	long value;
};

/* The size of what the next child builds. */
static size_t count;

static void publish_ring(void)
{
	publish("ring", new_ring(count, 1));
}

static void check_ring(void)
{
	CHECK(is_ring(lookup("ring"), count, 1));
}

static void create_and_publish_ring(void)
{
	create_heap(64 * MIB);
	publish_ring();
}

static void open_and_check_ring(void)
{
	open_heap();
	CHECK(!shmgc_collect(heap));
	churn(MIB);
	check_ring();
}

TEST_F_TIMEOUT(gc, ring_of_a_million_outlives_its_builder, 120)
{
	count = 1000000;
	run(create_and_publish_ring);
	ASSERT_EQ(0, statistic("processes"));
	run(open_and_check_ring);

	open_heap();
	ASSERT_EQ(NODES(count), live_after_collect());
	check_sound();
	publish("ring", NULL);
	/* Removing the name starts a collection, with no further call. */
	WAIT_UNTIL(!statistic("live_bytes"));
	/*
	 * Verifying waits for that collection to end, so the statistics are
	 * then complete.
	 */
	check_sound();
	ASSERT_GE(statistic("objects_freed"), count);
	ASSERT_GE(statistic("cycle_objects_freed"), count);
	ASSERT_GT(statistic("cycles_freed"), 0);
}

static void publish_list(void)
{
	const struct shmgc_type *type = SHMGC_TYPE(heap, struct link, next);
	struct link *list = NULL;

	for (size_t i = 0; i < count; i++) {
		struct link *link = shmgc_new(type);

		CHECK(link);
		link->value = i;
		shmgc_store(heap, &link->next, list);
		list = link;
	}
	publish("list", list);
}

static void check_list(void)
{
	long left = count;

	for (struct link *link = lookup("list"); link; link = link->next)
		CHECK(link->value == --left);
	CHECK_EQ(0, left);
}

/* Recursion would overflow the kernel's stack, and fail the guest. */
TEST_F_TIMEOUT(gc, list_of_ten_million, 240)
{
	size_t bytes;

	count = 10000000;
	bytes = count * sizeof(struct link);
	create_heap(256 * MIB);
	run(publish_list);
	ASSERT_EQ(bytes, live_after_collect());
	ASSERT_GE(heap_stats().resident_bytes, bytes);
	ASSERT_LT(heap_stats().resident_bytes, bytes * 5 / 4);
	run(check_list);

	publish("list", NULL);
	ASSERT_EQ(0, live_after_collect());
	ASSERT_GE(statistic("objects_freed"), count);
	ASSERT_LT(heap_stats().resident_bytes, bytes / 4);
}

/* Fills most of the heap with one list of objects of @count bytes. */
static void fill_with_one_size(void)
{
	void **list = NULL;

	for (size_t i = 0; i < heap->max_bytes * 3 / 4 / count; i++) {
		void **object = shmgc_new_refs(heap, count / sizeof(void *));

		CHECK(object);
		for (size_t j = 0; j < count / sizeof(void *); j++)
			CHECK(!object[j]);
		shmgc_store(heap, &object[0], list);
		shmgc_store(heap, &object[count / sizeof(void *) - 1], list);
		list = object;
	}
	CHECK(live_after_collect() > heap->max_bytes / 2);
	publish("list", list);
}

TEST_F_TIMEOUT(gc, space_of_one_size_serves_another, 60)
{
	static const size_t sizes[] = { 16,	  3 * MIB, 48,	     4096,
					64 * KIB, 256,	   16 * KIB, 16 };

	create_heap(4 * MIB);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		count = sizes[i];
		run(fill_with_one_size);
		publish("list", NULL);
	}
	ASSERT_EQ(0, live_after_collect());
	check_sound();
}

TEST_F(gc, collection_starts_by_itself)
{
	create_heap(1024 * MIB);
	ASSERT_EQ(0, statistic("objects_freed"));
	churn(10 * MIB);
	WAIT_UNTIL(statistic("epochs") &&
		   statistic("objects_freed") > 4 * MIB / NODES(1));
}

/* Gives a cyclic and an acyclic object @count referrers each. */
static void publish_referrers(void)
{
	void **referrers = shmgc_new_refs(heap, 2 * count);
	struct node *ring = new_ring(2, 1);
	char *text = shmgc_new_bytes(heap, NODES(1));

	CHECK(referrers && text);
	strcpy(text, "popular");
	for (size_t i = 0; i < count; i++) {
		shmgc_store(heap, &referrers[2 * i], ring);
		shmgc_store(heap, &referrers[2 * i + 1], text);
	}
	publish("referrers", referrers);
}

static size_t first_kept;

static void clear_referrers(void)
{
	void **referrers = lookup("referrers");

	for (size_t i = 0; i < 2 * first_kept; i++)
		shmgc_store(heap, &referrers[i], NULL);
	pace(4);
	if (first_kept == count)
		return;
	CHECK(is_ring(referrers[2 * first_kept], 2, 1));
	CHECK(!strcmp(referrers[2 * first_kept + 1], "popular"));
}

TEST_F(gc, stuck_counts_are_repaired)
{
	static const size_t counts[] = { 126, 127, 128, 129, 256, 257, 70000 };

	create_heap(4 * MIB);
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++) {
		uint64_t live;

		count = counts[i];
		run(publish_referrers);
		live = live_after_collect();
		check_sound();

		first_kept = count - 1;
		run(clear_referrers);
		ASSERT_EQ(live, live_after_collect());
		check_sound();

		first_kept = count;
		run(clear_referrers);
		ASSERT_EQ(live - NODES(3), live_after_collect());
		check_sound();
	}
	ASSERT_GT(statistic("counts_repaired"), 0);
}

#define KEPT 8192

static void check_kept(struct node **kept)
{
	for (size_t i = 0; i < KEPT; i++)
		CHECK(is_ring(kept[i], 1, i));
}

static void clear_strays(void **strays, size_t length)
{
	for (size_t i = 0; i < length; i++)
		shmgc_store(heap, &strays[i], NULL);
	pace(4);
}

/*
 * A value that pointed at free space when it was counted may point at an object
 * when it is overwritten. That object must not lose a count that it never had.
 */
static void point_at_future_objects(void)
{
	size_t length = 2 * MIB / NODES(1), hits = 0;
	struct node **kept = (struct node **)shmgc_new_refs(heap, KEPT);
	void **strays = shmgc_new_refs(heap, length);

	CHECK(kept && strays);
	publish("kept", kept);
	for (size_t i = 0; i < length; i++)
		shmgc_store(heap, &strays[i],
			    (void *)(heap->objects + NODES(i)));
	CHECK(!shmgc_collect(heap));
	for (size_t i = 0; i < KEPT; i++) {
		/*
		 * The node has no pointer to itself, so one wrong decrement
		 * would free it.
		 */
		struct node *node = shmgc_new(node_type);

		CHECK(node);
		node->seed = i;
		shmgc_store(heap, &kept[i], node);
		hits += (uintptr_t)node - heap->objects < NODES(length);
	}
	CHECK(hits > KEPT / 2);
	pace(4);
	clear_strays(strays, length);
	churn_whole_heap();
	for (size_t i = 0; i < KEPT; i++)
		CHECK(kept[i]->seed == i && !kept[i]->next);
	check_sound();
}

TEST_F(gc, stray_values_free_nothing_early)
{
	create_heap(8 * MIB);
	run(point_at_future_objects);
	ASSERT_EQ(KEPT * sizeof(void *) + NODES(KEPT), live_after_collect());
	check_sound();
	publish("kept", NULL);
	ASSERT_EQ(0, live_after_collect());
}

/* Every other neighbour dies, and its slot is used again. */
static void point_past_ends(void)
{
	struct node **kept = (struct node **)shmgc_new_refs(heap, KEPT);
	void **strays = shmgc_new_refs(heap, KEPT);

	CHECK(kept && strays);
	publish("kept", kept);
	for (size_t round = 0; round < 4; round++) {
		for (size_t i = 0; i < KEPT; i++) {
			if (!round || random_below(2))
				shmgc_store(heap, &kept[i], new_ring(1, i));
			shmgc_store(heap, &strays[i], kept[i] + 1);
			new_ring(random_below(2) + 1, 0);
		}
		pace(3);
		check_kept(kept);
	}
	clear_strays(strays, KEPT);
	churn_whole_heap();
	check_kept(kept);
}

TEST_F(gc, values_past_the_end_free_nothing_early)
{
	create_heap(4 * MIB);
	run(point_past_ends);
	ASSERT_EQ(KEPT * sizeof(void *) + NODES(KEPT), live_after_collect());
	check_sound();
}

static void store_foreign_values(void)
{
	struct shmgc_heap *other = shmgc_open(NULL, SHMGC_CREATE, NULL);
	void **fields = shmgc_new_refs(heap, 8);
	void *values[8] = {
		(void *)1,
		(void *)-1,
		&count,
		malloc(1),
		shmgc_new_bytes(other, 16),
		(void *)(heap->objects - 8),
		(void *)(heap->objects + heap->max_bytes),
		/* An object's address, but for its top bit. */
		(void *)((uintptr_t)new_ring(1, 1) | 1UL << 63),
	};

	for (int i = 0; i < 8; i++)
		shmgc_store(heap, &fields[i], values[i]);
	publish("fields", fields);
	pace(4);
	CHECK(!memcmp(fields, values, sizeof(values)));
}

TEST_F(gc, foreign_values_keep_nothing)
{
	create_heap(MIB);
	run(store_foreign_values);
	ASSERT_EQ(8 * sizeof(void *), live_after_collect());
	check_sound();
}

#define LARGE (256 * KIB)

/* A pointer to each byte of a node, and one to a large object's last byte. */
static void publish_tagged(void)
{
	char **tagged = (char **)shmgc_new_refs(heap, NODES(1));
	char *large = shmgc_new_bytes(heap, LARGE);

	CHECK(tagged && large);
	memset(large, 'x', LARGE);
	shmgc_store(heap, &tagged[0], large + LARGE - 1);
	for (size_t i = 1; i < NODES(1); i++)
		shmgc_store(heap, &tagged[i], (char *)new_ring(1, i) + i);
	publish("tagged", tagged);
}

static void check_and_retag(void)
{
	char **tagged = lookup("tagged");

	churn_whole_heap();
	CHECK(tagged[0][0] == 'x' && tagged[0][1 - (long)LARGE] == 'x');
	for (size_t i = 1; i < NODES(1); i++) {
		char *node = tagged[i] - (i ^ count);

		CHECK(is_ring((struct node *)node, 1, i));
		shmgc_store(heap, &tagged[i], node + (i ^ count ^ 7));
	}
}

TEST_F(gc, tag_bits_and_interior_pointers)
{
	size_t bytes = NODES(sizeof(void *)) + NODES(NODES(1) - 1) + LARGE;

	create_heap(MIB);
	run(publish_tagged);
	for (int i = 0; i < 3; i++, count ^= 7) {
		run(check_and_retag);
		ASSERT_EQ(bytes, live_after_collect());
		check_sound();
	}
	publish("tagged", NULL);
	ASSERT_EQ(0, live_after_collect());
}

#define ARRAY_SLOTS MIB
#define STRIDE 16

static void publish_array(void)
{
	publish("array", shmgc_new_refs(heap, ARRAY_SLOTS));
}

static void rewrite_array(void)
{
	struct node **array = lookup("array");

	for (size_t i = STRIDE - 1; i < ARRAY_SLOTS; i += STRIDE) {
		CHECK(count ? is_ring(array[i], 1, i + count - 1) : !array[i]);
		shmgc_store(heap, &array[i], new_ring(1, i + count));
	}
}

/* Each pass logs 64 times as many cards as a ring holds. */
TEST_F_TIMEOUT(gc, large_array_overflows_the_rings, 60)
{
	create_heap(32 * MIB);
	run(publish_array);
	ASSERT_EQ(ARRAY_SLOTS * sizeof(void *), live_after_collect());
	for (count = 0; count < 4; count++) {
		run(rewrite_array);
		ASSERT_EQ(ARRAY_SLOTS * sizeof(void *) +
				  NODES(ARRAY_SLOTS / STRIDE),
			  live_after_collect());
		check_sound();
	}
	ASSERT_GT(statistic("ring_overflows"), 64);
	publish("array", NULL);
	ASSERT_EQ(0, live_after_collect());
}

static void write_without_the_barrier(void)
{
	struct node *ring = lookup("ring");

	ring->side = ring->next;
	CHECK(shmgc_verify(heap) == -1 && errno == EUCLEAN);
	CHECK(strstr(shmgc_last_error(), "shmgc_store"));
}

TEST_F(gc, verify_finds_a_raw_pointer_write)
{
	count = 10;
	create_heap(MIB);
	run(publish_ring);
	ASSERT_EQ(NODES(count), live_after_collect());
	check_sound();
	run(write_without_the_barrier);
}

/* A kworker's name ends in a plus and its workqueue's name while it runs an item. */
static bool is_running_a_collector(pid_t task)
{
	return strstr(read_line("/proc/%d/comm", task) ?: "", "+shmgc");
}

/*
 * Returns the context switches of the per-CPU kthreads, once each is asleep and no collector
 * is running.
 */
static long kthread_runs(void)
{
	int kthreads = 0;
	long runs = 0;
	glob_t tasks;

	CHECK(!glob("/proc/[0-9]*", 0, NULL, &tasks));
	for (size_t i = 0; i < tasks.gl_pathc; i++) {
		pid_t task = atoi(tasks.gl_pathv[i] + strlen("/proc/"));
		const char *line;

		WAIT_UNTIL(!is_running_a_collector(task));
		line = read_line("/proc/%d/comm", task);
		if (!line || strncmp(line, "shmgc/", 6))
			continue;
		WAIT_UNTIL(task_state(task) != 'R');
		runs += task_switches(task);
		kthreads++;
	}
	globfree(&tasks);
	CHECK_EQ(cpu_count(), kthreads);
	return runs;
}

static long shmgcd_runs(void)
{
	char pattern[64];
	long runs = 0;
	glob_t tasks;

	snprintf(pattern, sizeof(pattern), "/proc/%d/task/*", shmgcd_pid());
	CHECK(!glob(pattern, 0, NULL, &tasks));
	for (size_t i = 0; i < tasks.gl_pathc; i++) {
		const char *task = tasks.gl_pathv[i], *line;

		/*
		 * shmgcd's other threads serve this case's requests for
		 * statistics.
		 */
		line = read_line("%s/comm", task) ?: "";
		if (strcmp(line, "collector") && strcmp(line, "wavefront"))
			continue;
		WAIT_UNTIL(task_state(atoi(strrchr(task, '/') + 1)) == 'S');
		runs += task_switches(atoi(strrchr(task, '/') + 1));
	}
	globfree(&tasks);
	return runs;
}

/*
 * Returns a number that grows whenever the host works on the heap. The module's collector has
 * no thread of its own, and wakes no kthread for a process that is asleep, so its time counts.
 */
static long host_runs(void)
{
	long runs = shmgcd_pid() ? shmgcd_runs() : kthread_runs();

	return runs + statistic("collector_ns");
}

/*
 * A heap of 1 MiB or less gets no idle ticks, even if a local points into it.
 *
 * Guard (no race): is_worth_watching() leaves out a small heap. Without that,
 * it gets idle ticks too.
 */
TEST_F(gc, small_heap_wakes_nothing)
{
	uint64_t epochs;
	long runs;

	WAIT_UNTIL(!heap_count());
	create_heap(16 * MIB);
	count = 1000;
	publish_ring();
	runs = host_runs();
	ASSERT_EQ(0, shmgc_collect(heap));
	ASSERT_GT(host_runs(), runs);

	runs = host_runs();
	epochs = statistic("epochs");
	sleep(2);
	check_ring();
	ASSERT_EQ(epochs, statistic("epochs"));
	ASSERT_EQ(runs, host_runs());
}

/*
 * Only names keep this heap's objects. A local would have the stacks polled for
 * a minute first, which idle_test.c waits for under SHMGC_LONG.
 *
 * Guard (no race): an idle tick that finds no activity since the last full
 * collection sets no further tick. Without that, the collector wakes every
 * second for ever.
 *
 * Guard (no race): the stacks are polled only if a local pointed into the heap.
 * Without that, every idle heap wakes for a minute.
 */
TEST_F_TIMEOUT(gc, idle_heap_wakes_nothing, 60)
{
	uint64_t epochs, collector_ns;
	long runs;

	WAIT_UNTIL(!heap_count());
	create_heap(16 * MIB);
	count = 1000;
	call_and_wipe(publish_ring);
	runs = host_runs();
	watch_until_dormant();
	ASSERT_GT(host_runs(), runs);

	runs = host_runs();
	epochs = statistic("epochs");
	collector_ns = statistic("collector_ns");
	/* With the wait above, this outlasts the 4 s between two polls. */
	sleep(3);
	check_ring();
	ASSERT_EQ(epochs, statistic("epochs"));
	ASSERT_EQ(runs, host_runs());
	ASSERT_EQ(collector_ns, statistic("collector_ns"));
}

TEST_HARNESS_MAIN
