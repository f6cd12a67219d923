// SPDX-License-Identifier: GPL-2.0
/*
 * However a thread came by its stack, its thread-locals keep their objects, and so
 * do the frames that it leaves there when it switches to a stack of its own.
 */
#include <linux/userfaultfd.h>
#include <malloc.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "arch/x86/context.h"
#include "fixture.h"
#include "holder.h"

#ifndef MADV_GUARD_INSTALL
#define MADV_GUARD_INSTALL 102
#endif

#define SMALL_STACK (32 * KIB)
#define THREAD_STACK (512 * KIB)
#define HUGE_STACK (64 * MIB)

/* What the holder runs, once it is in the right kind of thread. */
static void (*place)(void);
/* Free memory that adjoins the thread's stack, if that is known. */
static char *below_stack, *above_stack;

static char *map_private(size_t bytes)
{
	char *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	CHECK(memory != MAP_FAILED);
	return memory;
}

static char *page_in(char *array)
{
	return array + -(uintptr_t)array % PAGE;
}

static void hold_and_finish(void)
{
	place();
	finish_holding();
}

static void *run_place(void *unused __attribute__((unused)))
{
	hold_and_finish();
	return NULL;
}

static void in_thread_on(char *stack, size_t bytes)
{
	pthread_attr_t attr;
	pthread_t thread;

	CHECK(stack && !pthread_attr_init(&attr) &&
	      !pthread_attr_setstack(&attr, stack, bytes) &&
	      !pthread_create(&thread, &attr, run_place, NULL));
	sleep_forever();
}

static void in_default_thread(void)
{
	start_thread(hold_and_finish);
	sleep_forever();
}

static void in_thread_on_malloc(void)
{
	CHECK(mallopt(M_MMAP_MAX, 0) || is_slow_host());
	in_thread_on(malloc(THREAD_STACK), THREAD_STACK);
}

/* The stack has no guard, and advice cuts it into a mapping for each page. */
static void in_thread_on_pieces(void)
{
	char *stack = map_private(THREAD_STACK);

	for (size_t at = 0; at < THREAD_STACK; at += 2 * PAGE)
		CHECK(!madvise(stack + at, PAGE, MADV_DONTDUMP));
	in_thread_on(stack, THREAD_STACK);
}

static void fork_to_hold(void)
{
	run(hold_and_finish);
}

static void in_child_of_thread(void)
{
	start_thread(fork_to_hold);
	sleep_forever();
}

FIXTURE(thread) {
};

FIXTURE_VARIANT(thread) {
	void (*start)(void);
};

/* clang-format off */
FIXTURE_VARIANT_ADD(thread, first) { hold_and_finish };
FIXTURE_VARIANT_ADD(thread, second) { in_default_thread };
FIXTURE_VARIANT_ADD(thread, on_malloc) { in_thread_on_malloc };
FIXTURE_VARIANT_ADD(thread, on_pieces) { in_thread_on_pieces };
FIXTURE_VARIANT_ADD(thread, forked) { in_child_of_thread };
/* clang-format on */

FIXTURE_SETUP(thread)
{
	shmgc_unlink(HEAP_NAME);
}

FIXTURE_TEARDOWN_PARENT(thread)
{
	shmgc_unlink(HEAP_NAME);
}

/* A shorter check_holder(), for a holder that does the same in every collection. */
static void check_place(void (*start)(void), void (*where)(void))
{
	pid_t holder;

	place = where;
	holder = start_holder(start, 256 * KIB);
	publish("treasure", NULL);
	CHECK_EQ(TREASURE_BYTES, live_after_collect());
	CHECK_EQ(TREASURE_BYTES, live_after_collect());
	check_release(holder);
}

/* Switching stacks. No context is on a stack, and nothing is declared. */

static struct {
	ucontext_t caller, self;
	char *stack;
	void (*function)(void);
	bool is_marked;
} coroutine = { .function = spin };

