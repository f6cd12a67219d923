// SPDX-License-Identifier: GPL-2.0
/*
 * Declared roots that change while a view is being taken.
 *
 * A holder has the only pointer to the treasure. A gate, which is a page past the end
 * of a file, stops the host at a known point of its reading. The holder then moves the
 * pointer, and the case opens the gate by making the file longer.
 */
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <poll.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/handle.h"
#include "fixture.h"
#include "heap/names.h"
#include "holder.h"
#include "stepper.h"

/* This is more than the host reads at once, so it never reads two parts together. */
#define PART (64 * KIB)

/* The host reads this from first to last. */
struct table {
	void *early;

	/* A hole in a file, which gets a page when the host reads it. */
	_Alignas(PART) char tripwire[PAGE];
	_Alignas(PART) char gate[PAGE];
	_Alignas(PART) void *late;
};

struct stage {
	volatile int at_gate, moved, may_fork, collected;
};

static struct table *table;
static struct stage *stage;
static int tripwire_file, gate_file;

FIXTURE(moving) {
};

FIXTURE_VARIANT(moving) {
	int flags;
	bool without_rseq;
};

/* clang-format off */
FIXTURE_VARIANT_ADD(moving, writer) { .flags = 0 };
FIXTURE_VARIANT_ADD(moving, reader) { .flags = SHMGC_RDONLY };
FIXTURE_VARIANT_ADD(moving, reader_without_rseq) { SHMGC_RDONLY, true };
/* clang-format on */

static const FIXTURE_VARIANT(moving) * manner;

FIXTURE_SETUP(moving)
{
	manner = variant;
	shmgc_unlink(HEAP_NAME);
}

FIXTURE_TEARDOWN_PARENT(moving)
{
	shmgc_unlink(HEAP_NAME);
}

static int map_file_at(char *page)
{
	int fd = memfd_create("page", 0);

	CHECK(!ftruncate(fd, PAGE));
	CHECK(mmap(page, PAGE, PROT_READ, MAP_PRIVATE | MAP_FIXED, fd, 0) ==
	      page);
	return fd;
}

