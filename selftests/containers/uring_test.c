// SPDX-License-Identifier: GPL-2.0
/* io_uring requests that are cancelled, stopped or abandoned, and the example. */
#include <glob.h>
#include <libgen.h>

#include "events.h"

FIXTURE(request) {
};

FIXTURE_VARIANT(request) {
	bool command;
};

/* clang-format off */
FIXTURE_VARIANT_ADD(request, own_helper) { false };
FIXTURE_VARIANT_ADD(request, command) { true };
/* clang-format on */

FIXTURE_SETUP(request)
{
	shmgc_unlink(HEAP_NAME);
	by_command = variant->command;
}

FIXTURE_TEARDOWN_PARENT(request)
{
	shmgc_unlink(HEAP_NAME);
}

/*
 * Submitting a command wakes an io_uring worker. Once all are asleep again, one
 * has taken the command.
 */
static bool workers_are_asleep(void)
{
	bool asleep;
	glob_t tasks;

	CHECK(!glob("/proc/self/task/*", 0, NULL, &tasks));
	asleep = tasks.gl_pathc > 1;
	for (size_t i = 0; i < tasks.gl_pathc; i++) {
		pid_t task = atoi(basename(tasks.gl_pathv[i]));

		/*
		 * The task's state would not do: it is S while a worker takes a
		 * request, too.
		 */
		asleep &= task == getpid() || task_syscall(task);
	}
	globfree(&tasks);
	return asleep;
}

static bool waits_in_worker(void)
{
	return by_command && !shmgcd_pid();
}

TEST_F(request, requests_are_cancelled)
{
	struct io_uring_sqe *sqe;
	pid_t staller;

	if (!can_stall_collections())
		SKIP(return, CANNOT_STALL);
	start();
	staller = stall_collections();
	for (enum event event = 0; event < NR_EVENTS; event++) {
		prepare(watch, event, 0);
		submit();
		if (event == COLLECT)
			await_stall(staller);
		/* Linux 6.1 cannot find a request that a worker is just taking. */
		WAIT_UNTIL(!waits_in_worker() || workers_are_asleep());
		sqe = io_uring_get_sqe(&ring);
		io_uring_prep_cancel64(sqe, event, 0);
		io_uring_sqe_set_data64(sqe, OTHER_REQUEST);
		submit();
		ASSERT_EQ(-ECANCELED, next_result());
	}
	kill_child(staller);
	prepare(watch, COLLECT, 0);
	submit();
	ASSERT_GE(next_result(), 0);
}

TEST_F(request, requests_time_out)
{
	struct __kernel_timespec brief = { .tv_nsec = 20000000 };
	struct io_uring_sqe *sqe;
	pid_t staller;

	if (!can_stall_collections())
		SKIP(return, CANNOT_STALL);
	start();
	staller = stall_collections();
	for (enum event event = 0; event < NR_EVENTS; event++) {
		prepare(watch, event, 0)->flags |= IOSQE_IO_LINK;
		sqe = io_uring_get_sqe(&ring);
		io_uring_prep_link_timeout(sqe, &brief, 0);
		io_uring_sqe_set_data64(sqe, OTHER_REQUEST);
		submit();
		ASSERT_EQ(-ECANCELED, next_result());
	}
	kill_child(staller);
}

static void submit_all(void)
{
	open_loop();
	for (enum event event = 0; event < NR_EVENTS; event++)
		prepare(open_watch(), event, 0);
	submit();
	WAIT_UNTIL(statistic("blocked_by"));
	*ready = true;
}

static void submit_all_and_sleep(void)
{
	submit_all();
	sleep_forever();
}

static void submit_all_and_exec(void)
{
	submit_all();
	CHECK(!execlp("true", "true", NULL));
}

/* A request or a watch that outlived its process would keep the heap. */
TEST_F(request, pending_requests_end_with_their_process)
{
	pid_t staller, victim;

	if (!can_stall_collections())
		SKIP(return, CANNOT_STALL);
	ready = map_shared(sizeof(*ready));
	create_heap(HEAP_BYTES);
	publish_queue();
	staller = stall_collections();
	victim = spawn(submit_all_and_sleep);
	WAIT_UNTIL(*ready);
	kill_child(victim);
	run(submit_all);
	run(submit_all_and_exec);
	push_one();
	kill_child(staller);
	ASSERT_EQ(0, shmgc_close(heap) || shmgc_unlink(HEAP_NAME));
	WAIT_UNTIL(!heap_count());
}

