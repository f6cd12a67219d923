// SPDX-License-Identifier: GPL-2.0
/* Races that each case sets up on purpose. */
#include <stdatomic.h>

#include "base/handle.h"
#include "base/request.h"
#include "heap/type.h"
#include "arch/x86/sequence.h"
#include "collectors.h"

/*
 * Installs a refill late, as a thread would that was preempted on its way back
 * from the request.
 *
 * Guard (staged race): the test of the epoch in shmgc_impl_install(). Without
 * it, the thread allocates from slots that the collection has taken back.
 */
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
 * Logs a card that is dirty already, as a thread would if another CPU logged
 * the card and stored to it after this one found it clean. The copy then has
 * the new value, and must not be kept.
 *
 * Guard (staged race): shmgc_impl_log() reads the card's dirty byte after it
 * has copied the card. Without that, the collector takes the new value for the
 * old one.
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

struct board {
	atomic_int running;
};

static struct board *board;
static unsigned int serial;

static void linger_in_sequences(void)
{
	move_to_cpu(serial % cpu_count());
	board->running++;
	for (;;)
		CHECK(!outlasts_epoch(heap));
}

/*
 * There are two children on two CPUs, since the collector aborts the sequence
 * on its own CPU merely by running.
 *
 * Guard (staged race): gc_host_wavefront(), which aborts every restartable
 * sequence. Without it, a barrier that found snooping off can run on into the
 * next epoch.
 */
TEST_F_TIMEOUT(gc, no_sequence_outlasts_a_wavefront, 60)
{
	pid_t children[2];

	if (cpu_count() < 2)
		SKIP(return, "needs two CPUs");
	board = map_shared(sizeof(*board));
	create_heap(MIB);
	for (serial = 0; serial < 2; serial++)
		children[serial] = spawn(linger_in_sequences);
	WAIT_UNTIL(board->running == 2);
	for (int i = 0; i < 300; i++)
		ASSERT_EQ(0, shmgc_collect(heap));
	kill_child(children[0]);
	kill_child(children[1]);
}

COLLECTOR_FIXTURE(trial, detector_is("trial-deletion"));

#define ACCUSED 6
#define GUILTY 3

/*
 * The objects on trial are unreachable, so the case needs a hidden pointer to
 * make them reachable again.
 */
static uintptr_t accused;
static struct node *volatile *local;

static void build_rings(void)
{
	struct node *ring = new_ring(ACCUSED, 1);
	void **guilty = shmgc_new_refs(heap, 4);

	accused = hide(ring->next);
	shmgc_store(heap, &anchors[0], ring);

	/* A type without pointers is never on trial. */
	ring = new_ring(GUILTY - 1, 2);
	shmgc_store(heap, &ring->side, (void *)guilty);
	shmgc_store(heap, &guilty[0], ring);
	shmgc_store(heap, &guilty[1], shmgc_new_bytes(heap, 16));
	shmgc_store(heap, &anchors[1], ring);
}

/* Leaves two rings past the sigma test, and waiting for the delta test. */
static void begin_trial(void)
{
	create_anchored_heap(4 * MIB);
	call_and_wipe(build_rings);
	live_after_collect();
	shmgc_store(heap, &anchors[0], NULL);
	shmgc_store(heap, &anchors[1], NULL);
	check_sound();
	check_sound();
	grow_old_generation();
	WAIT_UNTIL(statistic("objects_on_trial"));
	CHECK_EQ(ACCUSED + GUILTY, statistic("objects_on_trial"));
}

static void end_trial(uint64_t acquitted)
{
	uint64_t before = statistic("objects_acquitted");

	check_sound();
	WAIT_UNTIL(!statistic("objects_on_trial"));
	CHECK_EQ(before + acquitted, statistic("objects_acquitted"));
	CHECK_EQ(NODES(acquitted), anchored_bytes());
	check_sound();
}

static void check_accused(void)
{
	struct node *node = reveal(accused);

	churn_whole_heap();
	while (node->index)
		node = node->next;
	CHECK(is_ring(node, ACCUSED, 1));
}

static void reach_by_field(void)
{
	shmgc_store(heap, &anchors[0], reveal(accused));
}

static void reach_by_root(void)
{
	*local = reveal(accused);
}

/*
 * Guard (staged race): the delta test waits for an epoch. Without that, a cycle
 * is freed before any view could show that it was reached again.
 */
TEST_F(trial, cycle_left_alone_under_test_is_freed)
{
	begin_trial();
	end_trial(0);
}

/*
 * Guard (staged race): the delta test, in gc_cycles_changed(). Without it, a
 * cycle whose count has changed since the sigma test is freed.
 */
TEST_F(trial, cycle_reached_by_a_field_under_test)
{
	begin_trial();
	call_and_wipe(reach_by_field);
	end_trial(ACCUSED);
	call_and_wipe(check_accused);

	shmgc_store(heap, &anchors[0], NULL);
	live_after_collect();
	ASSERT_EQ(0, anchored_bytes());
}

/*
 * Guard (staged race): the delta test, in gc_cycles_referenced(). Without it, a
 * cycle that a local has reached since the sigma test is freed.
 */
TEST_F(trial, cycle_reached_by_a_root_under_test)
{
	struct node *volatile root = NULL;

	local = &root;
	begin_trial();
	call_and_wipe(reach_by_root);
	end_trial(ACCUSED);
	call_and_wipe(check_accused);

	root = NULL;
	live_after_collect();
	ASSERT_EQ(0, anchored_bytes());
}

/*
 * The old detector finishes the trial, and the objects that it acquits become
 * the new one's candidates.
 *
 * Guard (staged race): the detector changes only between runs. Without that,
 * the new one takes over in the middle of a trial.
 *
 * Guard (staged race): the delta test, in gc_cycles_changed(). Without it, the
 * ring that was reached again is freed.
 */
TEST_F(trial, detector_switched_under_test)
{
	for (int i = 0; i < NR_DETECTORS; i++) {
		begin_trial();
		ASSERT_EQ(0, shmgc_set_detector(HEAP_NAME, detectors[i]));
		call_and_wipe(reach_by_field);
		end_trial(ACCUSED);
		shmgc_store(heap, &anchors[0], NULL);
		live_after_collect();
		ASSERT_EQ(0, anchored_bytes());
		ASSERT_EQ(0, shmgc_close(heap) ?: shmgc_unlink(HEAP_NAME));
	}
}

TEST_HARNESS_MAIN