static void map_table(void)
{
	char *memory = mmap(NULL, sizeof(*table) + PART, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	CHECK(memory != MAP_FAILED);
	table = (void *)(memory + -(uintptr_t)memory % PART);
	tripwire_file = map_file_at(table->tripwire);
	gate_file = map_file_at(table->gate);
	stage = map_shared(sizeof(*stage));
}

/* Leaves the holder with a handle of the variant's kind alone, and declares the table. */
static void declare_table(void)
{
	CHECK(!shmgc_close(heap));
	heap = shmgc_open(HEAP_NAME, manner->flags, NULL);
	CHECK(heap && !shmgc_add_roots(heap, table, sizeof(*table)));
	if (manner->without_rseq)
		give_up_rseq();
}

static void put_late(void)
{
	put_treasure((volatile uintptr_t *)&table->late);
}

/* Runs in the holder, and returns once a view has been stopped at the gate. */
static void await_view(void)
{
	board->placed = true;
	WAIT_UNTIL(stage->at_gate);
}

static void report_move(void)
{
	wipe_stack();
	stage->moved = true;
	WAIT_UNTIL(board->released);
}

static void collect_once(void)
{
	CHECK(!shmgc_collect(heap));
	stage->collected = true;
}

/* Nothing but the case may start a collection, or the gate could stop the wrong one. */
static void drop_name(void)
{
	CHECK(!shmgc_impl_write_stat(HEAP_NAME, "collect_when_idle", "0"));
	publish("treasure", NULL);
	CHECK_EQ(TREASURE_BYTES, live_after_collect());
}

static void close_gate(void)
{
	CHECK(!ftruncate(gate_file, 0));
	CHECK(!ftruncate(tripwire_file, 0) && !ftruncate(tripwire_file, PAGE));
}

static pid_t collect_up_to_the_gate(void)
{
	struct stat tripwire;
	pid_t collection;

	stage->collected = false;
	collection = spawn(collect_once);
	WAIT_UNTIL(!fstat(tripwire_file, &tripwire) && tripwire.st_blocks);
	stage->at_gate = true;
	return collection;
}

/* Starts @hold in a holder, and returns it once the next view will stop at the gate. */
static pid_t start_gated_holder(void (*hold)(void))
{
	pid_t holder;

	map_table();
	holder = start_holder(hold, 256 * KIB);
	drop_name();
	close_gate();
	return holder;
}

static void finish_collection(pid_t collection)
{
	CHECK(!stage->collected && !ftruncate(gate_file, PAGE));
	join(collection);
	CHECK_EQ(TREASURE_BYTES, live_after_collect());
	run(check_treasure);
}

static void check_move_by(pid_t holder)
{
	pid_t collection = collect_up_to_the_gate();

	WAIT_UNTIL(stage->moved);
	finish_collection(collection);
	check_release(holder);
}

static void check_move(void (*hold)(void))
{
	check_move_by(start_gated_holder(hold));
}

static void store_early(void)
{
	shmgc_store(heap, &table->early, table->late);
	table->late = NULL;
}

static void swap_early(void)
{
	CHECK(shmgc_cas(heap, &table->early, NULL, table->late));
	table->late = NULL;
}

static void (*move)(void);

static void move_behind_the_host(void)
{
	declare_table();
	put_late();
	await_view();
	call_and_wipe(move);
	report_move();
	table->early = NULL;
}

/* Guard (staged race): a store to a root snoops, and the host reads a reader's snoops. */
TEST_F(moving, store_to_a_word_that_has_been_read)
{
	move = store_early;
	check_move(move_behind_the_host);
}

/* Guard (staged race): a compare-and-swap of a root snoops. */
TEST_F(moving, swap_of_a_word_that_has_been_read)
{
	move = swap_early;
	check_move(move_behind_the_host);
}

static void *new_table;

static void add_a_copy(void)
{
	copy_in_memory(&new_table, &table->late, sizeof(void *));
	CHECK(!shmgc_add_roots(heap, &new_table, sizeof(new_table)));
	table->late = NULL;
}

static void move_to_a_new_range(void)
{
	move = add_a_copy;
	move_behind_the_host();
	new_table = NULL;
}

/* Guard (staged race): shmgc_add_roots() snoops what is in the range. */
TEST_F(moving, copy_to_a_range_that_is_then_added)
{
	check_move(move_to_a_new_range);
}

static void take_into_a_local(void)
{
	volatile uintptr_t local;

	put_treasure(&local);
	table->late = NULL;
	report_move();
	local = 0;
}

static void move_while_running(void)
{
	declare_table();
	put_late();
	board->placed = true;
	while (!stage->at_gate)
		;
	take_into_a_local();
}

/* Guard (staged race): the module reads the ranges before its overlapping handshakes. */
TEST_F(moving, load_by_a_thread_that_runs_as_the_view_begins)
{
	check_move(move_while_running);
}

static void move_to_a_new_thread(void)
{
	declare_table();
	put_late();
	await_view();
	CHECK(!pthread_join(start_thread(take_into_a_local), NULL));
}

/* Guard (staged race): the host lists a process's threads after it has read the ranges. */
TEST_F(moving, load_by_a_thread_that_starts_during_the_view)
{
	check_move(move_to_a_new_thread);
}

static int take_as_a_sharer(void *arg __attribute__((unused)))
{
	take_into_a_local();
	return 0;
}

static void move_to_a_new_sharer(void)
{
	pid_t sharer;

	declare_table();
	put_late();
	await_view();
	sharer = clone(take_as_a_sharer, map_stack() + STACK_BYTES,
		       CLONE_VM | SIGCHLD, NULL);
	CHECK(sharer > 0);
	join(sharer);
}

/*
 * Guard (staged race): the search for a process's sharers is newer than the reading of its
 * ranges. shmgcd has already listed the machine's processes, for the scan of the case.
 */
TEST_F(moving, load_by_a_sharer_that_starts_during_the_view)
{
	check_move(move_to_a_new_sharer);
}

static volatile uintptr_t *own_local;

static void store_own_local(void)
{
	shmgc_store(heap, &table->early, (void *)*own_local);
	*own_local = 0;
}

static void store_at_the_gate(void)
{
	volatile uintptr_t local;

	own_local = &local;
	put_treasure(&local);
	await_view();
	call_and_wipe(store_own_local);
	report_move();
	table->early = NULL;
}

/* The gate is in a stack of the first thread, which is scanned before the second. */
static void move_from_an_unscanned_thread(void)
{
	pthread_t second;

	declare_table();
	CHECK(!shmgc_remove_roots(heap, table));
	CHECK(!shmgc_add_roots(heap, &table->early, sizeof(void *)));
	CHECK(!shmgc_add_stack(table->tripwire, PART + PAGE));
	second = start_thread(store_at_the_gate);
	WAIT_UNTIL(board->readable);
	board->events++;
	CHECK(!pthread_join(second, NULL));
}

/* Guard (staged race): the host reads a private snoop map after all the threads. */
TEST_F(moving, store_while_another_thread_is_being_scanned)
{
	pid_t holder = start_gated_holder(move_from_an_unscanned_thread);

	/* The module reads the first thread again only if that has run. */
	board->readable = true;
	WAIT_UNTIL(board->events);
	check_move_by(holder);
}

static void remove_at_the_gate(void)
{
	volatile uintptr_t local;

	declare_table();
	put_treasure(&local);
	await_view();
	CHECK(!shmgc_remove_roots(heap, table));
	report_move();
	local = 0;
}

/* Guard (no race): the host gives up an unreadable range once it has been removed. */
TEST_F(moving, removal_of_an_unreadable_range_lets_the_view_end)
{
	pid_t holder;

	holder = start_gated_holder(remove_at_the_gate);
	join(collect_up_to_the_gate());
	ASSERT_EQ(TREASURE_BYTES, live_after_collect());
	check_release(holder);
}

static void sleep_at_the_gate(void)
{
	declare_table();
	put_late();
	/* Otherwise the module drops the ranges as the exit closes the descriptor. */
	close(heap_of(heap)->fd);
	await_view();
	sleep_forever();
}

/* Guard (no race): the host gives up an unreadable range once its process has died. */
TEST_F(gc, unreadable_range_names_its_process_until_that_dies)
{
	static const FIXTURE_VARIANT(moving) reader = { .flags = SHMGC_RDONLY };
	pid_t holder, collection;

	manner = &reader;
	holder = start_gated_holder(sleep_at_the_gate);
	collection = collect_up_to_the_gate();
	WAIT_UNTIL(statistic("blocked_by") == (uint64_t)holder);
	ASSERT_FALSE(stage->collected);
	kill_child(holder);
	join(collection);
	ASSERT_EQ(0, live_after_collect());
	ASSERT_EQ(0, statistic("blocked_by"));
}

static void *small_ranges[8];

static void remove_small_ranges(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(small_ranges); i++)
		CHECK(!shmgc_remove_roots(heap, &small_ranges[i]));
}