static void collect_through_uring(void)
{
	open_loop();
	prepare(watch, COLLECT, 0);
	submit();
	WAIT_UNTIL(*ready);
	CHECK(next_result() >= 0);
}

TEST_F(gc, stop_does_not_cancel_a_collection)
{
	pid_t staller, asker;

	if (!can_stall_collections())
		SKIP(return, CANNOT_STALL);
	start();
	staller = stall_collections();
	asker = spawn(collect_through_uring);
	await_stall(staller);
	ASSERT_EQ(0, kill(asker, SIGSTOP));
	WAIT_UNTIL(task_state(asker) == 'T');
	kill_child(staller);
	ASSERT_EQ(0, kill(asker, SIGCONT));
	*ready = true;
	join(asker);
}

static void wait_for_pressure(void)
{
	struct io_uring_cqe *cqe;

	open_loop();
	prepare(watch, PRESSURE, MIB);
	submit();
	WAIT_UNTIL(!waits_in_worker() || workers_are_asleep());
	*ready = true;
	WAIT_UNTIL(!io_uring_peek_cqe(&ring, &cqe));
	CHECK(waits_in_worker() ? cqe->res == -EINTR : cqe->res >= 0);
}

/* A shell waits until every thread has stopped, and io_uring's workers count. */
TEST_F(request, process_stops_while_it_waits)
{
	pid_t waiter;

	start();
	waiter = spawn(wait_for_pressure);
	WAIT_UNTIL(*ready);
	stop_child(waiter);
	keep(MIB);
	ASSERT_EQ(0, shmgc_collect(heap) || kill(waiter, SIGCONT));
	join(waiter);
}

static void stop_workers_of(pid_t process)
{
	char pattern[32];
	glob_t tasks;

	snprintf(pattern, sizeof(pattern), "/proc/%d/task/*", process);
	CHECK(!glob(pattern, 0, NULL, &tasks));
	for (size_t i = 0; i < tasks.gl_pathc; i++) {
		pid_t task = atoi(basename(tasks.gl_pathv[i]));

		CHECK(task == process || !tgkill(process, task, SIGSTOP));
	}
	globfree(&tasks);
}

/* The command ends before its worker takes the signal. */
static void wait_for_pressure_and_stay(void)
{
	wait_for_pressure();
	WAIT_UNTIL(!*ready);
}

/*
 * A debugger that attaches sends each thread a stop of its own.
 *
 * Guard (no race): is_told_to_stop() looks at the worker's own pending signals.
 * Without that, the worker goes on waiting, and the process never stops.
 */
TEST_F(request, worker_takes_its_own_stop)
{
	pid_t waiter;

	if (!waits_in_worker())
		SKIP(return, "no worker waits");
	start();
	waiter = spawn(wait_for_pressure_and_stay);
	WAIT_UNTIL(*ready);
	stop_workers_of(waiter);
	WAIT_UNTIL(task_state(waiter) == 'T');
	*ready = false;
	ASSERT_EQ(0, kill(waiter, SIGCONT));
	join(waiter);
}

static void sleep_in_a_worker(void)
{
	struct io_uring_sqe *sqe;
	int ends[2];

	CHECK(!pipe(ends));
	sqe = io_uring_get_sqe(&ring);
	io_uring_prep_splice(sqe, ends[0], -1, open("/dev/null", O_WRONLY), -1,
			     1, 0);
	submit();
}

TEST_F(gc, workers_of_io_uring_delay_no_collection)
{
	start();
	sleep_in_a_worker();
	pace(3);
	check_sound();
}

#define LINES 2000

/* Starts the pipeline example of this program's own build, which may use ASan. */
static FILE *start_pipeline(void)
{
	char command[256];

	CHECK(!chdir(built_file("examples")));
	CHECK(!setenv("ASAN_OPTIONS",
		      "detect_stack_use_after_return=0:detect_leaks=0", true));
	snprintf(command, sizeof(command),
		 "(echo; seq -f 'pear  %%g fig apple' %d) | ./pipeline", LINES);
	return popen(command, "r");
}

TEST(pipeline_example)
{
	FILE *output = start_pipeline();
	char line[64], expected[64];

	ASSERT_STREQ("\n", fgets(line, sizeof(line), output) ?: "");
	for (int i = 1; i <= LINES; i++) {
		snprintf(expected, sizeof(expected), "%d apple fig pear\n", i);
		ASSERT_STREQ(expected, fgets(line, sizeof(line), output) ?: "");
	}
	ASSERT_EQ(EOF, fgetc(output));
	ASSERT_EQ(0, pclose(output));
}

TEST_HARNESS_MAIN
