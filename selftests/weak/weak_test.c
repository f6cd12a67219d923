// SPDX-License-Identifier: GPL-2.0
/* Weak references and finalization, one step at a time. */
#include <errno.h>
#include <poll.h>
#include <string.h>

#include "collectors.h"
#include "snapshot.h"

#define WEAK_BYTES sizeof(struct shmgc_weak)

COLLECTOR_FIXTURE(any, true);
COLLECTOR_FIXTURE(steady, !collector.switching);

/* The indexes of the anchors. */
enum {
	STRONG,
	WEAK,
	OTHER_STRONG,
	OTHER_WEAK
};

static struct shmgc_weak *weak_to(void *object)
{
	struct shmgc_weak *weak = shmgc_weak_new(heap, object);

	CHECK(weak);
	return weak;
}

static void anchor(int which, void *object)
{
	shmgc_store(heap, &anchors[which], object);
}

static void collect(void)
{
	wipe_stack();
	CHECK(!shmgc_collect(heap));
}

static void check_cleared(int which)
{
	CHECK(!shmgc_weak_get(heap, anchors[which]));
	CHECK_EQ(ENOENT, errno);
}

static void check_queue_empty(void)
{
	CHECK(!shmgc_pop_finalized(node_type));
	CHECK_EQ(EAGAIN, errno);
}

static void check_all_freed(void)
{
	for (int i = 0; i < ANCHORS; i++)
		anchor(i, NULL);
	collect();
	CHECK_EQ(0, anchored_bytes());
	check_sound();
}

static void make_ring_and_bytes(void)
{
	anchor(STRONG, new_ring(8, 1));
	anchor(WEAK, weak_to(anchors[STRONG]));
	anchor(OTHER_STRONG, shmgc_new_bytes(heap, 100));
	anchor(OTHER_WEAK, weak_to((char *)anchors[OTHER_STRONG] + 33));
}

static void read_ring_and_bytes(void)
{
	CHECK(shmgc_weak_get(heap, anchors[WEAK]) == anchors[STRONG]);
	CHECK(is_ring(anchors[STRONG], 8, 1));
	CHECK(shmgc_weak_get(heap, anchors[OTHER_WEAK]) ==
	      (char *)anchors[OTHER_STRONG] + 33);
}

static void drop_ring_and_bytes(void)
{
	anchor(STRONG, NULL);
	anchor(OTHER_STRONG, NULL);
	collect();
	check_cleared(WEAK);
	check_cleared(OTHER_WEAK);
	CHECK_EQ(2 * WEAK_BYTES, anchored_bytes());
	check_all_freed();
}

TEST_F(any, weak_reads_its_target_until_that_dies)
{
	create_anchored_heap(MIB);
	call_and_wipe(make_ring_and_bytes);
	for (int i = 0; i < 3; i++) {
		call_and_wipe(read_ring_and_bytes);
		check_sound();
		call_and_wipe(churn_whole_heap);
		collect();
	}
	call_and_wipe(read_ring_and_bytes);
	drop_ring_and_bytes();
}

TEST_F(any, first_collection_clears_and_frees_a_young_target)
{
	create_anchored_heap(MIB);
	call_and_wipe(make_ring_and_bytes);
	drop_ring_and_bytes();
}

/* Makes more weak references to one object than its count could record. */
static void make_many_weak(void)
{
	void **all = shmgc_new_refs(heap, 300);

	anchor(STRONG, shmgc_new_bytes(heap, 16));
	anchor(WEAK, all);
	for (int i = 0; i < 300; i++)
		shmgc_store(heap, &all[i], weak_to(anchors[STRONG]));
}

TEST_F(any, dead_weak_references_are_freed_before_their_target)
{
	create_anchored_heap(MIB);
	call_and_wipe(make_many_weak);
	collect();
	check_sound();
	anchor(WEAK, NULL);
	collect();
	CHECK_EQ(16, anchored_bytes());
	check_all_freed();
}