/* Whichever way the host walks the list, there are ranges on both sides of the gate. */
static void shorten_the_list(void)
{
	static void *kept[2];

	declare_table();
	CHECK(!shmgc_remove_roots(heap, table));
	for (size_t i = 0; i < ARRAY_SIZE(small_ranges); i++) {
		CHECK(!shmgc_add_roots(heap, &small_ranges[i], sizeof(void *)));
		if (i == 3)
			CHECK(!shmgc_add_roots(heap, kept, sizeof(kept)));
	}
	CHECK(!shmgc_add_roots(heap, table, sizeof(*table)));
	put_treasure((volatile uintptr_t *)&kept[1]);
	await_view();
	remove_small_ranges();
	report_move();
	kept[1] = NULL;
}

/* Guard (staged race): the walk of the ranges misses none when others are removed. */
TEST_F(moving, removal_of_other_ranges_during_the_view)
{
	check_move(shorten_the_list);
}

static void store_under_the_debugger(void)
{
	volatile uintptr_t local;

	CHECK(!shmgc_add_roots(heap, table, sizeof(*table)));
	own_local = &local;
	put_treasure(&local);
	await_debugger();
	call_and_wipe(store_own_local);
	await_debugger();
}

static void never_sleeps(void)
{
}

static void publish_treasure(void)
{
	publish("treasure", reveal(board->treasure));
}

