// SPDX-License-Identifier: GPL-2.0
/*
 * A thread keeps what it holds while it is inside sigreturn, clone, exec, a core
 * dump or ptrace.
 */
#include <elf.h>
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <poll.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "arch/x86/tracee.h"
#include "debugger.h"
#include "fixture.h"
#include "holder.h"

#define THREAD_FLAGS (CLONE_VM | CLONE_SIGHAND | CLONE_THREAD)
#define CORE_PATTERN "/proc/sys/kernel/core_pattern"

FIXTURE(held) {
};

FIXTURE_VARIANT(held) {
	void (*place)(void);
};

/* clang-format off */
FIXTURE_VARIANT_ADD(held, in_register) { in_scratch_register };
FIXTURE_VARIANT_ADD(held, in_vector) { in_vector_register };
FIXTURE_VARIANT_ADD(held, on_stack) { on_stack };
/* clang-format on */

static void (*place)(void);
/* The holder runs this first, to choose the system call that it waits in. */
static void (*prepare)(void);

FIXTURE_SETUP(held)
{
	shmgc_unlink(HEAP_NAME);
	place = variant->place;
}

FIXTURE_TEARDOWN_PARENT(held)
{
	shmgc_unlink(HEAP_NAME);
}

static void prepare_and_hold(void)
{
	prepare();
	place();
}

static pid_t start(void (*preparation)(void))
{
	prepare = preparation;
	return start_holder(prepare_and_hold, 256 * KIB);
}

static void collect(void)
{
	CHECK_EQ(TREASURE_BYTES, live_after_collect());
}

/*
 * The holder is in its state until @leave. If @blocker is not 0, collection must
 * wait for that task, and free nothing. Otherwise it must not wait.
 */
static void check_state(pid_t holder, pid_t blocker, void (*leave)(pid_t))
{
	pid_t collector = 0;

	publish("treasure", NULL);
	if (blocker) {
		collector = spawn(collect);
		WAIT_UNTIL(statistic("blocked_by") == (uint64_t)blocker);
		CHECK_EQ(0, waitpid(collector, NULL, WNOHANG));
	} else {
		collect();
		collect();
	}
	board->call = 0;
	leave(holder);
	if (blocker)
		join(collector);
	run(churn_whole_heap);
	run(check_treasure);
}

/* shmgcd cannot stop a thread that is traced, or waits deep in the kernel. */
static pid_t under_shmgcd(pid_t task)
{
	return shmgcd_pid() ? task : 0;
}

/*
 * Lets the holder go on. Whatever has trapped it has set board->in_handler, and
 * waits for board->readable.
 */
static void open_trap(pid_t holder __attribute__((unused)))
{
	board->readable = true;
}

static void check_trap(void (*preparation)(void), bool readable, long result)
{
	pid_t holder = start(preparation);

	WAIT_UNTIL(board->in_handler);
	check_state(holder, readable ? under_shmgcd(holder) : holder,
		    open_trap);
	WAIT_UNTIL(board->calls && board->failed_call == result);
	board->failed_call = 0;
	check_release(holder);
}

static char *trap_page, saved_page[PAGE];
static int faults;

static void serve_fault(void)
{
	struct uffdio_copy copy = { .dst = (uintptr_t)trap_page,
				    .src = (uintptr_t)saved_page,
				    .len = PAGE };
	struct uffd_msg message;

	CHECK_EQ(sizeof(message), read(faults, &message, sizeof(message)));
	board->in_handler = true;
	WAIT_UNTIL(board->readable);
	CHECK(!ioctl(faults, UFFDIO_COPY, &copy));
}

static void watch_page(char *page, uint64_t features)
{
	trap_page = page;
	faults = take_over_page(page, features);
}

static void exec_junk(char *argument)
{
	static char path[32], *arguments[2];
	int junk = memfd_create("junk", 0);

	CHECK(dprintf(junk, "no program") > 0);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", junk);
	arguments[0] = argument;
	wait_by_calling(SYS_execve, (long)path, (long)arguments, 0);
}

static void exec_with_missing_argument(void)
{
	watch_page(map_stack(), 0);
	start_thread(serve_fault);
	exec_junk(trap_page);
}

TEST_F(held, exec_that_waits_for_its_arguments)
{
	if (geteuid())
		SKIP(return, "needs root");
	check_trap(exec_with_missing_argument, true, -ENOEXEC);
}

static void exec_again_and_again(void)
{
	exec_junk("junk");
}

/* Collections go on until the holder has made its call @calls times. */
static void check_stream(void (*preparation)(void), long calls, long result)
{
	pid_t holder = start(preparation);

	publish("treasure", NULL);
	calls += board->calls;
	for (int i = 0; i < 30 || board->calls < calls; i++)
		collect();
	run(churn_whole_heap);
	run(check_treasure);
	board->released = true;
	WAIT_UNTIL(board->dropped_by);
	CHECK_EQ(result, board->failed_call);
	board->failed_call = 0;
	check_release(holder);
}

