// SPDX-License-Identifier: GPL-2.0
/*
 * Unloading plug-ins that have used the library. Most cases first part from the
 * program's own copy, so that the plug-ins' are the only ones.
 */
#include <dlfcn.h>
#include <malloc.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/time.h>

#include "debugger.h"
#include "fixture.h"
#include "plugins.h"
#include "tracer.h"

static struct loaded one, other;
static struct shmgc_heap *handle;
static void *slot;

static void load_alone(void)
{
	part_from_loaded_copies();
	one = load_plugin("static");
	handle = open_with(&one, SHMGC_CREATE);
}

/*
 * Guard (no race): shmgc_impl_leave() clears the thread's pointer to its sequence.
 * Without that, the kernel kills the thread once the plug-in has gone.
 */
TEST_F(gc, no_sequence_stays_armed)
{
	const char *step;

	load_alone();
	step = one.calls.leave_sequences(handle);
	ASSERT_STREQ("none", step ?: "none");
	ASSERT_EQ(0, one.calls.close(handle));
	unload_plugin(&one);
}

/*
 * Guard (no race): hang_up() closes the idle connections. Without that, shmgcd keeps
 * a thread for each.
 */
TEST_F(gc, last_copy_leaves_no_descriptor)
{
	int before = count_descriptors();

	load_alone();
	ASSERT_TRUE(one.calls.churn(handle));
	ASSERT_EQ(0, one.calls.close(handle));
	unload_plugin(&one);
	ASSERT_EQ(before, count_descriptors());
}

/*
 * Guard (no race): shmgc_impl_host_of() picks the calling copy's operations. Those of
 * the handle went with the plug-in.
 */
TEST_F(gc, open_handle_outlives_every_copy)
{
	load_alone();
	put_prize(&one, handle, NULL);
	unload_plugin(&one);
	other = load_plugin("shared");
	ASSERT_EQ(1, count_prizes(&other, handle));
	ASSERT_TRUE(other.calls.churn(handle));
	ASSERT_EQ(0, other.calls.close(handle));
	ASSERT_EQ(0, statistic("processes"));
}

static void churn_in_child(void)
{
	CHECK_EQ(2, statistic("processes"));
	CHECK(other.calls.churn(handle));
}

/*
 * Guard (no race): leave() takes the copy off the list, so that the next one handles
 * forks.
 */
TEST_F(gc, next_copy_takes_over_forks)
{
	load_alone();
	other = load_plugin("lean");
	unload_plugin(&one);
	run(churn_in_child);
}

static void load_in_child(void)
{
	/* The module attaches a child by itself. */
	CHECK_EQ(statistic("processes") == 2, is_mapped(handle->control));
	other = load_plugin("lean");
	CHECK(other.calls.churn(open_with(&other, 0)));
}

/*
 * Guard (no race): shmgc_impl_suspend_forks(). Without it, the child has a mapping
 * that shmgcd does not scan it for.
 */
TEST_F(gc, fork_while_no_copy_is_loaded)
{
	load_alone();
	unload_plugin(&one);
	run(load_in_child);
	other = load_plugin("lean");
	WAIT_UNTIL(statistic("processes") == 1);
	run(churn_in_child);
}

static atomic_int unloader;

static void unload_one(void)
{
	unloader = gettid();
	unload_plugin(&one);
}

static pthread_t unloading;
static atomic_bool fork_has_begun;

static void unload_during_fork(void)
{
	WAIT_UNTIL(fork_has_begun);
	unload_one();
}

/* Runs after the plug-in's handler, and waits until dlclose() has gone as far as it can. */
static void let_unloader_run(void)
{
	fork_has_begun = true;
	WAIT_UNTIL(unloader && task_state(unloader) != 'R' &&
		   task_state(unloader) != 'D');
}

static void check_attached(void)
{
	CHECK_EQ(2, statistic("processes"));
}

/*
 * Guard (staged race): leave() takes the fork lock. Without that and the library's
 * lock, the C library skips the second half of the handlers, and the lock stays held.
 */
TEST_F(gc, unload_waits_for_a_fork)
{
	ASSERT_EQ(0, pthread_atfork(let_unloader_run, NULL, NULL));
	load_alone();
	unloading = start_thread(unload_during_fork);
	run(check_attached);
	pthread_join(unloading, NULL);
	other = load_plugin("lean");
	ASSERT_EQ(0, other.calls.close(handle));
}