static void make_unheld_ring(void)
{
	anchor(WEAK, weak_to(new_ring(8, 1)));
}

static void make_weak_garbage(void)
{
	weak_to(shmgc_new_bytes(heap, 4 * MIB));
}

static bool target_is_there;

static void look_for_target(void)
{
	struct node *ring = shmgc_weak_get(heap, anchors[WEAK]);

	CHECK(!ring || is_ring(ring, 8, 1));
	target_is_there = ring;
}

/*
 * A heap this large never runs out of room, which would force a collection.
 *
 * Guard (no race): the heap's growth schedules reference processing. Without
 * that, weak targets live until someone asks for a full collection.
 */
TEST_F(any, growth_clears_without_being_asked)
{
	create_anchored_heap(1024 * MIB);
	call_and_wipe(make_unheld_ring);
	target_is_there = true;
	for (int i = 0; i < 16 && target_is_there; i++) {
		call_and_wipe(make_weak_garbage);
		check_sound();
		call_and_wipe(look_for_target);
	}
	CHECK(!target_is_there);
}

struct resource {
	struct resource *peer;
	struct node *ring;
	struct shmgc_weak *weak;
	long id;
};

static const struct shmgc_type *resource_type(void)
{
	return SHMGC_TYPE(heap, struct resource, peer, ring, weak);
}

static struct resource *new_resource(long id)
{
	struct resource *resource = shmgc_new(resource_type());

	CHECK(resource);
	resource->id = id;
	shmgc_store(heap, &resource->ring, new_ring(8, id));
	shmgc_store(heap, &resource->weak, weak_to(anchors[OTHER_STRONG]));
	CHECK(!shmgc_enable_finalization(resource_type(), resource));
	return resource;
}

static void make_pair(void)
{
	struct resource *one, *two;

	anchor(OTHER_STRONG, shmgc_new_bytes(heap, 16));
	one = new_resource(1);
	two = new_resource(2);
	shmgc_store(heap, &one->peer, two);
	shmgc_store(heap, &two->peer, one);
	CHECK(!shmgc_enable_finalization(resource_type(), &one->id));
	anchor(STRONG, one);
	anchor(WEAK, weak_to(one));
	anchor(OTHER_WEAK, weak_to(two->ring));
}

static struct resource *pop_resource(void)
{
	struct resource *resource = shmgc_pop_finalized(resource_type());

	CHECK(resource);
	CHECK(is_ring(resource->ring, 8, resource->id));
	CHECK(resource->peer->peer == resource);
	CHECK(shmgc_weak_get(heap, resource->weak) == anchors[OTHER_STRONG]);
	return resource;
}

static void pop_pair(void)
{
	struct resource *first = pop_resource();

	CHECK(pop_resource() == first->peer);
	anchor(STRONG, first);
}

static void enable_again(void)
{
	CHECK(!shmgc_enable_finalization(resource_type(), anchors[STRONG]));
	anchor(STRONG, NULL);
}

static void pop_one(void)
{
	pop_resource();
}

/*
 * Guard (no race): gc_process_references() marks again from the objects that it
 * has just queued for finalization. Without that, the weak references inside
 * them stop working.
 *
 * Guard (no race): the traces in mscd.c, mark.c and vcgc.c start from the weak
 * entries too. Without that, an object is freed while it waits in the
 * finalization queue.
 */
TEST_F(any, dead_cycle_arrives_once_and_intact)
{
	create_anchored_heap(MIB);
	call_and_wipe(make_pair);
	collect();
	CHECK(!shmgc_pop_finalized(resource_type()));

	anchor(STRONG, NULL);
	collect();
	check_cleared(WEAK);
	check_cleared(OTHER_WEAK);
	check_queue_empty();
	for (int i = 0; i < 2; i++) {
		call_and_wipe(churn_whole_heap);
		collect();
		check_sound();
	}
	call_and_wipe(pop_pair);
	collect();
	CHECK(!shmgc_pop_finalized(resource_type()));

	call_and_wipe(enable_again);
	collect();
	call_and_wipe(pop_one);
	check_all_freed();
	CHECK(!shmgc_pop_finalized(resource_type()));
}