TEST_F(held, stream_of_failing_execs)
{
	check_stream(exec_again_and_again, 100, -ENOEXEC);
}

/* A child of clone runs this on a stack of its own, until the trap is open. */
static void __attribute__((used, no_sanitize_address)) child_main(void)
{
	static const struct timespec moment = { .tv_nsec = 1000000 };

	board->in_handler = true;
	while (!board->readable)
		syscall(SYS_nanosleep, &moment, NULL);
	syscall(SYS_exit, 0);
}

DEFINE_CHILD_ENTRY(be_child, child_main);

static void wait_by_cloning(long flags)
{
	signal(SIGCHLD, SIG_IGN);
	board->in_child = be_child;
	wait_by_calling(SYS_clone, flags, (long)map_stack() + STACK_BYTES / 2,
			0);
}

static void wait_by_vfork(void)
{
	wait_by_cloning(CLONE_VM | CLONE_VFORK | SIGCHLD);
}

TEST_F(held, parent_of_vfork)
{
	check_trap(wait_by_vfork, true, 0);
}

/* The fork has copied the mappings, and makes no task until its event is read. */
static void serve_fork(void)
{
	struct pollfd event = { .fd = faults, .events = POLLIN };
	struct uffd_msg message;

	CHECK(!fcntl(faults, F_SETFL, O_NONBLOCK));
	CHECK_EQ(1, poll(&event, 1, -1));
	CHECK_EQ(POLLIN, event.revents);
	board->in_handler = true;
	WAIT_UNTIL(board->readable);
	CHECK_EQ(sizeof(message), read(faults, &message, sizeof(message)));
	CHECK_EQ(UFFD_EVENT_FORK, message.event);
}

static void fork_with_unread_event(void)
{
	watch_page(map_stack(), UFFD_FEATURE_EVENT_FORK);
	start_thread(serve_fork);
	wait_by_cloning(CLONE_VFORK | SIGCHLD);
}

TEST_F(held, fork_whose_child_has_no_task_yet)
{
	if (geteuid())
		SKIP(return, "needs root");
	check_trap(fork_with_unread_event, true, 0);
}

static void make_threads(void)
{
	board->readable = true;
	wait_by_cloning(THREAD_FLAGS | CLONE_VFORK);
}

TEST_F(held, stream_of_clones)
{
	check_stream(make_threads, 100, 0);
}

static void make_processes(void)
{
	board->readable = true;
	wait_by_cloning(CLONE_VFORK | SIGCHLD);
}

TEST_F(held, stream_of_raw_forks)
{
	check_stream(make_processes, 30, 0);
}

/* Saves the trap page and unmaps it, and leaves none of its data in a register. */
static void remove_trap_page(int number __attribute__((unused)))
{
	copy_in_memory(saved_page, trap_page, PAGE);
	CHECK(!madvise(trap_page, PAGE, MADV_DONTNEED));
}

/*
 * The stack ends just inside the trap page, so that page has only the end of
 * the signal frame. sigreturn then waits for it with the stack pointer
 * restored, but no vector register yet.
 */
static void return_to_missing_frame(void)
{
	size_t bytes = STACK_BYTES - PAGE + 256;
	char *stack = set_altstack(0, bytes);

	stack[bytes - 1] = 0;
	watch_page(stack + STACK_BYTES - PAGE, 0);
	start_thread(serve_fault);
	set_handler(SIGUSR1, remove_trap_page);
	wait_by_calling(SYS_tkill, gettid(), SIGUSR1, 0);
}

TEST_F(held, sigreturn_that_waits_for_its_frame)
{
	if (geteuid())
		SKIP(return, "needs root");
	check_trap(return_to_missing_frame, false, 0);
}

static void ignore(int number __attribute__((unused)))
{
	clear_scratch_register();
}

static void take_signals_on_altstack(void)
{
	set_altstack(SS_AUTODISARM, STACK_BYTES);
	set_handler(SIGUSR1, ignore);
	wait_by_signalling(SIGUSR1);
}

static int next_stop(pid_t holder)
{
	int status;

	CHECK_EQ(holder, waitpid(holder, &status, 0));
	CHECK(WIFSTOPPED(status));
	return status >> 8;
}

static void detach(pid_t holder)
{
	CHECK(!ptrace(PTRACE_DETACH, holder, NULL, NULL));
}

/* Under the module, collections run at every stop. shmgcd waits for the last. */
static void advance(pid_t holder, int request, long signal, int stop)
{
	if (!shmgcd_pid())
		collect();
	CHECK(!ptrace(request, holder, NULL, signal));
	CHECK_EQ(stop, next_stop(holder));
}

/*
 * Follows the holder from the signal, into the handler, to the start of
 * sigreturn.
 */
