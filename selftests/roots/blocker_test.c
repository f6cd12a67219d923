// SPDX-License-Identifier: GPL-2.0
/*
 * While a thread cannot be scanned, those who wait for a collection learn which and why,
 * and all goes on once it can be. An obstacle that may pass by itself takes ten seconds
 * to give an error, so only SHMGC_LONG waits for that.
 */
#include <fcntl.h>
#include <linux/capability.h>
#include <linux/userfaultfd.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "command.h"
#include "fixture.h"
#include "holder.h"
#include "noise.h"
#include "refusal.h"
#include "shmgc_snapshot.h"
#include "shmgcd_abi.h"

#define HEAP_BYTES (2 * MIB)
#define OBJECT_BYTES (64 * KIB)
#define FREEZER "/tmp/shmgc-blocker.freezer"
#define CGROUP FREEZER "/holder"

struct stage {
	atomic_int thread; /* the one that will be in the way */
	atomic_bool released, is_clear, is_saving, in_fork;
};

static struct stage *stage;
static pid_t holder;
static char who[128], saved[64];

static void start(void (*hold)(void), size_t max_bytes)
{
	stage = map_shared(sizeof(*stage));
	snprintf(saved, sizeof(saved), "/tmp/shmgc-blocker.%d", getpid());
	CHECK(!prctl(PR_SET_NAME, "the tracer"));
	create_heap(max_bytes);
	holder = spawn(hold);
	WAIT_UNTIL(stage->thread);
	snprintf(who, sizeof(who), "thread %d \"in?the way\" of process %d ",
		 stage->thread, holder);
}

static void step_forward(void)
{
	CHECK(!prctl(PR_SET_NAME, "in\nthe way"));
	stage->thread = gettid();
}

static const char *reason(void)
{
	const char *text = statistic_text(HEAP_NAME, "blocked_reason");

	CHECK(text);
	return text;
}

static void await_reason(const char *words)
{
	CHECK(!shmgc_watch_collect(shmgc_watch_open(heap)));
	WAIT_UNTIL(strstr(reason(), words) && strstr(reason(), who));
	CHECK_EQ(stage->thread, statistic("blocked_by"));
}

/* Allocates garbage until that fails, or passes @most. Returns how much it got. */
static size_t allocate_up_to(size_t most)
{
	size_t bytes = 0;

	while (bytes <= most && shmgc_new_bytes(heap, OBJECT_BYTES))
		bytes += OBJECT_BYTES;
	return bytes;
}

static void check_failure(const char *words)
{
	REFUSED(allocate_up_to(HEAP_BYTES) <= HEAP_BYTES, EBUSY, words);
	CHECK(strstr(shmgc_last_error(), who));
}

/* The very next allocation must succeed: no verdict outlives its cause. */
static void check_recovery(void)
{
	CHECK(allocate_up_to(2 * HEAP_BYTES) > 2 * HEAP_BYTES);
	check_sound();
	CHECK(!*reason());
}

/* Has the holder remove its obstacle, and waits until it has. */
static void release(void)
{
	stage->released = true;
	WAIT_UNTIL(stage->is_clear);
}

/* An obstacle that may pass by itself is named at once, but gives no error yet. */
static void check_passing(const char *words)
{
	await_reason(words);
	if (getenv("SHMGC_LONG"))
		check_failure(words);
	release();
	check_recovery();
	kill_child(holder);
}

/* Tracers. */

static void idle(void)
{
	step_forward();
	sleep_forever();
}

static void idle_in_a_thread(void)
{
	start_thread(idle);
	sleep_forever();
}

static void attach(pid_t thread)
{
	WAIT_UNTIL(!ptrace(PTRACE_SEIZE, thread, NULL, NULL));
}

static void interrupt(pid_t thread)
{
	CHECK(!ptrace(PTRACE_INTERRUPT, thread, NULL, NULL));
	CHECK_EQ(thread, waitpid(thread, NULL, __WALL));
}

static void detach(pid_t thread)
{
	interrupt(thread);
	CHECK(!ptrace(PTRACE_DETACH, thread, NULL, NULL));
}

static const char *traced_by_us(void)
{
	static char words[64];

	snprintf(words, sizeof(words), "traced by process %d \"the tracer\"",
		 getpid());
	return words;
}

static void check_command_says(const char *text)
{
	CHECK_OUTPUT(strstr(text, who) && strstr(text, traced_by_us()));
}

static void check_commands(void)
{
	SHMGC(1, "why", HEAP_NAME);
	check_command_says(complained);
	SHMGC(1, "save", HEAP_NAME, saved);
	check_command_says(complained);
	SHMGC(1, "collect", HEAP_NAME);
	check_command_says(complained);
	SHMGC(1, "verify", HEAP_NAME);
	check_command_says(complained);
	SHMGC(0, "stat", HEAP_NAME);
	check_command_says(printed);
}