static void exit_soon(int microseconds)
{
	struct itimerval once = { .it_value.tv_usec = microseconds };

	signal(SIGALRM, exit);
	CHECK(!setitimer(ITIMER_REAL, &once, NULL));
}

/* exit() is the handler, so the status is the signal's number. */
static void check_exits(void (*function)(void))
{
	pid_t child = spawn(function);
	int status;

	WAIT_UNTIL(waitpid(child, &status, WNOHANG) == child);
	CHECK(WIFEXITED(status));
	CHECK_EQ(SIGALRM, WEXITSTATUS(status));
}

/* Under either host, nearly all of an open and a close is under the library's lock. */
static void reopen_until_exit(void)
{
	exit_soon(1 + random_below(2000));
	for (;;)
		CHECK(!one.calls.close(open_with(&one, 0)));
}

/*
 * Guard (chance race): leave(), hang_up() and resign() each ask whether this thread
 * has the lock already. Otherwise they wait for it for ever.
 */
TEST_F(gc, signal_handler_may_exit_during_a_call)
{
	load_alone();
	fflush(NULL);
	for (int i = 0; i < 10; i++) {
		seed_random(i);
		check_exits(reopen_until_exit);
	}
}

static atomic_bool second_fork_is_due;

/* Runs after the plug-in's handler, so the main thread's fork waits for this one. */
static void interrupt_second_fork(void)
{
	fork_has_begun = true;
	WAIT_UNTIL(second_fork_is_due && task_state(getpid()) == 'S');
	CHECK(!tgkill(getpid(), getpid(), SIGALRM));
}

static void fork_once(void)
{
	if (!fork())
		_exit(0);
}

static pthread_t first_forker;

/* glibc may abort if a process exits while another thread is in a fork handler. */
static void exit_after_first_fork(int number)
{
	pthread_join(first_forker, NULL);
	exit(number);
}

static void fork_from_two_threads(void)
{
	CHECK(!pthread_atfork(interrupt_second_fork, NULL, NULL));
	load_alone();
	signal(SIGALRM, exit_after_first_fork);
	first_forker = start_thread(fork_once);
	WAIT_UNTIL(fork_has_begun);
	second_fork_is_due = true;
	fork_once();
}

/*
 * Guard (staged race): leave() does not wait for the forks under way if this thread's
 * is one of them.
 */
TEST_F(gc, signal_handler_may_exit_during_a_fork)
{
	fflush(NULL);
	check_exits(fork_from_two_threads);
}

static pthread_barrier_t turn;

static void declare_and_remove(void)
{
	CHECK(!one.calls.add_stack(&slot, sizeof(slot)));
	CHECK(!one.calls.remove_stack(&slot));
	CHECK(one.calls.churn(handle));
	pthread_barrier_wait(&turn);
	pthread_barrier_wait(&turn);
}

TEST_F(gc, thread_that_used_the_plugin_ends_later)
{
	pthread_t thread;

	load_alone();
	pthread_barrier_init(&turn, NULL, 2);
	thread = start_thread(declare_and_remove);
	pthread_barrier_wait(&turn);
	unload_plugin(&one);
	pthread_barrier_wait(&turn);
	ASSERT_EQ(0, pthread_join(thread, NULL));
}

static void declare_and_wait(void)
{
	CHECK(!one.calls.add_stack(&slot, sizeof(slot)));
	put_prize(&one, handle, &slot);
	pthread_barrier_wait(&turn);
	pthread_barrier_wait(&turn);
}

/*
 * Guard (no race): hold_keeper() keeps the plug-in loaded, with the list in its
 * thread-local storage and the code that frees it.
 */
TEST_F(gc, declared_stack_puts_off_the_unloading)
{
	pthread_t thread;

	load_alone();
	other = load_plugin("lean");
	pthread_barrier_init(&turn, NULL, 2);
	thread = start_thread(declare_and_wait);
	pthread_barrier_wait(&turn);
	ASSERT_EQ(0, dlclose(one.object));
	ASSERT_TRUE(is_loaded(one.name));
	ASSERT_EQ(1, count_prizes(&other, handle));
	pthread_barrier_wait(&turn);
	ASSERT_EQ(0, pthread_join(thread, NULL));
	ASSERT_FALSE(is_loaded(one.name));
	ASSERT_EQ(0, count_prizes(&other, handle));
}