/* The whole of the host's reading of the root falls before the store's @instruction. */
static void check_stop_at(uintptr_t instruction)
{
	pid_t holder, collection;

	/* This leaves no collection scheduled, which the debugger would hold up. */
	CHECK_EQ(TREASURE_BYTES, live_after_collect());
	holder = spawn_stopped(store_under_the_debugger);
	CHECK(continue_to(holder, instruction, never_sleeps));
	close_gate();
	publish("treasure", NULL);
	collection = collect_up_to_the_gate();
	continue_to(holder, 0, never_sleeps);
	leave_stopped(holder);
	finish_collection(collection);
	run(publish_treasure);
	kill_child(holder);
}

/* Guard (staged race): a store commits only in the epoch in which it tested snooping. */
TEST_F_TIMEOUT(gc, store_delayed_just_before_its_sequence, 120)
{
	static struct path path;
	size_t sequence = 0;
	pid_t holder;

	map_table();
	kill_child(start_holder(spin, 256 * KIB));
	ASSERT_EQ(0,
		  shmgc_impl_write_stat(HEAP_NAME, "collect_when_idle", "0"));
	ASSERT_EQ(TREASURE_BYTES, live_after_collect());
	holder = spawn_stopped(store_under_the_debugger);
	step_through(holder, &path, never_sleeps);
	kill_child(holder);
	while (sequence < path.length && !sequence_at(path.addresses[sequence]))
		sequence++;
	ASSERT_LT(sequence, path.length);
	for (size_t back = 0; back < (is_slow_host() ? 3 : 12); back++)
		check_stop_at(path.addresses[sequence - back]);
}

static size_t vacant_offset;

/* It is far from the others, so that no sum of the storer's registers keeps it. */
static void publish_ballast(void)
{
	publish("ballast", shmgc_new_bytes(heap, 16 * MIB));
	publish("ballast", shmgc_new_bytes(heap, 64 * KIB));
}

static void store_a_vacant_address(void)
{
	CHECK(!shmgc_add_roots(heap, table, sizeof(*table)));
	await_debugger();
	shmgc_store(heap, &table->early,
		    (void *)(heap->objects + vacant_offset));
	await_debugger();
}

/* Guard (staged race): a writer tests the extent and snoops in one sequence. */
TEST_F_TIMEOUT(gc, snoop_delayed_until_the_heap_has_shrunk, 120)
{
	pid_t scout, storer, collection;
	static struct path path;
	size_t at = 0;

	if (shmgcd_pid())
		SKIP(return, "needs the module");
	map_table();
	create_anchored_heap(64 * MIB);
	run(publish_ballast);
	ASSERT_EQ(0, shmgc_collect(heap));
	vacant_offset = heap->control->extent - SHMGC_GRANULE;
	scout = spawn_stopped(store_a_vacant_address);
	storer = spawn_stopped(store_a_vacant_address);
	close_gate();
	publish("ballast", NULL);
	collection = collect_up_to_the_gate();

	/* The sequence begins with a comparison and a branch, and then reads the map. */
	step_into(scout, &path, (uintptr_t)await_debugger);
	while (at < path.length && !sequence_at(path.addresses[at]))
		at++;
	ASSERT_LT(at + 2, path.length);
	ASSERT_TRUE(continue_to(storer, path.addresses[at + 2], never_sleeps));
	ASSERT_EQ(0, ftruncate(gate_file, PAGE));
	join(collection);
	ASSERT_LT(heap->control->extent, vacant_offset);
	ASSERT_FALSE(continue_to(storer, 0, never_sleeps));
	kill_child(storer);
	kill_child(scout);
}