#define SLOTS (64 * KIB)

static void publish_table(void)
{
	publish("table", shmgc_new_refs(heap, SLOTS));
	publish("ring", new_ring(10, 1));
	CHECK(!shmgc_collect(heap));
}

/* Dirties eight rings' worth of cards. The table then has the only pointers. */
static void fill_table(void)
{
	struct node **table = lookup("table"), *ring = lookup("ring");

	for (size_t i = 0; i < SLOTS; i++)
		shmgc_store(heap, &table[i], ring);
	publish("ring", NULL);
}

static void collect(void)
{
	CHECK(!shmgc_collect(heap));
}

TEST_F(gc, tracer_of_an_idle_thread_is_named)
{
	pid_t collecting;

	if (!shmgcd_pid())
		SKIP(return, "a tracer is no obstacle to the module");
	start(idle_in_a_thread, HEAP_BYTES);
	run(publish_table);
	attach(stage->thread);
	/* Nothing has yet asked for a collection. */
	SHMGC(0, "doctor");
	check_command_says(printed);

	collecting = spawn(collect);
	ASSERT_GE(allocate_up_to(HEAP_BYTES), HEAP_BYTES / 2);
	check_failure(traced_by_us());
	REFUSED(shmgc_verify(heap), EBUSY, traced_by_us());
	REFUSED(shmgc_save(heap, saved), EBUSY, traced_by_us());
	check_commands();
	ASSERT_NE(0, access(saved, F_OK));
	run(fill_table);
	ASSERT_EQ(0, waitpid(collecting, NULL, WNOHANG));

	detach(stage->thread);
	check_recovery();
	join(collecting);
	ASSERT_TRUE(
		is_ring(((struct node **)lookup("table"))[SLOTS - 1], 10, 1));
	kill_child(holder);
}

/* Refills wait for a scan that is merely long once an epoch has granted 64 MiB. */
TEST_F(gc, all_of_max_bytes_can_be_used)
{
	if (!shmgcd_pid())
		SKIP(return, "a tracer is no obstacle to the module");
	start(idle, 96 * MIB);
	attach(holder);
	ASSERT_EQ(96 * MIB - OBJECT_BYTES,
		  allocate_up_to(96 * MIB - 2 * OBJECT_BYTES));
	kill_child(holder);
}

static void save_to_the_end(void)
{
	CHECK(!shmgc_save(heap, saved) && !unlink(saved));
}

/* The request is made raw, since the library would hide a stale answer. */
static void save_by_raw_request(void)
{
	struct shmgc_save_args args = { .version = SHMGC_SNAPSHOT_VERSION };

	stage->is_saving = true;
	CHECK_EQ(0, raw_request(SHMGC_IOC_SAVE, &args));
}

/*
 * Guard (no race): gc_host_caller_is_stopped(). Without it, a failure waits in the socket
 * until the caller is continued.
 */
TEST_F(gc, stopped_caller_gets_no_stale_failure)
{
	pid_t saver;

	if (!shmgcd_pid())
		SKIP(return,
			   "the module's requests end before their thread stops");
	start(idle, HEAP_BYTES);
	attach(holder);
	saver = spawn(save_by_raw_request);
	WAIT_UNTIL(stage->is_saving && task_state(saver) == 'S' &&
		   statistic("blocked_by"));
	stop_child(saver);
	/* The saver came first, and so is the first to be due an error. */
	REFUSED(shmgc_save(heap, saved), EBUSY, who);
	usleep(200000);
	detach(holder);
	save_to_the_end();
	ASSERT_EQ(0, kill(saver, SIGCONT));
	join(saver);
	kill_child(holder);
}

/* The right to trace. */

static void give_up_dumping(void)
{
	CHECK(!prctl(PR_SET_DUMPABLE, 0));
	step_forward();
	WAIT_UNTIL(stage->released);
	CHECK(!prctl(PR_SET_DUMPABLE, 1));
	stage->is_clear = true;
	sleep_forever();
}

static void exec_server(void)
{
	CHECK(!execl(built_file("shmgcd"), "shmgcd", "--socket",
		     getenv(SHMGCD_SOCKET_VARIABLE), NULL));
}

static pid_t start_server(void)
{
	char path[64], number[16];
	pid_t server;

	snprintf(path, sizeof(path), "/tmp/shmgc-blocker.%d.socket", getpid());
	CHECK(!setenv(SHMGCD_SOCKET_VARIABLE, path, true));
	server = spawn(exec_server);
	snprintf(number, sizeof(number), "%d", server);
	CHECK(!setenv("SHMGCD_PID", number, true));
	WAIT_UNTIL(shmgc_unlink(HEAP_NAME) && errno == ENOENT);
	return server;
}

static void stop_server(pid_t server)
{
	CHECK(!kill(server, SIGTERM));
	join(server);
}