TEST_F(gc, stack_in_the_programs_list_outlives_the_plugin)
{
	one = load_plugin("static");
	handle = open_with(&one, SHMGC_CREATE);
	ASSERT_EQ(0, one.calls.add_stack(&slot, sizeof(slot)));
	put_prize(&one, handle, &slot);
	unload_plugin(&one);
	ASSERT_EQ(1, count_prizes(&program, handle));
	ASSERT_EQ(0, shmgc_remove_stack(&slot));
}

/*
 * Guard (no race): resign() calls tell_hosts(). Without that, the host takes the next
 * library's thread-locals for a list of stacks, here one that keeps the prize.
 */
TEST_F(gc, host_stops_reading_the_plugins_tls)
{
	static struct shmgc_stack forged;
	void (*squat)(uint64_t word);
	void *squatter;

	load_alone();
	other = load_plugin("lean");
	ASSERT_EQ(0, one.calls.add_stack(&slot, sizeof(slot)));
	put_prize(&one, handle, &slot);
	ASSERT_EQ(0, one.calls.remove_stack(&slot));
	unload_plugin(&one);
	squatter = open_object("squatter", 0);
	ASSERT_NE(NULL, squatter);
	squat = dlsym(squatter, "squat");
	forged.start = (uintptr_t)&slot;
	forged.end = (uintptr_t)(&slot + 1);
	squat((uintptr_t)&forged);
	ASSERT_EQ(0, count_prizes(&other, handle));
}

static void use_briefly(const struct loaded *plugin, bool open_heap)
{
	if (plugin->calls.add_stack) {
		CHECK(!plugin->calls.add_stack(&slot, sizeof(slot)));
		CHECK(!plugin->calls.remove_stack(&slot));
	}
	if (open_heap)
		CHECK(!plugin->calls.close(open_with(plugin, SHMGC_CREATE)));
}

/*
 * Each plug-in is unloaded only once the next is loaded, so the C library can reuse no
 * static TLS that it takes. There are more rounds than a process has keys.
 */
static void reload(const char *name, const char *next)
{
	int rounds = getenv("SHMGC_LONG") ? 10000 : (int)scaled(1100);
	int descriptors = 0;
	size_t bytes = 0;

	part_from_loaded_copies();
	for (int i = 0; i < rounds; i++) {
		one = load_plugin(name);
		use_briefly(&one, i % 16 == 0);
		if (next && i)
			unload_plugin(&other);
		if (next)
			other = load_plugin(next);
		unload_plugin(&one);
		if (i == 32) {
			descriptors = count_descriptors();
			bytes = mallinfo2().uordblks;
		}
	}
	CHECK_EQ(descriptors, count_descriptors());
	CHECK(mallinfo2().uordblks < bytes + 8 * KIB);
}

/* Guard (no race): resign() deletes the key. */
TEST_F_TIMEOUT(gc, reloading_leaks_nothing, 600)
{
	reload("static", NULL);
}

/*
 * Guard (no race): only heap/stacks.c has initial-exec thread-locals, and libshmgc.so
 * is linked with -z nodelete. Otherwise loading soon runs out of static TLS.
 */
TEST_F_TIMEOUT(gc, overlapping_plugins_use_up_no_static_tls, 600)
{
	reload("shared", "lean");
}

static atomic_bool *has_unloaded;

static void unload_and_sleep(void)
{
	load_alone();
	CHECK(!dlclose(one.object));
	CHECK_EQ(!!shmgcd_pid(), is_loaded("static"));
	*has_unloaded = true;
	sleep_forever();
}

static pid_t spawn_traced_unloader(void)
{
	return spawn_traced(unload_and_sleep);
}

/*
 * Guard (no race): shmgc_impl_stay_if_traced() keeps the plug-in loaded. Without that,
 * shmgcd's signal kills the process.
 */
TEST_F(gc, traced_process_keeps_its_signal_handler)
{
	pid_t child;

	has_unloaded = map_shared(sizeof(*has_unloaded));
	child = start_tracer(spawn_traced_unloader);
	WAIT_UNTIL(*has_unloaded);
	open_heap();
	check_sound();
	ASSERT_EQ(!!shmgcd_pid(), !!tracer.signals);
	kill_child(child);
}

TEST_HARNESS_MAIN