static void run_and_switch_back(void)
{
	coroutine.function();
	setcontext(&coroutine.caller);
}

/* Unless it is to stay marked, the stack looks as if assembly had switched to it. */
static void switch_stacks(void)
{
	CHECK(!getcontext(&coroutine.self));
	coroutine.self.uc_stack = (stack_t){ coroutine.stack, 0, SMALL_STACK };
	makecontext(&coroutine.self, run_and_switch_back, 0);
	if (!coroutine.is_marked)
		clear_return_address(&coroutine.self);
	CHECK(!swapcontext(&coroutine.caller, &coroutine.self));
}

static void hold_and_switch_to(char *stack)
{
	coroutine.stack = stack;
	hold_during(switch_stacks);
}

static void hold_below_mapped_stack(void)
{
	hold_and_switch_to(map_stack());
}

/*
 * Guard (no race): scan_left_stack() scans the stack that a thread has left, and
 * gc_find_own_stack() finds it. Without either, the treasure is freed.
 */
TEST_F(thread, frames_below_a_mapped_stack)
{
	check_place(variant->start, hold_below_mapped_stack);
}

/* The array has a guard page, and the frame with the treasure is beyond that. */
static void hold_below_local_array(void)
{
	char array[SMALL_STACK + 2 * PAGE], *guard = page_in(array);

	CHECK(!mprotect(guard, PAGE, PROT_NONE));
	coroutine.is_marked = true;
	hold_and_switch_to(guard + PAGE);
	CHECK(!mprotect(guard, PAGE, PROT_READ | PROT_WRITE));
}

/*
 * Guard (no race): find_coroutine() notices a coroutine's stack inside the thread's own.
 * Without it, only the frames above the array are scanned, and the treasure is freed.
 */
TEST_F(thread, frames_below_a_local_array)
{
	check_place(variant->start, hold_below_local_array);
}

static void hold_below_thread_local_array(void)
{
	static __thread char array[SMALL_STACK];

	hold_and_switch_to(array);
}

/*
 * Guard (no race): scan_own_stack() tells the thread-locals from the stack under them.
 * Without that, the treasure is freed in all threads but the first.
 */
TEST_F(thread, frames_below_a_thread_local_array)
{
	check_place(variant->start, hold_below_thread_local_array);
}

static void hold_below_declared_array(void)
{
	char array[SMALL_STACK] = {};

	CHECK(!shmgc_add_stack(array, sizeof(array)));
	hold_and_switch_to(array);
	CHECK(!shmgc_remove_stack(array));
}

/*
 * Guard (no race): scan_own_stack() looks for the stack pointer among the declared
 * ranges. Without that, nothing shows this switch, and the treasure is freed.
 */
TEST_F(gc, frames_below_a_declared_local_array)
{
	check_place(hold_and_finish, hold_below_declared_array);
}

static void hold_below_break(void)
{
	hold_and_switch_to(sbrk(SMALL_STACK));
}

TEST_F(gc, frames_below_a_stack_in_the_break)
{
	check_place(hold_and_finish, hold_below_break);
}

static void in_thread_between_neighbours(void)
{
	below_stack = map_private(THREAD_STACK + 2 * SMALL_STACK);
	above_stack = below_stack + SMALL_STACK + THREAD_STACK;
	in_thread_on(below_stack + SMALL_STACK, THREAD_STACK);
}

static void hold_and_switch_down(void)
{
	hold_and_switch_to(below_stack);
}

static void hold_and_switch_up(void)
{
	hold_and_switch_to(above_stack);
}

TEST_F(gc, frames_below_a_stack_lower_in_the_same_mapping)
{
	check_place(in_thread_between_neighbours, hold_and_switch_down);
}

TEST_F(gc, frames_below_a_stack_higher_in_the_same_mapping)
{
	check_place(in_thread_between_neighbours, hold_and_switch_up);
}

