// SPDX-License-Identifier: GPL-2.0
/* Several copies of the library in one process, of this release or of the first. */
#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "base/host_ops.h"
#include "base/lock.h"
#include "fixture.h"
#include "plugins.h"

static struct loaded one, other;
static struct shmgc_heap *first, *second;

static void check_sharing(const struct loaded *opener, int first_flags,
			  const struct loaded *joiner, int second_flags,
			  bool first_closes_first)
{
	const struct loaded *copies[] = { opener, joiner };
	struct shmgc_heap *handles[2];
	int writer = !!first_flags, last = first_closes_first;
	const void *base;

	handles[0] = open_with(opener, first_flags);
	handles[1] = open_with(joiner, second_flags);
	base = handles[0]->control;
	CHECK_EQ(1, statistic("processes"));
	put_prize(copies[writer], handles[writer], NULL);
	CHECK(!copies[!last]->calls.close(handles[!last]));
	CHECK(is_mapped(base));
	CHECK_EQ(1, count_prizes(copies[last], handles[last]));
	CHECK(!copies[last]->calls.close(handles[last]));
	CHECK(!is_mapped(base));
	CHECK_EQ(0, statistic("processes"));
}

static void check_each_order(const struct loaded *a, const struct loaded *b)
{
	for (int closer = 0; closer < 2; closer++) {
		check_sharing(a, 0, b, 0, closer);
		check_sharing(a, SHMGC_RDONLY, b, 0, closer);
		check_sharing(b, 0, a, SHMGC_RDONLY, closer);
	}
}

static void create_and_close(void)
{
	CHECK(!shmgc_close(open_with(&program, SHMGC_CREATE)));
}

/*
 * Guard (no race): can_follow() lets a copy find the others' state. Without that, the
 * first copy's close unmaps the heap under the second.
 */
TEST_F(gc, program_and_shared_library)
{
	create_and_close();
	one = load_plugin("shared");
	check_each_order(&program, &one);
}

TEST_F(gc, plugins_with_hidden_copies)
{
	create_and_close();
	part_from_loaded_copies();
	one = load_plugin("static");
	other = load_plugin("lean");
	check_each_order(&one, &other);
}

/*
 * Guard (no race): the library is built with -fvisibility=hidden. Without that, a
 * copy's internal calls bind to those of another, which may be of any release.
 */
TEST_F(gc, plugin_whose_symbols_interpose)
{
	void *global = open_object("visible", RTLD_GLOBAL);

	ASSERT_NE(NULL, global);
	ASSERT_EQ(NULL, dlsym(global, "shmgc_impl_lock"));
	one = load_plugin("shared");
	ASSERT_TRUE(dlsym(global, "shmgc_close") == one.calls.close);
	create_and_close();
	check_each_order(&program, &one);
}

static void open_and_close_often(const struct loaded *copy)
{
	for (size_t i = 0; i < scaled(200); i++) {
		struct shmgc_heap *named = open_with(copy, 0);
		struct shmgc_heap *own = copy->calls.open(
			NULL, SHMGC_CREATE,
			&(struct shmgc_options){ .max_bytes = MIB });

		CHECK(own && copy->calls.new_bytes(own, 8));
		CHECK(copy->calls.new_bytes(named, 8));
		CHECK(!copy->calls.close(own) && !copy->calls.close(named));
	}
}

static void use_one(void)
{
	open_and_close_often(&one);
}

static void use_other(void)
{
	open_and_close_often(&other);
}

TEST_F(gc, copies_open_and_close_at_once)
{
	pthread_t threads[2];

	create_and_close();
	one = load_plugin("static");
	other = load_plugin("shared");
	threads[0] = start_thread(use_one);
	threads[1] = start_thread(use_other);
	open_and_close_often(&program);
	pthread_join(threads[0], NULL);
	pthread_join(threads[1], NULL);
	ASSERT_EQ(0, statistic("processes"));
}

TEST_F(gc, handle_works_in_any_copy)
{
	one = load_plugin("static");
	first = open_with(&program, SHMGC_CREATE);
	ASSERT_TRUE(one.calls.churn(first));
	ASSERT_EQ(0, shmgc_verify(first));
	ASSERT_EQ(0, one.calls.close(first));
	ASSERT_EQ(0, statistic("processes"));
}

TEST_F(gc, declared_roots_last_until_the_last_close)
{
	static void *root;

	create_and_close();
	one = load_plugin("static");
	first = open_with(&one, SHMGC_RDONLY);
	ASSERT_EQ(0, one.calls.add_roots(first, &root, sizeof(root)));
	second = open_with(&program, 0);
	ASSERT_EQ(0, one.calls.close(first));
	unload_plugin(&one);
	put_prize(&program, second, &root);
	ASSERT_EQ(1, count_prizes(&program, second));
	ASSERT_EQ(0, shmgc_close(second));
	ASSERT_EQ(0, count_prizes(&program, open_with(&program, 0)));
}

static void use_both_in_child(void)
{
	CHECK_EQ(2, statistic("processes"));
	CHECK(one.calls.churn(first) && other.calls.churn(second));
	CHECK_EQ(1, count_prizes(&one, first));
}

