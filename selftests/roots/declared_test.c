// SPDX-License-Identifier: GPL-2.0
/* shmgc_add_roots() and shmgc_remove_roots(), for a writer and for a reader. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "fixture.h"
#include "holder.h"
#include "stepper.h"

#define RING_NODES 10
#define RING_BYTES NODES(RING_NODES)

#define CHECK_REFUSED(call, error, text)                 \
	do {                                             \
		CHECK_EQ(-1, call);                      \
		CHECK_EQ(error, errno);                  \
		CHECK(strstr(shmgc_last_error(), text)); \
	} while (0)

static struct node *global;
static void **table;
static int flags;

FIXTURE(declared) {
};

FIXTURE_VARIANT(declared) {
	int flags;
};

/* clang-format off */
FIXTURE_VARIANT_ADD(declared, writer) { .flags = 0 };
FIXTURE_VARIANT_ADD(declared, reader) { .flags = SHMGC_RDONLY };
/* clang-format on */

FIXTURE_SETUP(declared)
{
	flags = variant->flags;
	shmgc_unlink(HEAP_NAME);
}

FIXTURE_TEARDOWN_PARENT(declared)
{
	shmgc_unlink(HEAP_NAME);
}

static void reopen(int new_flags)
{
	CHECK(!shmgc_close(heap));
	use_heap(shmgc_open(HEAP_NAME, new_flags, NULL));
}

static void publish_ring(void)
{
	reopen(0);
	publish("ring", new_ring(RING_NODES, 1));
}

static void unpublish_and_churn(void)
{
	open_heap();
	publish("ring", NULL);
	CHECK(!shmgc_collect(heap));
	churn_whole_heap();
}

/* Leaves a ring under a name, and this process with a handle of the variant's kind. */
static void prepare(void)
{
	create_heap(MIB);
	run(publish_ring);
	reopen(flags);
}

static void store_ring(void)
{
	shmgc_store(heap, &global, (struct node *)lookup("ring"));
}

static void check_ring(void)
{
	CHECK(is_ring(global, RING_NODES, 1));
}

static void hold_in_the_global(void)
{
	prepare();
	CHECK(!shmgc_add_roots(heap, &global, sizeof(global)));
	call_and_wipe(store_ring);
	run(unpublish_and_churn);
	CHECK_EQ(RING_BYTES, live_after_collect());
	run(check_ring);
}

TEST_F(declared, global_keeps_its_object_until_it_is_cleared)
{
	hold_in_the_global();
	global = NULL;
	ASSERT_EQ(0, live_after_collect());
}

TEST_F(declared, removed_range_keeps_nothing)
{
	hold_in_the_global();
	ASSERT_EQ(0, shmgc_remove_roots(heap, &global));
	ASSERT_EQ(0, live_after_collect());
}

static void clear_own_copy(void)
{
	global = NULL;
	CHECK_EQ(RING_BYTES, live_after_collect());
	CHECK(!shmgc_remove_roots(heap, &global));
}

static void hold_own_copy(void)
{
	spin();
	run(check_ring);
}

TEST_F(declared, child_of_a_fork_has_a_copy_that_ends_with_it)
{
	pid_t child;

	board = map_shared(sizeof(*board));
	hold_in_the_global();
	run(clear_own_copy);
	ASSERT_EQ(RING_BYTES, live_after_collect());
	child = spawn(hold_own_copy);
	ASSERT_EQ(0, shmgc_remove_roots(heap, &global));
	run(unpublish_and_churn);
	ASSERT_EQ(RING_BYTES, live_after_collect());
	board->released = true;
	join(child);
	ASSERT_EQ(0, live_after_collect());
}

TEST_F(declared, ranges_end_with_the_last_close)
{
	struct shmgc_heap *first;

	hold_in_the_global();
	first = heap;
	use_heap(shmgc_open(HEAP_NAME, flags, NULL));
	ASSERT_EQ(0, shmgc_close(first));
	ASSERT_EQ(RING_BYTES, live_after_collect());
	reopen(flags);
	ASSERT_EQ(0, live_after_collect());
	CHECK_REFUSED(shmgc_remove_roots(heap, &global), EINVAL, "no range");
}

static size_t slot;

static void store_tagged_interior(void)
{
	shmgc_store(heap, &table[slot],
		    (char *)lookup("ring") + sizeof(struct node) - 1);
}

TEST_F(declared, every_word_of_a_table_counts_and_none_beside_it)
{
	const size_t words = 5000;
	const size_t inside[] = { 1, 2047, 2048, 2049, words };

	prepare();
	table = calloc(words + 2, sizeof(*table));
	ASSERT_EQ(0, shmgc_add_roots(heap, table + 1, words * sizeof(*table)));
	slot = 0;
	call_and_wipe(store_tagged_interior);
	slot = 1;
	call_and_wipe(store_tagged_interior);
	run(unpublish_and_churn);
	for (size_t i = 0; i < ARRAY_SIZE(inside); i++) {
		copy_in_memory(&table[inside[i]], &table[0], sizeof(*table));
		table[slot] = inside[i] == slot ? table[slot] : NULL;
		slot = inside[i];
		wipe_stack();
		ASSERT_EQ(RING_BYTES, live_after_collect());
	}
	copy_in_memory(&table[words + 1], &table[0], sizeof(*table));
	table[slot] = NULL;
	ASSERT_EQ(0, live_after_collect());
	free(table);
}

TEST_F(declared, range_that_was_unmapped_holds_up_nothing)
{
	char *memory = map_stack();

	hold_in_the_global();
	ASSERT_EQ(0, shmgc_add_roots(heap, memory, STACK_BYTES));
	ASSERT_EQ(0, munmap(memory + PAGE, PAGE));
	copy_in_memory(memory + 2 * PAGE, &global, sizeof(global));
	global = NULL;
	ASSERT_EQ(RING_BYTES, live_after_collect());
}