/* A server without CAP_SYS_PTRACE may not trace a process that has more capabilities. */
static void drop_capabilities(void)
{
	struct __user_cap_header_struct header = {
		.version = _LINUX_CAPABILITY_VERSION_3
	};
	struct __user_cap_data_struct none[2] = {};

	CHECK(!syscall(SYS_capset, &header, none));
}

/*
 * Guard (chance race): await_unless_stuck() has the collector try again before it gives
 * up. Without that, the first request after the right has come back fails.
 */
TEST_F(gc, lost_right_to_trace_is_named)
{
	pid_t server;

	if (!shmgcd_pid())
		SKIP(return, "the module needs no such right");
	/* Even root's server needs the capability, for a process that is not dumpable. */
	CHECK(geteuid() || !prctl(PR_CAPBSET_DROP, CAP_SYS_PTRACE));
	server = start_server();
	drop_capabilities();
	start(give_up_dumping, HEAP_BYTES);
	REFUSED(shmgc_save(heap, saved), EBUSY, "may not be traced by shmgcd");
	ASSERT_NE(NULL, strstr(shmgc_last_error(), who));
	release();
	save_by_raw_request();
	kill_child(holder);
	stop_server(server);
}

/* Uninterruptible sleeps. */

static int linger(void *unused __attribute__((unused)))
{
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	stage->thread = getppid();
	while (!stage->released)
		usleep(1000);
	return 0;
}

static void wait_in_vfork(void)
{
	CHECK(!prctl(PR_SET_NAME, "in\nthe way"));
	CHECK(clone(linger, map_stack() + STACK_BYTES, CLONE_VFORK | SIGCHLD,
		    NULL) > 0);
	stage->is_clear = true;
	sleep_forever();
}

TEST_F(gc, vfork_parent_is_named)
{
	if (!shmgcd_pid())
		SKIP(return, "the module reads a sleeping thread");
	start(wait_in_vfork, HEAP_BYTES);
	check_passing("vfork");
}

static void allocate_twice_the_heap(void)
{
	CHECK(allocate_up_to(2 * HEAP_BYTES) > 2 * HEAP_BYTES);
}

/* The wait is longer than a save would allow a tracer. */
TEST_F(gc, slow_spawn_gives_no_error)
{
	pid_t allocator, saver;

	if (!shmgcd_pid())
		SKIP(return, "the module reads a sleeping thread");
	start(wait_in_vfork, HEAP_BYTES);
	allocator = spawn(allocate_twice_the_heap);
	saver = spawn(save_to_the_end);
	await_reason("vfork");
	usleep(getenv("SHMGC_LONG") ? 5000000 : 1300000);
	release();
	join(allocator);
	join(saver);
	kill_child(holder);
}

static char *missing_page;
static int faults;
/* The page alone clears nothing: the holder must also get out of its system call. */
static bool is_clear_after_call;

static void supply_page_once_released(void)
{
	struct uffdio_zeropage page = { .range = { (uintptr_t)missing_page,
						   PAGE } };

	while (!stage->released)
		usleep(1000);
	CHECK(!ioctl(faults, UFFDIO_ZEROPAGE, &page));
	if (!is_clear_after_call)
		stage->is_clear = true;
}

static void withhold_page(void)
{
	missing_page = map_stack();
	faults = take_over_page(missing_page, 0);
	start_thread(supply_page_once_released);
}

/* The kernel's sleep for a page that it looks up, as here, is uninterruptible. */
static void sleep_for_a_page(void)
{
	struct iovec own = { &(char){ 0 }, 1 }, missing;

	withhold_page();
	missing = (struct iovec){ missing_page, 1 };
	step_forward();
	CHECK_EQ(1, process_vm_readv(getpid(), &own, 1, &missing, 1, 0));
	stage->is_clear = true;
	sleep_forever();
}

/* Its sleep in a fault is not. Once asked to stop, the thread faults again and again. */
static void fault_in_a_system_call(void)
{
	withhold_page();
	step_forward();
	CHECK(getcwd(missing_page, PAGE));
	stage->is_clear = true;
	sleep_forever();
}

static void check_pager(void (*hold)(void), long call, const char *words)
{
	const char *line;

	is_clear_after_call = true;
	start(hold, HEAP_BYTES);
	WAIT_UNTIL((line = task_syscall(holder)) && atol(line) == call);
	check_passing(words);
}

TEST_F_TIMEOUT(gc, wait_for_a_pager_is_named, 60)
{
	if (!shmgcd_pid() || !can_open_userfaultfd(0))
		SKIP(return, "needs shmgcd, and userfaultfd");
	check_pager(sleep_for_a_page, SYS_process_vm_readv,
		    "waiting for a page from userfaultfd");
}