static pid_t trace_to_sigreturn(void)
{
	pid_t holder;

	trace_holder = true;
	holder = start(take_signals_on_altstack);
	CHECK_EQ(SIGUSR1, next_stop(holder));
	publish("treasure", NULL);
	advance(holder, PTRACE_SINGLESTEP, SIGUSR1, SIGTRAP);
	advance(holder, PTRACE_SYSCALL, 0, SIGTRAP);
	CHECK_EQ(SYS_rt_sigreturn, current_call(holder));
	return holder;
}

TEST_F(held, traced_into_sigreturn)
{
	pid_t holder = trace_to_sigreturn();

	check_state(holder, under_shmgcd(holder), detach);
	check_release(holder);
}

TEST_F(held, traced_out_of_sigreturn)
{
	pid_t holder = trace_to_sigreturn();

	advance(holder, PTRACE_SYSCALL, 0, SIGTRAP);
	CHECK_EQ(-1, current_call(holder));
	check_state(holder, under_shmgcd(holder), detach);
	check_release(holder);
}

static void await_debugger_and_vfork(void)
{
	board->readable = true;
	wait_by_vfork();
	board->call = 0;
}

TEST_F(held, traced_inside_clone)
{
	pid_t holder;

	trace_holder = true;
	holder = start(await_debugger_and_vfork);
	CHECK(!kill(holder, SIGSTOP));
	CHECK_EQ(SIGSTOP, next_stop(holder));
	CHECK(!ptrace(PTRACE_SETOPTIONS, holder, NULL,
		      PTRACE_O_TRACEVFORKDONE));
	board->call = SYS_clone;
	advance(holder, PTRACE_CONT, 0, SIGTRAP | PTRACE_EVENT_VFORK_DONE << 8);
	check_state(holder, under_shmgcd(holder), detach);
	check_release(holder);
}

static void allow_core(void)
{
	const struct rlimit any = { RLIM_INFINITY, RLIM_INFINITY };

	CHECK(!setrlimit(RLIMIT_CORE, &any));
}

static void hold_in_second_thread(void)
{
	allow_core();
	start_thread(place);
	sleep_forever();
}

/* Reads to its end a core file whose first page is @head. */
static void check_whole_core(int pipe, const Elf64_Ehdr *head)
{
	const Elf64_Phdr *last = (const void *)head + head->e_phoff;
	size_t total = PAGE;
	static char rest[64 * KIB];
	ssize_t size;

	last += head->e_phnum - 1;
	CHECK((const char *)(last + 1) <= (const char *)head + PAGE);
	while ((size = read(pipe, rest, sizeof(rest))) > 0)
		total += size;
	CHECK(total >= last->p_offset + last->p_filesz);
}

/* The dump goes to a pipe that is read only after collections have run. */
static void check_core_dump(void (*preparation)(void))
{
	static uint64_t head[PAGE / sizeof(uint64_t)];
	pid_t holder = start(preparation);
	char pattern[64];
	int ends[2], status;

	CHECK(!pipe(ends));
	snprintf(pattern, sizeof(pattern), "|/bin/dd bs=4096 of=/proc/%d/fd/%d",
		 getpid(), ends[1]);
	write_file(CORE_PATTERN, pattern);
	CHECK(!syscall(SYS_tkill, holder, SIGQUIT));
	for (size_t got = 0; got < PAGE; got += status) {
		status = read(ends[0], (char *)head + got, PAGE - got);
		CHECK(status > 0);
	}
	write_file(CORE_PATTERN, "core");
	close(ends[1]);

	publish("treasure", NULL);
	/* shmgcd cannot read a process that is dying, and need not. */
	for (int i = 0; i < 3; i++)
		CHECK_EQ(shmgcd_pid() ? 0 : TREASURE_BYTES,
			 live_after_collect());
	CHECK_EQ(0, waitpid(holder, NULL, WNOHANG));
	check_whole_core(ends[0], (void *)head);
	CHECK_EQ(holder, waitpid(holder, &status, 0));
	CHECK(WCOREDUMP(status));
	CHECK_EQ(0, live_after_collect());
	check_sound();
}

TEST_F(held, dumping_core)
{
	if (!getenv("SHMGC_MODULE"))
		SKIP(return, "it would change the machine");
	check_core_dump(allow_core);
}

TEST_F(held, beside_a_thread_that_dumps_core)
{
	if (!getenv("SHMGC_MODULE"))
		SKIP(return, "it would change the machine");
	check_core_dump(hold_in_second_thread);
}

static void dump_core_under_shmgcd(void)
{
	char self[256] = "";

	CHECK(readlink("/proc/self/exe", self, sizeof(self) - 1) > 0);
	CHECK(freopen("/dev/null", "w", stdout));
	CHECK(!execl(built_file("shmgcd"), "shmgcd", "--", self, "-r",
		     "held.on_stack.beside_a_thread_that_dumps_core", NULL));
}

TEST(shmgcd_leaves_a_core_dump_whole)
{
	if (!in_guest())
		SKIP(return, "it would change the machine");
	run(dump_core_under_shmgcd);
}

TEST_HARNESS_MAIN