static void pin_nothing_in_handler(void)
{
	CHECK(other.calls.pin(second, (void *)second->control));
	CHECK(!other.calls.close(open_with(&other, 0)));
}

/*
 * Guard (no race): is_oldest() picks one copy to take the lock. Without that, the case
 * hangs. The program's handlers, registered between the copies', must find it free.
 */
TEST_F(gc, fork_attaches_the_child_once)
{
	part_from_loaded_copies();
	one = load_plugin("static");
	ASSERT_EQ(0,
		  pthread_atfork(pin_nothing_in_handler, pin_nothing_in_handler,
				 pin_nothing_in_handler));
	other = load_plugin("lean");
	second = open_with(&other, SHMGC_CREATE);
	first = open_with(&one, 0);
	put_prize(&other, second, NULL);
	run(use_both_in_child);
}

/* Each copy declares a stack, and the heap is opened before or after by a third. */
static void check_stacks(bool open_first)
{
	static void *slots[2];
	struct loaded lean = load_plugin("lean");

	first = open_first ? open_with(&lean, SHMGC_CREATE) : NULL;
	one = load_plugin("static");
	other = load_plugin("visible");
	CHECK(!one.calls.add_stack(&slots[0], sizeof(void *)));
	CHECK(!other.calls.add_stack(&slots[1], sizeof(void *)));
	first = first ?: open_with(&lean, SHMGC_CREATE);
	put_prize(&lean, first, &slots[0]);
	put_prize(&lean, first, &slots[1]);
	CHECK_EQ(2, count_prizes(&lean, first));
	CHECK(!other.calls.remove_stack(&slots[0]));
	CHECK_EQ(1, count_prizes(&lean, first));
}

TEST_F(gc, stacks_join_the_programs_list)
{
	check_stacks(true);
}

TEST_F(gc, stacks_declared_before_the_open)
{
	part_from_loaded_copies();
	check_stacks(false);
}

/*
 * Guard (no race): become_keeper() calls tell_hosts(). Without that, a heap that is
 * open already misses the stacks.
 */
TEST_F(gc, stacks_declared_after_the_open)
{
	part_from_loaded_copies();
	check_stacks(true);
}

/* Fails an open for want of descriptors, at each point at which it needs one. */
static void fail_opens(const struct loaded *copy)
{
	struct rlimit old, few;
	int failures = 0;

	CHECK(!getrlimit(RLIMIT_NOFILE, &old));
	few = old;
	for (few.rlim_cur = 0;; few.rlim_cur++, failures++) {
		CHECK(!setrlimit(RLIMIT_NOFILE, &few));
		second = copy->calls.open(HEAP_NAME, 0, NULL);
		CHECK(!setrlimit(RLIMIT_NOFILE, &old));
		if (second)
			break;
		CHECK_EQ(1, statistic("processes"));
		CHECK(failures < 100);
	}
	CHECK(failures && !copy->calls.close(second));
	CHECK(!copy->calls.open(HEAP_NAME, SHMGC_CREATE | SHMGC_EXCL, NULL));
	CHECK_EQ(1, count_prizes(&program, first));
	CHECK(!shmgc_close(open_with(&program, 0)));
}

static void open_with_prize(void)
{
	first = open_with(&program, SHMGC_CREATE);
	put_prize(&program, first, NULL);
}

TEST_F(gc, failed_opens_harm_no_handle)
{
	open_with_prize();
	one = load_plugin("static");
	fail_opens(&one);
	part_from_loaded_copies();
	other = load_plugin("lean");
	fail_opens(&other);
}

/*
 * Guard (no race): shmgcd's do_close() spares a process that still maps the heap. The
 * first release sends that request when its open fails on another copy's mapping.
 */
TEST_F(gc, failed_open_of_the_first_release_harms_no_handle)
{
	struct shmgc_open_args args = { .version = SHMGC_ABI_VERSION,
					.name = (uintptr_t)HEAP_NAME };
	struct heap failed = {};

	open_with_prize();
	failed.host = heap_of(first)->host;
	shmgc_impl_lock();
	CHECK_EQ(0, failed.host->open(&failed, &args));
	failed.host->close(&failed, true);
	shmgc_impl_unlock();
	ASSERT_EQ(1, count_prizes(&program, first));
}

TEST_F(gc, open_that_fails_on_other_memory_leaves_no_attachment)
{
	void *base;

	first = open_with(&program, SHMGC_CREATE);
	base = (void *)first->control;
	ASSERT_EQ(0, shmgc_close(first));
	ASSERT_EQ(base, mmap(base, 1, PROT_READ,
			     MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE,
			     -1, 0));
	ASSERT_EQ(NULL, shmgc_open(HEAP_NAME, 0, NULL));
	ASSERT_EQ(EADDRINUSE, errno);
	ASSERT_EQ(0, statistic("processes"));
	ASSERT_TRUE(is_mapped(base));
}

/* The program's copy plays the first release, and a plug-in borrows its mapping. */
static void borrow_from_program(void)
{
	open_with_prize();
	part_from_loaded_copies();
	one = load_plugin("static");
	second = open_with(&one, 0);
}