static void spin_below_a_cut(void)
{
	char array[3 * PAGE];

	CHECK(!madvise(page_in(array), PAGE, MADV_DONTDUMP));
	spin();
	explicit_bzero(array, 1);
}

static void hold_above_a_cut(void)
{
	hold_during(spin_below_a_cut);
}

static void hold_on_mapped_stack_in_pieces(void)
{
	coroutine.function = hold_above_a_cut;
	coroutine.stack = map_stack();
	switch_stacks();
}

/*
 * Guard (no race): gc_guess_stack_end() goes on through adjacent mappings. Without
 * that, the scan ends at the cut, and the treasure is freed.
 */
TEST_F(gc, frames_on_a_mapped_stack_in_pieces)
{
	check_place(hold_and_finish, hold_on_mapped_stack_in_pieces);
}

static void declare_and_switch_again(void)
{
	static ucontext_t first, second;

	CHECK(!getcontext(&second));
	second.uc_stack = (stack_t){ map_stack(), 0, STACK_BYTES };
	second.uc_link = &first;
	CHECK(!shmgc_add_stack(second.uc_stack.ss_sp, STACK_BYTES));
	makecontext(&second, spin, 0);
	CHECK(!swapcontext(&first, &second));
}

static void hold_in_the_middle(void)
{
	hold_during(declare_and_switch_again);
}

static void hold_where_a_stack_is_declared(void)
{
	coroutine.function = hold_in_the_middle;
	coroutine.stack = map_stack();
	switch_stacks();
}

/* The first release kept these, having taken that stack for the thread's own. */
TEST_F(gc, frames_on_the_stack_that_first_declared_another)
{
	check_place(hold_and_finish, hold_where_a_stack_is_declared);
}

/* Signals on top of a switch. */

static void spin_in_handler(int number __attribute__((unused)))
{
	spin();
}

static void take_signal(void)
{
	set_handler(SIGUSR1, spin_in_handler);
	raise(SIGUSR1);
}

static void hold_below_switch_and_signal(void)
{
	coroutine.function = take_signal;
	hold_below_mapped_stack();
}

TEST_F(gc, frames_below_a_switch_and_a_signal)
{
	check_place(in_default_thread, hold_below_switch_and_signal);
}

static void hold_below_switch_and_altstack(void)
{
	set_altstack(0, STACK_BYTES);
	hold_below_switch_and_signal();
}

TEST_F(thread, frames_below_a_switch_and_a_signal_stack)
{
	check_place(variant->start, hold_below_switch_and_altstack);
}

static void hold_and_take_signal(void)
{
	hold_during(take_signal);
}

static void hold_below_declared_altstack(void)
{
	CHECK(!shmgc_add_stack(set_altstack(SS_AUTODISARM, STACK_BYTES),
			       STACK_BYTES));
	coroutine.function = hold_and_take_signal;
	coroutine.stack = map_stack();
	switch_stacks();
}

/*
 * Guard (no race): scan_other_stack() searches a declared stack for a signal frame.
 * Without that, nothing leads to the interrupted stack, and the treasure is freed.
 */
TEST_F(gc, frames_on_a_mapped_stack_below_a_declared_signal_stack)
{
	check_place(hold_and_finish, hold_below_declared_altstack);
}

static void ignore_signal(int number __attribute__((unused)))
{
}

static void hold_deeper_and_switch(void)
{
	char array[4 * PAGE];

	hold_during(switch_stacks);
	explicit_bzero(array, 1);
}

/* The frame at the top of the memory says that the thread was less deep than it is. */
static void hold_below_former_altstack(void)
{
	coroutine.stack = set_altstack(0, STACK_BYTES);
	set_handler(SIGUSR1, ignore_signal);
	raise(SIGUSR1);
	CHECK(!sigaltstack(&(stack_t){ .ss_flags = SS_DISABLE }, NULL));
	hold_deeper_and_switch();
}

TEST_F(gc, frames_below_a_stack_with_a_stale_signal_frame)
{
	check_place(hold_and_finish, hold_below_former_altstack);
}