/* Guard (no race): check_if_ignored(). Without it, the thread seems only to lack a CPU. */
TEST_F_TIMEOUT(gc, thread_that_stays_in_the_kernel_is_named, 60)
{
	if (!shmgcd_pid() || !can_open_userfaultfd(0))
		SKIP(return, "needs shmgcd, and userfaultfd");
	check_pager(fault_in_a_system_call, SYS_getcwd,
		    "a page from userfaultfd");
}

/* The cgroup is thawed and removed before anything is checked. */
TEST_F(gc, frozen_thread_is_named)
{
	char text[512];
	pid_t server;
	int error;

	if (!in_guest())
		SKIP(return, "changes cgroups, so it needs a guest");
	CHECK(!mkdir(FREEZER, 0700));
	if (mount("freezer", FREEZER, "cgroup", 0, "freezer"))
		SKIP(return, "needs the freezer of cgroup v1");
	CHECK(!mkdir(CGROUP, 0700));
	server = start_server();
	start(idle, HEAP_BYTES);
	snprintf(text, sizeof(text), "%d", holder);
	write_file(CGROUP "/cgroup.procs", text);
	write_file(CGROUP "/freezer.state", "FROZEN");
	WAIT_UNTIL(!strncmp(read_line(CGROUP "/freezer.state"), "FROZEN", 6));
	error = shmgc_save(heap, saved) ? errno : 0;
	write_file(CGROUP "/freezer.state", "THAWED");
	snprintf(text, sizeof(text), "%s", shmgc_last_error());
	check_recovery();
	kill_child(holder);
	stop_server(server);
	CHECK(!rmdir(CGROUP) && !umount(FREEZER) && !rmdir(FREEZER));
	ASSERT_EQ(EBUSY, error);
	ASSERT_TRUE(strstr(text, who) && strstr(text, "frozen cgroup"));
}

/* Forks. */

/* Runs in the parent, after the library has announced the fork. */
static void stop_in_fork(void)
{
	if (stage && stage->in_fork && stage->thread == gettid())
		raise(SIGSTOP);
}

static void __attribute__((constructor(101))) follow_the_library(void)
{
	pthread_atfork(stop_in_fork, NULL, NULL);
}

static void do_nothing(void)
{
}

static void fork_and_stop(void)
{
	step_forward();
	stage->in_fork = true;
	run(do_nothing);
	sleep_forever();
}

TEST_F(gc, process_stopped_in_fork_is_named)
{
	if (!shmgcd_pid())
		SKIP(return, "the module's forks cannot be stopped");
	start(fork_and_stop, HEAP_BYTES);
	ASSERT_EQ(holder, waitpid(holder, NULL, WUNTRACED));
	REFUSED(shmgc_save(heap, saved), EBUSY, "in the middle of a fork");
	ASSERT_NE(NULL, strstr(shmgc_last_error(), who));
	ASSERT_EQ(0, kill(holder, SIGCONT));
	check_recovery();
	kill_child(holder);
}

/* Memory that cannot be read, under both hosts. */

static void declare_missing_stack(void)
{
	withhold_page();
	CHECK(!shmgc_add_stack(missing_page, PAGE));
	idle();
}

TEST_F_TIMEOUT(gc, unreadable_stack_is_named, 60)
{
	if (!can_open_userfaultfd(0))
		SKIP(return, "needs userfaultfd");
	start(declare_missing_stack, HEAP_BYTES);
	check_passing("cannot be read");
}

static void declare_missing_roots(void)
{
	missing_page = map_stack();
	CHECK(!shmgc_add_roots(heap, missing_page, PAGE));
	faults = take_over_page(missing_page, 0);
	CHECK(!madvise(missing_page, PAGE, MADV_DONTNEED));
	start_thread(supply_page_once_released);
	idle();
}

TEST_F_TIMEOUT(gc, unreadable_roots_are_named, 60)
{
	if (!can_open_userfaultfd(0))
		SKIP(return, "needs userfaultfd");
	start(declare_missing_roots, HEAP_BYTES);
	check_passing("cannot be read");
}

static void read_reason_as_pid_1(void)
{
	CHECK_EQ(1, getpid());
	CHECK(strstr(reason(),
		     "a thread in another PID namespace has a stack"));
}

static void look_from_a_new_namespace(void)
{
	pid_t child;

	CHECK(!unshare(CLONE_NEWPID));
	child = fork();
	if (!child) {
		read_reason_as_pid_1();
		_exit(0);
	}
	join(child);
}

TEST_F(gc, ids_are_those_of_the_callers_namespace)
{
	if (geteuid() || !can_open_userfaultfd(0))
		SKIP(return, "needs root, and userfaultfd");
	start(declare_missing_stack, HEAP_BYTES);
	await_reason("cannot be read");
	run(look_from_a_new_namespace);
	kill_child(holder);
}

TEST_HARNESS_MAIN