static int faults;

/* The fork has copied the memory, and makes no task until its event is read. */
static void clear_root_during_fork(void)
{
	struct pollfd event = { .fd = faults, .events = POLLIN };
	struct uffd_msg message;

	CHECK(!fcntl(faults, F_SETFL, O_NONBLOCK));
	CHECK_EQ(1, poll(&event, 1, -1));
	table->late = NULL;
	board->placed = true;
	WAIT_UNTIL(stage->may_fork);
	CHECK_EQ(sizeof(message), read(faults, &message, sizeof(message)));
	CHECK_EQ(UFFD_EVENT_FORK, message.event);
}

static void hold_the_copy(void)
{
	WAIT_UNTIL(board->released);
	check_treasure();
}

static void fork_slowly(void)
{
	CHECK(!shmgc_add_roots(heap, table, sizeof(*table)));
	put_late();
	faults = take_over_page(map_stack(), UFFD_FEATURE_EVENT_FORK);
	start_thread(clear_root_during_fork);
	run(hold_the_copy);
}

/* Guard (staged race): a view waits for the child of a fork that has declared roots. */
TEST_F(gc, root_that_only_an_unborn_child_has)
{
	pid_t holder, collection;

	if (shmgcd_pid() || geteuid())
		SKIP(return, "needs the module, and root");
	map_table();
	holder = start_holder(fork_slowly, 256 * KIB);
	publish("treasure", NULL);
	collection = spawn(collect_once);
	WAIT_UNTIL(stage->collected ||
		   statistic("blocked_by") == (uint64_t)holder);
	stage->may_fork = true;
	join(collection);
	ASSERT_EQ(TREASURE_BYTES, live_after_collect());
	check_release(holder);
}

static void **missing_root;

static void store_with_cancellation_on(void)
{
	CHECK_EQ(0, pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
	shmgc_store(heap, missing_root, (void *)&missing_root);
	sleep_forever();
}

/*
 * The thread is cancelled while its write waits for a page. That the write still happens
 * shows that the cancellation is held back, as it must be until the snoop.
 *
 * Guard (staged race): write_without_rseq() also blocks the signal that cancels a thread.
 */
TEST_F(gc, cancellation_waits_for_a_store_without_rseq)
{
	struct pollfd fault = { .events = POLLIN };
	pthread_t thread;

	if (!can_open_userfaultfd(0))
		SKIP(return, "needs userfaultfd");
	create_heap(MIB);
	give_up_rseq();
	missing_root = mmap(NULL, getpagesize(), PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	ASSERT_EQ(0, shmgc_add_roots(heap, missing_root, sizeof(void *)));
	/* Stores still take the barrier, and the host will not fault on the page. */
	ASSERT_EQ(0, shmgc_remove_roots(heap, missing_root));
	ASSERT_EQ(0, madvise(missing_root, getpagesize(), MADV_DONTNEED));
	fault.fd = take_over_page(missing_root, 0);
	ASSERT_EQ(0, fcntl(fault.fd, F_SETFL, O_NONBLOCK));

	thread = start_thread(store_with_cancellation_on);
	WAIT_UNTIL(poll(&fault, 1, 0) == 1);
	ASSERT_EQ(0, pthread_cancel(thread));
	close(fault.fd);
	ASSERT_EQ(0, pthread_join(thread, NULL));
	ASSERT_EQ((void *)&missing_root, *missing_root);
}

TEST_HARNESS_MAIN