/* Pages that no frame can be in. */

static void in_thread_on_huge_stack(void)
{
	below_stack = map_private(HUGE_STACK);
	CHECK(!madvise(below_stack, HUGE_STACK, MADV_NOHUGEPAGE) ||
	      errno == EINVAL);
	in_thread_on(below_stack, HUGE_STACK);
}

static size_t count_mapped_pages(void)
{
	static unsigned char is_mapped[HUGE_STACK / PAGE];
	size_t count = 0;

	CHECK(!mincore(below_stack, HUGE_STACK, is_mapped));
	for (size_t i = 0; i < ARRAY_SIZE(is_mapped); i++)
		count += is_mapped[i] & 1;
	return count;
}

/* shmgcd reads one page of each run of untouched ones, but only once. */
static void spin_and_count_pages(void)
{
	size_t before = count_mapped_pages();

	spin();
	CHECK(count_mapped_pages() <= before + 4);
}

/*
 * Guard (no race): gc_skip_unused() leaves untouched pages alone, and under shmgcd
 * is_zero_page() keeps each scan from touching one more. Without either, the count grows.
 */
TEST_F(gc, untouched_pages_are_not_faulted_in)
{
	coroutine.function = spin_and_count_pages;
	place = hold_below_mapped_stack;
	check_holder(in_thread_on_huge_stack);
}

static void in_thread_with_inner_guard(void)
{
	char *stack = map_private(THREAD_STACK);

	CHECK(!madvise(stack, 2 * PAGE, MADV_GUARD_INSTALL));
	in_thread_on(stack, THREAD_STACK);
}

/*
 * Guard (no race): gc_host_read() takes a guard page for zeros. Without that, no
 * collection ends, and the case runs out of time.
 */
TEST_F(gc, guard_page_inside_the_mapping_stops_nothing)
{
	if (madvise(map_private(PAGE), PAGE, MADV_GUARD_INSTALL))
		SKIP(return, "needs MADV_GUARD_INSTALL");
	check_place(in_thread_with_inner_guard, hold_below_mapped_stack);
}

static void collect_in_coroutine(void)
{
	CHECK_EQ(NODES(100), live_after_collect());
}

static void keep_ring_and_switch(void)
{
	static struct {
		ucontext_t caller, self;
		char stack[STACK_BYTES];
	} task;
	struct node *volatile ring = new_ring(100, 1);

	CHECK(!shmgc_add_stack(&task, sizeof(task)));
	CHECK(!getcontext(&task.self));
	task.self.uc_stack = (stack_t){ task.stack, 0, sizeof(task.stack) };
	task.self.uc_link = &task.caller;
	makecontext(&task.self, collect_in_coroutine, 0);
	CHECK(!swapcontext(&task.caller, &task.self));
	CHECK(is_ring(ring, 100, 1));
}

/* Since 2.42, glibc puts the guard page of the thread that it makes inside the mapping. */
TEST_F(gc, thread_collects_from_a_declared_coroutine)
{
	create_heap(16 * MIB);
	CHECK(!pthread_join(start_thread(keep_ring_and_switch), NULL));
}

static char *evicted;

/* A pager serves the whole stack, and takes away the page with the pointer. */
static void evict_and_spin(void)
{
	static uintptr_t saved[PAGE / sizeof(uintptr_t)];
	struct uffdio_register whole = {
		.range = { (uintptr_t)below_stack, THREAD_STACK },
		.mode = UFFDIO_REGISTER_MODE_MISSING,
	};
	struct uffdio_copy copy = { .dst = (uintptr_t)evicted,
				    .src = (uintptr_t)saved,
				    .len = PAGE };
	int fd = take_over_page(evicted, 0);

	put_treasure(saved);
	CHECK(!ioctl(fd, UFFDIO_REGISTER, &whole));
	CHECK(!madvise(evicted, PAGE, MADV_DONTNEED));
	board->placed = true;
	WAIT_UNTIL(board->readable);
	CHECK(!ioctl(fd, UFFDIO_COPY, &copy));
	spin();
}