static void make_finalizable_rings(void)
{
	for (int seed = 1; seed <= 3; seed++)
		CHECK(!shmgc_enable_finalization(node_type, new_ring(4, seed)));
}

static volatile int *popped;

static void pop_and_sleep(void)
{
	struct node *volatile ring = shmgc_pop_finalized(node_type);

	CHECK(is_ring(ring, 4, 1));
	*popped = true;
	sleep_forever();
}

static void pop_the_rest(void)
{
	CHECK(is_ring(shmgc_pop_finalized(node_type), 4, 2));
	CHECK(is_ring(shmgc_pop_finalized(node_type), 4, 3));
}

TEST_F(gc, killed_drainer_loses_only_what_it_had_popped)
{
	pid_t drainer;

	popped = map_shared(sizeof(*popped));
	create_anchored_heap(MIB);
	run(make_finalizable_rings);
	collect();
	drainer = spawn(pop_and_sleep);
	WAIT_UNTIL(*popped);
	kill_child(drainer);
	collect();
	CHECK_EQ(NODES(8), anchored_bytes());
	run(pop_the_rest);
	check_all_freed();
	check_queue_empty();
}

static bool is_readable(struct shmgc_watch *watch, int timeout_ms)
{
	struct pollfd fd = { .fd = shmgc_watch_fd(watch), .events = POLLIN };

	return poll(&fd, 1, timeout_ms) == 1;
}

static void pop_all(void)
{
	while (shmgc_pop_finalized(node_type))
		;
}

/*
 * Guard (no race): arming a watch looks at the finalization queue. Without
 * that, it misses objects that are there already, and the case hangs.
 */
TEST_F(gc, watch_tells_of_its_own_type)
{
	struct shmgc_watch *watch, *other;

	create_heap(MIB);
	watch = shmgc_watch_open(heap);
	other = shmgc_watch_open(heap);
	CHECK(!shmgc_watch_finalized(other, resource_type()));
	for (int round = 0; round < 2; round++) {
		CHECK(!shmgc_watch_finalized(watch, node_type));
		CHECK(!is_readable(watch, 0));
		run(make_finalizable_rings);
		CHECK(is_readable(watch, -1));
		collect();
		CHECK(!shmgc_watch_finalized(watch, node_type));
		CHECK(is_readable(watch, -1));
		run(pop_all);
	}
	CHECK(!is_readable(other, 0));
	CHECK_REFUSED(shmgc_watch_finalized(watch, NULL), EINVAL, "is NULL");
	use_heap(shmgc_open(NULL, SHMGC_CREATE, NULL));
	CHECK_REFUSED(shmgc_watch_finalized(watch, node_type), EINVAL,
		      "another heap's");
}

static void fill_heap(void)
{
	struct node *list = NULL, *node;

	while ((node = shmgc_new(node_type))) {
		shmgc_store(heap, &node->next, list);
		list = node;
	}
	CHECK_EQ(ENOMEM, errno);
	CHECK(!shmgc_weak_new(heap, list));
	CHECK_EQ(ENOMEM, errno);
	CHECK(!shmgc_enable_finalization(node_type, list));
}

static void pop_list(void)
{
	CHECK(shmgc_pop_finalized(node_type));
}

TEST_F(gc, full_heap_is_still_finalized)
{
	create_anchored_heap(MIB);
	run(fill_heap);
	collect();
	CHECK(anchored_bytes() > MIB / 2);
	run(pop_list);
	check_all_freed();
}

TEST_F(gc, weak_targets_give_way_to_allocation)
{
	create_anchored_heap(MIB);
	for (int i = 0; i < 64; i++)
		anchor(i % ANCHORS, weak_to(shmgc_new_bytes(heap, MIB / 8)));
	check_sound();
}

