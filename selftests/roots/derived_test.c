// SPDX-License-Identifier: GPL-2.0
/*
 * Derived pointers keep their objects while a thread is interrupted, and keep nothing
 * while it sleeps. The library keeps what it needs itself. hidden/check has real code.
 */
#include <signal.h>
#include <stdlib.h>

#include "arch/x86/derived.h"
#include "arch/x86/stash.h"
#include "fixture.h"
#include "holder.h"

#define INDEX 1000003L
#define CURSOR 0x555500000080L

enum state {
	SPINNING,
	STOPPED,
	IN_HANDLER,
	IN_NESTED_HANDLER
};

static struct {
	long displacement, other;
	bool asleep, altstack;
} hold;

/* The inner handler finds the outer one in a system call. */
static void sleep_in_handler(int number __attribute__((unused)))
{
	board->events++;
	while (!board->released)
		pause();
}

static void hold_derived(void)
{
	set_handler(SIGUSR1, sleep_in_handler);
	set_handler(SIGUSR2, sleep_in_handler);
	if (hold.altstack)
		set_altstack(0, STACK_BYTES);
	in_two_registers(hold.displacement, hold.other, hold.asleep);
}

static void await_sleep(pid_t holder)
{
	WAIT_UNTIL(task_state(holder) == 'S');
}

static void enter_handler(pid_t holder, int number)
{
	long events = board->events;

	CHECK(!kill(holder, number));
	WAIT_UNTIL(board->events > events);
	await_sleep(holder);
}

/* Returns the bytes that a holder's two registers keep, in each of three collections. */
static uint64_t kept_by(enum state state, long displacement, long other)
{
	uint64_t kept;
	pid_t holder;

	hold.displacement = displacement;
	hold.other = other;
	holder = start_holder(hold_derived, 256 * KIB);
	if (hold.asleep)
		await_sleep(holder);
	if (state == STOPPED)
		stop_child(holder);
	if (state >= IN_HANDLER)
		enter_handler(holder, SIGUSR1);
	if (state == IN_NESTED_HANDLER)
		enter_handler(holder, SIGUSR2);
	publish("treasure", NULL);
	kept = live_after_collect();
	for (int i = 0; i < 2; i++)
		CHECK_EQ(kept, live_after_collect());
	kill_child(holder);
	CHECK(!shmgc_close(heap) && !shmgc_unlink(HEAP_NAME));
	return kept;
}

/* Guard (no race): keep_sums() tries each scale. */
TEST_F(gc, scaled_sum)
{
	for (long scale = 1; scale <= 8; scale *= 2)
		EXPECT_EQ(TREASURE_BYTES,
			  kept_by(SPINNING, -scale * INDEX, INDEX));
}

/* Guard (no race): gc_derived_scan() keeps what is within GC_CURSOR_SLACK of a register. */
TEST_F(gc, cursor_outside_object)
{
	/* This has the unused slots freed first. A plain pointer to one would keep it. */
	treasure_offset = 1;
	EXPECT_EQ(TREASURE_BYTES, kept_by(SPINNING, -256, 0));
	EXPECT_EQ(TREASURE_BYTES, kept_by(SPINNING, NODES(1) + 255, 0));
	EXPECT_EQ(0, kept_by(SPINNING, -257, 0));
}

/* Guard (no race): rounding_of() allows for a cursor that was rounded down. */
TEST_F(gc, distance_from_rounded_cursor)
{
	EXPECT_EQ(TREASURE_BYTES, kept_by(SPINNING, -CURSOR - 127, CURSOR));
	EXPECT_EQ(0, kept_by(SPINNING, -CURSOR - 1 - 127, CURSOR + 1));
}

static void hold_new_node(void)
{
	board->treasure = hide(new_ring(1, 0));
	in_two_registers(0, 1000, false);
}

/*
 * Guard (no race): is_unused() skips the slots that were granted with the holder's node
 * and never allocated. Without it, they count as live.
 */
TEST_F(gc, unused_slots_are_not_kept)
{
	pid_t holder;

	treasure_offset = 1;
	holder = start_holder(hold_new_node, 256 * KIB);
	EXPECT_EQ(TREASURE_BYTES + NODES(1), live_after_collect());
	kill_child(holder);
}

/*
 * Guard (no race): gc_scan_recall() snoops derived pointers too. The module does not read
 * a thread again that has not run.
 */
TEST_F(gc, stopped_thread)
{
	EXPECT_EQ(TREASURE_BYTES, kept_by(STOPPED, -8 * INDEX, INDEX));
}

/* Guard (no race): scan_interrupted() reads the registers of every signal frame. */
TEST_F(gc, interrupted_by_handler)
{
	for (int altstack = 0; altstack < 2; altstack++) {
		hold.altstack = altstack;
		EXPECT_EQ(TREASURE_BYTES,
			  kept_by(IN_HANDLER, -8 * INDEX, INDEX));
		EXPECT_EQ(TREASURE_BYTES,
			  kept_by(IN_NESTED_HANDLER, -8 * INDEX, INDEX));
	}
}

/*
 * Guard (no race): gc_was_interrupted() and gc_frame_registers() tell a thread that is in
 * a system call. Without either, its registers keep garbage for as long as it sleeps.
 */
TEST_F(gc, sleeping_thread_keeps_nothing)
{
	hold.asleep = true;
	EXPECT_EQ(0, kept_by(SPINNING, -8 * INDEX, INDEX));
	EXPECT_EQ(0, kept_by(IN_HANDLER, -8 * INDEX, INDEX));
}

#define KEYS 100

static uintptr_t hidden_map;
static int nr_visits;

static void create_checked_heap(void)
{
	CHECK(!setenv("SHMGC_CHECK", "1", 1));
	create_heap(16 * MIB);
}

static void put_keys(long first, long end)
{
	for (long key = first; key < end; key++)
		CHECK(!shmgc_map_put(heap, reveal(hidden_map), &key,
				     sizeof(key), new_ring(1, key)));
}

static void make_map(void)
{
	hidden_map = hide(shmgc_map_new(heap));
	publish("map", reveal(hidden_map));
	put_keys(0, KEYS);
}

/* Leaves the map with another table, and none of its entries. */
static void replace_map(void)
{
	for (long key = 0; key < KEYS; key++)
		CHECK(!shmgc_map_remove(heap, reveal(hidden_map), &key,
					sizeof(key)));
	put_keys(KEYS, 10 * KEYS);
	publish("map", NULL);
}

static int visit_and_replace(const void *key, size_t key_len, void *value)
{
	static volatile uintptr_t hidden_key, hidden_value;

	CHECK_EQ(sizeof(long), key_len);
	hidden_key = hide(key);
	hidden_value = hide(value);
	if (nr_visits++)
		return 0;
	run(replace_map);
	wipe_stack();
	CHECK(!shmgc_collect(heap));
	CHECK(is_ring(reveal(hidden_value), 1, *(long *)reveal(hidden_key)));
	return 0;
}

/*
 * Guard (no race): shmgc_map_for_each() has its table, entry and value in SHMGC_LOCAL
 * variables. Without them, it or the visitor reads poison.
 */
TEST_F(gc, visitor_saves_registers_elsewhere)
{
	create_checked_heap();
	call_and_wipe(make_map);
	stash_callee = (void (*)(void))visit_and_replace;
	wipe_stack();
	ASSERT_EQ(0, shmgc_map_for_each(heap, reveal(hidden_map),
					(shmgc_map_visitor *)call_with_stash,
					NULL));
	EXPECT_LE(1, nr_visits);
}

TEST_HARNESS_MAIN