static void hold_in_evicted_page(void)
{
	char array[3 * PAGE] = {};

	evicted = page_in(array);
	coroutine.function = evict_and_spin;
	coroutine.stack = map_stack();
	switch_stacks();
	explicit_bzero(array, sizeof(array));
}

static void in_thread_on_present_stack(void)
{
	below_stack = memset(map_private(THREAD_STACK), 0, THREAD_STACK);
	in_thread_on(below_stack, THREAD_STACK);
}

static void collect(void)
{
	CHECK(!shmgc_collect(heap));
}

/*
 * Guard (no race): gc_host_find_untouched() does not take a page that a pager has for
 * an untouched one. Without that, the collection does not wait, and frees the treasure.
 */
TEST_F(gc, evicted_frame_below_a_switch_is_waited_for)
{
	pid_t holder, collecting;

	if (!can_open_userfaultfd(0))
		SKIP(return, "needs userfaultfd");
	place = hold_in_evicted_page;
	holder = start_holder(in_thread_on_present_stack, 256 * KIB);
	publish("treasure", NULL);
	collecting = spawn(collect);
	WAIT_UNTIL(statistic("blocked_by"));
	board->readable = true;
	join(collecting);
	run(churn_whole_heap);
	run(check_treasure);
	check_release(holder);
}

/* Thread-locals. */

static __thread volatile uintptr_t thread_local_word;

static void hold_in_thread_local_during(void (*activity)(void))
{
	put_treasure(&thread_local_word);
	activity();
	thread_local_word = 0;
}

static void hold_in_thread_local(void)
{
	hold_in_thread_local_during(spin);
}

/*
 * Guard (no race): scan_thread_locals() scans those that are on no stack, and a fork
 * copies where they are. Without either, the first thread's treasure is freed.
 */
TEST_F(thread, thread_local)
{
	check_place(variant->start, hold_in_thread_local);
}

static void hold_in_thread_local_elsewhere(void)
{
	set_altstack(0, STACK_BYTES);
	coroutine.function = take_signal;
	coroutine.stack = map_stack();
	hold_in_thread_local_during(switch_stacks);
}

TEST_F(thread, thread_local_below_a_switch_and_a_signal_stack)
{
	check_place(variant->start, hold_in_thread_local_elsewhere);
}

static void collect_until_released(void)
{
	board->placed = true;
	while (!board->released)
		collect();
}

static void hold_in_thread_local_and_collect(void)
{
	hold_in_thread_local_during(collect_until_released);
}

TEST_F(gc, thread_local_of_a_thread_that_waits_in_the_library)
{
	check_place(hold_and_finish, hold_in_thread_local_and_collect);
}

/* What keeps nothing. */

static void __attribute__((noinline)) leave_in_dead_frame(void)
{
	volatile uintptr_t words[4 * PAGE];

	put_treasure(words);
}

static void leave_and_spin(void)
{
	leave_in_dead_frame();
	spin();
}

/* Only a thread that is on another stack has its dead frames scanned. */
TEST_F(thread, dead_frame_keeps_nothing)
{
	pid_t holder;

	place = leave_and_spin;
	holder = start_holder(variant->start, 256 * KIB);
	publish("treasure", NULL);
	ASSERT_EQ(0, live_after_collect());
	kill_child(holder);
}

static void fail_on_treasure(void)
{
	CHECK(shmgc_unpin(heap, reveal(board->treasure)));
}

static void fail_and_finish(void)
{
	call_and_wipe(fail_on_treasure);
	board->placed = true;
}

/* The library's own thread-locals are scanned too, its last error among them. */
TEST_F(gc, failed_call_keeps_nothing)
{
	pid_t holder = start_holder(fail_and_finish, 256 * KIB);

	publish("treasure", NULL);
	check_release(holder);
}

TEST_HARNESS_MAIN