/*
 * Guard (no race): shmgc_impl_detach() unmaps only what its copies have made, and
 * borrow() makes no SETUP request. The lender would lose its heap, or its stacks.
 */
TEST_F(gc, borrower_leaves_the_lender_whole)
{
	static void *slot;

	ASSERT_EQ(0, shmgc_add_stack(&slot, sizeof(slot)));
	borrow_from_program();
	put_prize(&one, second, &slot);
	ASSERT_EQ(2, count_prizes(&one, second));
	ASSERT_EQ(-1, one.calls.close(first));
	ASSERT_NE(NULL, strstr(one.calls.last_error(), "older copy"));
	ASSERT_EQ(0, one.calls.close(second));
	ASSERT_TRUE(is_mapped(first->control));
	ASSERT_EQ(2, count_prizes(&program, first));
}

/*
 * Guard (no race): begin_list() reads nr_borrowed, and borrow() nr_declaring. Without
 * either, a stack is accepted and then never scanned. shmgc_add_roots() tests
 * is_borrowed() likewise.
 */
TEST_F(gc, borrower_refuses_to_lose_a_stack)
{
	static void *slot;

	borrow_from_program();
	ASSERT_EQ(-1, one.calls.add_stack(&slot, sizeof(slot)));
	ASSERT_EQ(EBUSY, errno);
	ASSERT_EQ(-1, one.calls.add_roots(second, &slot, sizeof(slot)));
	ASSERT_EQ(ENOTSUP, errno);
	ASSERT_EQ(0, one.calls.close(second));
	ASSERT_EQ(0, one.calls.add_stack(&slot, sizeof(slot)));
	ASSERT_EQ(NULL, one.calls.open(HEAP_NAME, 0, NULL));
	ASSERT_EQ(EBUSY, errno);
	ASSERT_EQ(1, count_prizes(&program, first));
}

TEST_F(gc, a_section_belongs_to_every_copy)
{
	void *SHMGC_LOCAL slot = NULL;

	first = open_with(&program, SHMGC_CREATE);
	one = load_plugin("static");
	shmgc_require_enter();
	one.calls.enter();
	put_prize(&program, first, (void **)&slot);
	ASSERT_EQ(1, count_prizes(&program, first));
	ASSERT_EQ(0, shmgc_leave());
	ASSERT_EQ(shmgcd_pid() ? 0 : 1, count_prizes(&program, first));
}

/* Guard (no race): TWO_TABLES. shmgcd would take the thread to be outside. */
TEST_F(gc, borrower_enters_in_a_table_of_its_own)
{
	void *SHMGC_LOCAL slot = NULL;

	borrow_from_program();
	shmgc_require_enter();
	one.calls.enter();
	put_prize(&one, second, (void **)&slot);
	/* borrow_from_program() has left the other. */
	ASSERT_EQ(2, count_prizes(&one, second));
}

TEST_F(gc, borrower_of_a_read_only_mapping)
{
	create_and_close();
	first = open_with(&program, SHMGC_RDONLY);
	part_from_loaded_copies();
	one = load_plugin("static");
	second = one.calls.open(HEAP_NAME, 0, NULL);
	if (shmgcd_pid())
		CHECK(second && one.calls.churn(second));
	else
		CHECK(!second && errno == EBUSY);
	ASSERT_EQ(0, shmgc_verify(first));
}

TEST_F(gc, borrower_reopens_after_the_lenders_close)
{
	borrow_from_program();
	ASSERT_EQ(0, shmgc_close(first));
	ASSERT_EQ(-1, one.calls.pin(second, (void *)second->objects));
	first = open_with(&one, 0);
	ASSERT_TRUE(one.calls.churn(first));
	ASSERT_EQ(0, one.calls.close(first) || one.calls.close(second));
	ASSERT_EQ(0, statistic("processes"));
}

static void use_two_heaps_in_child(void)
{
	CHECK(one.calls.churn(first) && one.calls.churn(second));
	CHECK_EQ(2, statistic("processes"));
}

/*
 * Guard (no race): fork_end() accepts a child that another copy's handler has
 * attached, as does revoke_mappings(). Without both, the child loses a heap.
 */
TEST_F(gc, fork_with_copies_that_share_no_state)
{
	open_with_prize();
	part_from_loaded_copies();
	one = load_plugin("static");
	second = one.calls.open(NULL, SHMGC_CREATE, NULL);
	ASSERT_NE(NULL, second);
	run(use_two_heaps_in_child);
}

/* The handle ends at a guard page, as far as the first release's did. */
TEST_F(gc, handle_of_the_first_release)
{
	size_t size = offsetof(struct heap, mapping), page = getpagesize();
	char *pages = map_shared(2 * page);
	struct heap *old = (void *)(pages + page - size);

	ASSERT_EQ(0, mprotect(pages + page, page, PROT_NONE));
	open_with_prize();
	memcpy(old, first, size);
	old->size = 0;
	one = load_plugin("static");
	ASSERT_TRUE(one.calls.churn(&old->fast));
	ASSERT_EQ(0, shmgc_verify(&old->fast));
}

TEST_HARNESS_MAIN
