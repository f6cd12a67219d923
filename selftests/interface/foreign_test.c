// SPDX-License-Identifier: GPL-2.0
/* The library as another language uses it: no inline call, and no C local. */
#include "exported.h"

#include <string.h>

#include "fixture.h"
#include "snapshot.h"

#define CALL_PINNED(function, ...)                          \
	shmgc_call_pinned(heap, (void (*)(void))(function), \
			  (uintptr_t[]){ __VA_ARGS__ },     \
			  sizeof((uintptr_t[]){ __VA_ARGS__ }) / sizeof(long))
#define WORD(pointer) ((uintptr_t)(pointer))
#define RING 8

/* No scan finds a global, as none finds another language's objects. */
static struct node *volatile held;

static void take_new(void)
{
	held = CALL_PINNED(shmgc_new, WORD(node_type));
	shmgc_store(heap, &held->next, new_ring(RING - 1, 1));
}

static void take_root(void)
{
	publish("ring", new_ring(RING, 1));
	held = CALL_PINNED(shmgc_lookup, WORD(heap), WORD("ring"));
	publish("ring", NULL);
}

static void take_field(void)
{
	struct node *ring = new_ring(RING, 1);

	shmgc_store(heap, &anchors[0], ring);
	held = CALL_PINNED(shmgc_load, WORD(&anchors[0]));
	CHECK(!shmgc_cas(heap, &anchors[0], NULL, NULL));
	CHECK(shmgc_cas(heap, &anchors[0], ring, NULL));
}

static void take_popped(void)
{
	struct shmgc_queue *queue = shmgc_queue_new(heap);

	CHECK(!shmgc_queue_push(heap, queue, new_ring(RING, 1)));
	held = CALL_PINNED(shmgc_queue_pop, WORD(heap), WORD(queue));
}

static void take_value(void)
{
	held = CALL_PINNED(shmgc_map_put_if_absent, WORD(heap),
			   WORD(shmgc_map_new(heap)), WORD("key"), 3,
			   WORD(new_ring(RING, 1)));
}

static void unpin_held(void)
{
	CHECK(!shmgc_unpin(heap, held));
}

TEST_F(gc, results_come_pinned_once)
{
	void (*const takes[])(void) = { take_new, take_root, take_field,
					take_popped, take_value };

	create_anchored_heap(MIB);
	for (size_t i = 0; i < ARRAY_SIZE(takes); i++) {
		call_and_wipe(takes[i]);
		live_after_collect();
		ASSERT_EQ(NODES(RING), anchored_bytes());
		call_and_wipe(unpin_held);
		live_after_collect();
		ASSERT_EQ(0, anchored_bytes());
	}
	check_sound();
}

static void *sixth(uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d,
		   uintptr_t e, void *result)
{
	CHECK(a == 1 && b == 2 && c == 3 && d == 4 && e == 5);
	return result;
}

TEST_F(gc, result_that_is_no_object_is_passed_on)
{
	void *unused;

	create_heap(64 * MIB);
	unused = (void *)(heap->objects + heap->max_bytes - 1);
	errno = 0;
	ASSERT_EQ(NULL, CALL_PINNED(sixth, 1, 2, 3, 4, 5, 0));
	ASSERT_EQ((void *)7, CALL_PINNED(sixth, 1, 2, 3, 4, 5, 7));
	ASSERT_EQ(unused, CALL_PINNED(sixth, 1, 2, 3, 4, 5, WORD(unused)));
	ASSERT_EQ(0, errno);
	CHECK_REFUSED(!CALL_PINNED(shmgc_lookup, WORD(heap), WORD("none")),
		      ENOENT, "no root");
}

TEST_F(gc, bad_call_is_not_made)
{
	CHECK_REFUSED(!CALL_PINNED(abort, 0), EINVAL, "heap");
	create_heap(MIB);
	CHECK_REFUSED(!CALL_PINNED(NULL, 0), EINVAL, "pass a function");
	CHECK_REFUSED(!CALL_PINNED(abort, 1, 2, 3, 4, 5, 6, 7), EINVAL,
		      "at most 6");
	CHECK_REFUSED(!shmgc_call_pinned(heap, abort, NULL, 1), EINVAL,
		      "an array");
}

/*
 * The arrays lay the structs out as a binding of the first release does. The
 * word after each must be neither read nor written.
 */
TEST_F(gc, structs_keep_their_first_sizes)
{
	uint64_t options[] = { 2 * MIB, 0600, WORD("rc"), WORD("mscd"), ~0UL };
	uint64_t stats[] = { 1, 0, 0, ~0UL };

	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE, (void *)options));
	ASSERT_STREQ("mscd", statistic_text(HEAP_NAME, "detector"));
	ASSERT_EQ(0, shmgc_collect(heap));
	ASSERT_EQ(0, shmgc_get_stats(heap, (void *)stats));
	ASSERT_TRUE(!stats[0] && stats[1] && stats[2] && stats[3] == ~0UL);

	make_snapshot_directory();
	publish("ring", new_ring(RING, 1));
	save();
	options[0] = 4 * MIB;
	use_heap(shmgc_restore(snapshot_path, NULL, (void *)options));
	remove_snapshot_directory();
	ASSERT_EQ(4 * MIB, heap->max_bytes);
	ASSERT_TRUE(is_ring(lookup("ring"), RING, 1));
}

#define CHECK_SAME_SQE(call, ...)                                  \
	do {                                                       \
		struct io_uring_sqe sqes[2] = {};                  \
		CHECK(!shmgc_##call(&sqes[0], __VA_ARGS__));       \
		CHECK(!inline_##call(&sqes[1], __VA_ARGS__));      \
		CHECK(sqes[0].opcode != IORING_OP_NOP);            \
		CHECK(!memcmp(&sqes[0], &sqes[1], sizeof(*sqes))); \
	} while (0)

TEST_F(gc, requests_are_prepared_as_inline)
{
	struct shmgc_watch *watch;

	create_heap(MIB);
	watch = shmgc_watch_open(heap);
	CHECK_SAME_SQE(prep_queue, watch, shmgc_queue_new(heap));
	CHECK_SAME_SQE(prep_pressure, watch, MIB / 2);
	CHECK_SAME_SQE(prep_finalized, watch, node_type);
	CHECK_SAME_SQE(prep_collect, watch);
	CHECK_SAME_SQE(prep_command, watch);
}

TEST_HARNESS_MAIN