/* Any system call but the exit then kills the process. */
static void forbid_system_calls(void)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
			 offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
	};
	struct sock_fprog program = { ARRAY_SIZE(code), code };

	CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

/* Stores the address of every granule, which would fill any table of fixed size. */
static void store_during_views(void)
{
	const volatile struct shmgc_control *control = heap->control;
	size_t snooped = 0, offset = 0;

	CHECK(!shmgc_add_roots(heap, &global, sizeof(global)));
	forbid_system_calls();
	while (snooped < heap->max_bytes / SHMGC_GRANULE) {
		struct node *address = (void *)(heap->objects + offset);

		shmgc_store(heap, &global, address);
		if (!shmgc_cas(heap, &global, address, NULL) ||
		    shmgc_cas(heap, &global, address, address) || global)
			break;
		snooped += control->snooping;
		offset = (offset + SHMGC_GRANULE) % heap->max_bytes;
	}
	board->released = true;
	syscall(SYS_exit_group, snooped < heap->max_bytes / SHMGC_GRANULE);
}

TEST_F(declared, writes_make_no_system_call)
{
	pid_t child;

	board = map_shared(sizeof(*board));
	create_heap(256 * KIB);
	reopen(flags);
	child = spawn(store_during_views);
	while (!board->released && task_state(child) != 'Z')
		ASSERT_EQ(0, shmgc_collect(heap));
	join(child);
}

TEST_F(declared, bad_ranges_are_refused)
{
	char *memory = map_stack();
	void **words = (void **)memory;

	prepare();
	CHECK_REFUSED(shmgc_add_roots(NULL, words, 8), EINVAL, "heap");
	CHECK_REFUSED(shmgc_remove_roots(NULL, words), EINVAL, "heap");
	CHECK_REFUSED(shmgc_add_roots(heap, NULL, 8), EINVAL, "no range");
	CHECK_REFUSED(shmgc_add_roots(heap, words, 0), EINVAL, "no range");
	CHECK_REFUSED(shmgc_add_roots(heap, words, -8), EINVAL, "no range");
	CHECK_REFUSED(shmgc_add_roots(heap, memory + 4, 8), EINVAL, "whole");
	CHECK_REFUSED(shmgc_add_roots(heap, words, 12), EINVAL, "whole");
	CHECK_REFUSED(shmgc_add_roots(heap, lookup("ring"), 8), EINVAL,
		      "in the heap");
	CHECK_REFUSED(shmgc_add_roots(heap, words, STACK_BYTES + 8), EFAULT,
		      "cannot be read");
	CHECK_REFUSED(shmgc_add_roots(heap, (void *)PAGE, 8), EFAULT,
		      "cannot be read");
	CHECK_REFUSED(shmgc_add_roots(heap, words, SHMGC_ROOT_BYTES_MAX + 8UL),
		      ENOSPC, "1024 MiB");

	ASSERT_EQ(0, shmgc_add_roots(heap, words + 2, 16));
	CHECK_REFUSED(shmgc_add_roots(heap, words + 2, 16), EEXIST, "already");
	CHECK_REFUSED(shmgc_add_roots(heap, words + 3, 16), EEXIST, "already");
	CHECK_REFUSED(shmgc_add_roots(heap, words, 64), EEXIST, "already");
	CHECK_REFUSED(shmgc_remove_roots(heap, words + 3), EINVAL, "no range");
	ASSERT_EQ(0, shmgc_add_roots(heap, words, 16));
	ASSERT_EQ(0, shmgc_add_roots(heap, words + 4, 16));
	ASSERT_EQ(0, shmgc_remove_roots(heap, words + 2));
	CHECK_REFUSED(shmgc_remove_roots(heap, words + 2), EINVAL, "no range");
}

static void store_through_a_checked_handle(void)
{
	setenv("SHMGC_CHECK", "1", true);
	hold_in_the_global();
	check_sound();
}

TEST_F(declared, checked_heap_finds_no_mistake)
{
	run(store_through_a_checked_handle);
}

static void store_without_rseq(void)
{
	CHECK(!shmgc_add_roots(heap, &global, sizeof(global)));
	give_up_rseq();
	await_debugger();
	shmgc_store(heap, &global, (struct node *)heap->objects);
	await_debugger();
}

static void never_sleeps(void)
{
}

/* Guard (no race): shmgc_impl_has_rseq(). Nothing would abort this thread's sequence. */
TEST_F(gc, thread_without_rseq_stores_by_no_sequence)
{
	static struct path path;
	pid_t child;

	create_heap(MIB);
	reopen(SHMGC_RDONLY);
	child = spawn_stopped(store_without_rseq);
	step_through(child, &path, never_sleeps);
	kill_child(child);
	ASSERT_GT(path.length, 0);
	for (size_t i = 0; i < path.length; i++)
		ASSERT_EQ(NULL, sequence_at(path.addresses[i]));
}

static void store_ballast(void)
{
	shmgc_store(heap, &global,
		    (struct node *)shmgc_new_bytes(heap, 4 * MIB));
}

/* Guard (no race): polls of a dormant heap notice a change in the declared roots. */
TEST_F(gc, clearing_a_root_gives_memory_back_unasked)
{
	create_heap(16 * MIB);
	ASSERT_EQ(0, shmgc_add_roots(heap, &global, sizeof(global)));
	call_and_wipe(store_ballast);
	ASSERT_EQ(4 * MIB, live_after_collect());
	global = NULL;
	WAIT_UNTIL(!heap_stats().live_bytes);
}

TEST_HARNESS_MAIN