/* The first target is copied after its weak reference, and the last not at all. */
TEST_F(steady, snapshot_keeps_the_targets_that_it_has)
{
	struct node *unsaved, *ring;
	void **refs;

	create_heap(MIB);
	refs = shmgc_new_refs(heap, 4);
	ring = new_ring(8, 1);
	unsaved = new_ring(8, 2);
	CHECK(!shmgc_pin(heap, unsaved));
	CHECK(!shmgc_enable_finalization(node_type, ring));
	shmgc_store(heap, &refs[0], weak_to(&ring->next->seed));
	shmgc_store(heap, &refs[1], ring);
	shmgc_store(heap, &refs[2], weak_to(refs));
	shmgc_store(heap, &refs[3], weak_to(unsaved));
	publish("refs", refs);
	make_snapshot_directory();
	save();
	restore(NULL);
	remove_snapshot_directory();

	refs = lookup("refs");
	ring = refs[1];
	collect();
	CHECK(shmgc_weak_get(heap, refs[0]) == &ring->next->seed);
	CHECK(shmgc_weak_get(heap, refs[2]) == refs);
	CHECK(!shmgc_weak_get(heap, refs[3]));
	check_sound();
}

static void save_and_restore(void)
{
	publish("ring", anchors[STRONG]);
	publish("weak", anchors[WEAK]);
	CHECK(!shmgc_enable_finalization(node_type, anchors[STRONG]));
	make_snapshot_directory();
	save();
	restore(NULL);
	remove_snapshot_directory();
	CHECK(is_ring(shmgc_weak_get(heap, lookup("weak")), 8, 1));
}

TEST_F(gc, restored_target_is_weakly_held_and_not_finalized)
{
	create_anchored_heap(MIB);
	call_and_wipe(make_ring_and_bytes);
	call_and_wipe(save_and_restore);
	publish("ring", NULL);
	CHECK_EQ(WEAK_BYTES, live_after_collect());
	CHECK(!shmgc_weak_get(heap, lookup("weak")));
	check_queue_empty();
}

TEST_F(gc, reader_may_only_read)
{
	struct shmgc_weak *weak;
	struct node *ring;

	create_heap(MIB);
	ring = new_ring(1, 1);
	weak = weak_to(ring);
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	CHECK(shmgc_weak_get(heap, weak) == ring);
	CHECK_REFUSED(!shmgc_weak_new(heap, ring), EACCES, "SHMGC_RDONLY");
	CHECK_REFUSED(shmgc_enable_finalization(node_type, ring), EACCES,
		      "SHMGC_RDONLY");
	CHECK_REFUSED(!shmgc_pop_finalized(node_type), EACCES, "SHMGC_RDONLY");
}

TEST_F(gc, bad_arguments)
{
	struct node local, *ring;

	create_heap(MIB);
	ring = new_ring(1, 1);
	CHECK_REFUSED(!shmgc_weak_new(NULL, ring), EINVAL, "heap is NULL");
	CHECK_REFUSED(!shmgc_weak_new(heap, NULL), EINVAL, "not in an object");
	CHECK_REFUSED(!shmgc_weak_new(heap, &local), EINVAL,
		      "not in an object");
	CHECK_REFUSED(!shmgc_weak_get(NULL, NULL), EINVAL, "heap is NULL");
	CHECK_REFUSED(!shmgc_weak_get(heap, NULL), EINVAL, "not a weak");
	CHECK_REFUSED(!shmgc_weak_get(heap, (void *)ring), EINVAL,
		      "not a weak");
	CHECK_REFUSED(shmgc_enable_finalization(NULL, ring), EINVAL,
		      "type is NULL");
	CHECK_REFUSED(shmgc_enable_finalization(node_type, &local), EINVAL,
		      "not in an object");
	CHECK_REFUSED(shmgc_enable_finalization(resource_type(), ring), EINVAL,
		      "of type \"resource\"");
	CHECK_REFUSED(!shmgc_pop_finalized(NULL), EINVAL, "type is NULL");
	check_sound();
}

TEST_HARNESS_MAIN
