// SPDX-License-Identifier: GPL-2.0
/*
 * Wavefronts reach a thread on any CPU, whatever is done to cpusets, affinities and
 * the CPUs themselves. In each case a thread lingers in a restartable sequence on
 * CPU 1, and fails if a collection begins a new epoch without aborting it.
 */
#include <dirent.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "arch/x86/sequence.h"
#include "debugger.h"
#include "heap.h"
#include "kselftest_harness.h"
#include "shmgcd_abi.h"
#include "tracer.h"

#define COLLECTIONS (is_slow_host() ? 2 : 20)
#define CPUS "/sys/devices/system/cpu"
#define CGROUPS "/run/cpusets"
#define SERVER CGROUPS "/server"
#define CLIENTS CGROUPS "/clients"
#define ONE_THREAD CLIENTS "/thread"

struct board {
	atomic_int lingerer; /* a thread's id, once it has started */
	/* Before each sequence, the lingerer sets one of these to the epoch. */
	_Atomic uint64_t saw_snooping, saw_no_snooping;
	atomic_bool in_fork, done;
};

static struct board *board;
static char directory[32] = "/tmp/shmgc-cpuset.XXXXXX";
static char socket_path[64];
static pid_t server;
static int server_log;
static void (*before_server)(void);
static bool changes_machine;

static void exec_server(void)
{
	before_server();
	CHECK(dup2(server_log, STDERR_FILENO) >= 0);
	CHECK(!execl(built_file("shmgcd"), "shmgcd", "--socket", socket_path,
		     NULL));
}

/* Starts a shmgcd, whose process first calls @prepare, and creates a heap there. */
static void start_server(void (*prepare)(void))
{
	char number[16];

	CHECK(mkdtemp(directory));
	snprintf(socket_path, sizeof(socket_path), "%s/socket", directory);
	CHECK(!setenv(SHMGCD_SOCKET_VARIABLE, socket_path, true));
	server_log = memfd_create("log", 0);
	before_server = prepare;
	server = spawn(exec_server);
	snprintf(number, sizeof(number), "%d", server);
	CHECK(!setenv("SHMGCD_PID", number, true));
	WAIT_UNTIL(!access(socket_path, F_OK) && shmgc_unlink(HEAP_NAME) &&
		   errno == ENOENT);
	create_anchored_heap(MIB);
}

static void stop_server(void)
{
	CHECK(!kill(server, SIGTERM));
	join(server);
	CHECK(!rmdir(directory));
}

static bool server_said(const char *words)
{
	char text[1024] = "";

	return pread(server_log, text, sizeof(text) - 1, 0) > 0 &&
	       strstr(text, words);
}

static void set_cpus_of(pid_t thread, int first, int last)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	for (int cpu = first; cpu <= last; cpu++)
		CPU_SET(cpu, &set);
	CHECK(!sched_setaffinity(thread, sizeof(set), &set) || errno == ESRCH);
}

/*
 * Moves the caller and all of shmgcd to CPU 0, as "taskset -ap 1" does. Neither can
 * then abort a sequence on CPU 1 merely by happening to run there.
 */
static void clear_cpu_1(void)
{
	struct dirent *entry;
	char path[32];
	DIR *threads;

	move_to_cpu(0);
	if (!server)
		return;
	snprintf(path, sizeof(path), "/proc/%d/task", server);
	threads = opendir(path);
	CHECK(threads);
	while ((entry = readdir(threads)))
		if (atoi(entry->d_name))
			set_cpus_of(atoi(entry->d_name), 0, 0);
	closedir(threads);
}

static void linger_once(void)
{
	uint64_t epoch = __atomic_load_n(&heap->control->epoch,
					 __ATOMIC_ACQUIRE);

	if (__atomic_load_n(&heap->control->snooping, __ATOMIC_RELAXED))
		board->saw_snooping = epoch;
	else
		board->saw_no_snooping = epoch;
	CHECK(!outlasts_epoch(heap));
}

/*
 * In a guest a wavefront is slow enough for some kernel thread to abort the sequence
 * meanwhile, unless the lingerer has real-time priority.
 */
static void linger(void)
{
	if (changes_machine)
		CHECK(!sched_setscheduler(0, SCHED_FIFO,
					  &(struct sched_param){ 1 }));
	board->lingerer = gettid();
	while (!board->done)
		linger_once();
}

static void linger_on_cpu_1(void)
{
	move_to_cpu(1);
	linger();
}

static pid_t spawn_lingerer(void (*function)(void))
{
	pid_t child;

	board->lingerer = 0;
	board->saw_no_snooping = 0;
	child = spawn(function);
	WAIT_UNTIL(board->lingerer);
	return child;
}

static void collect_once(void)
{
	CHECK(!shmgc_collect(heap));
}

/*
 * Begins a collection once the lingerer is in its sequence, and holds it up in the
 * scan of this process until the lingerer has seen the new epoch. Its own scan would
 * otherwise often abort a sequence that the wavefronts had missed.
 */
static void collect_under_lingerer(void)
{
	int empty = memfd_create("empty", 0);
	void *stack = mmap(NULL, KIB, PROT_READ, MAP_SHARED, empty, 0);
	uint64_t epoch = heap->control->epoch;
	pthread_t collecting;

	clear_cpu_1();
	CHECK(stack != MAP_FAILED && !shmgc_add_stack(stack, KIB));
	WAIT_UNTIL(board->saw_no_snooping >= epoch ||
		   board->saw_snooping > epoch);
	collecting = start_thread(collect_once);
	WAIT_UNTIL(board->saw_snooping > epoch);
	CHECK(!ftruncate(empty, KIB));
	pthread_join(collecting, NULL);
	CHECK(!shmgc_remove_stack(stack) && !munmap(stack, KIB) &&
	      !close(empty));
}

/* Collects, and returns how many pauses there were for each collection. */
static uint64_t collect_often(void)
{
	uint64_t pauses, epochs;

	collect_under_lingerer();
	epochs = statistic("epochs");
	pauses = statistic("handshakes");
	for (int i = 0; i < COLLECTIONS; i++)
		CHECK(!shmgc_collect(heap));
	pauses = statistic("handshakes") - pauses;
	epochs = statistic("epochs") - epochs;
	return (pauses + epochs / 2) / epochs;
}

/* Checks that collection goes on, and aborts the sequences on CPU 1. */
static uint64_t check_cpu_1(void)
{
	pid_t child = spawn_lingerer(linger_on_cpu_1);
	uint64_t pauses = collect_often();

	kill_child(child);
	return pauses;
}

/* Checks too that each of the two threads is paused only for its scan. */
static void check_cpu_1_is_passed(void)
{
	CHECK(check_cpu_1() <= 2);
}

static void set_up(void)
{
	board = map_shared(sizeof(*board));
	move_to_cpu(0);
}

/* These cases keep shmgcd on CPU 0 without changing the machine. */
FIXTURE(confined) {
};

/* Refuses sched_setaffinity(), as a cpuset does for a CPU that it lacks. */
static void forbid_moving(void)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
			 offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_sched_setaffinity, 0, 1),
		BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | EINVAL),
		BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog filter = { ARRAY_SIZE(code), code };

	CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter));
}

static bool has_both_cpus(void)
{
	cpu_set_t set;

	CHECK(!sched_getaffinity(0, sizeof(set), &set));
	return CPU_ISSET(0, &set) && CPU_ISSET(1, &set);
}

FIXTURE_SETUP(confined)
{
	if (!has_both_cpus())
		SKIP(return, "needs CPUs 0 and 1");
	set_up();
	start_server(forbid_moving);
}

FIXTURE_TEARDOWN(confined)
{
	if (server)
		stop_server();
}

static void open_on_cpu_1(void)
{
	move_to_cpu(1);
	CHECK(!shmgc_close(heap));
	open_heap();
	linger();
}

/*
 * Guard (staged race): try_thread() stops a thread that runs out of shmgcd's reach.
 * Without that, its sequence runs on into the next epoch.
 */
TEST_F(confined, client_opens_the_heap_out_of_reach)
{
	pid_t child = spawn_lingerer(open_on_cpu_1);

	collect_often();
	kill_child(child);
}

/* Is on CPU 1 only for one sequence at a time, and makes no request there. */
static void visit_cpu_1(void)
{
	board->lingerer = gettid();
	for (;;) {
		move_to_cpu(1);
		linger_once();
		move_to_cpu(0);
	}
}

static void visit_in_second_thread(void)
{
	start_thread(visit_cpu_1);
	sleep_forever();
}

TEST_F(confined, thread_visits_a_cpu_out_of_reach)
{
	pid_t child = spawn_lingerer(visit_in_second_thread);

	collect_often();
	kill_child(child);
}

static void sleep_on_cpu_1(void)
{
	move_to_cpu(1);
	board->lingerer = gettid();
	sleep_forever();
}

static void wait_until_asleep(pid_t thread)
{
	WAIT_UNTIL(task_state(thread) == 'S' && task_syscall(thread));
}

/*
 * Guard (no race): try_thread() asks is_off_cpu(). Without that, a sleeping thread is
 * stopped for each wavefront as well as for its scan.
 */
TEST_F(confined, sleeper_out_of_reach_is_left_asleep)
{
	pid_t child = spawn_lingerer(sleep_on_cpu_1);
	uint64_t fewest = UINT64_MAX;

	/* A collection that starts by itself adds to the count. */
	for (int i = 0; i < 20 && fewest != 2; i++) {
		uint64_t pauses;

		wait_until_asleep(child);
		pauses = statistic("handshakes");
		check_sound();
		pauses = statistic("handshakes") - pauses;
		fewest = pauses < fewest ? pauses : fewest;
	}
	ASSERT_EQ(2, fewest);
	kill_child(child);
}

/* Guard (no race): try_thread() stops no thread on a CPU that has been passed. */
TEST_F(confined, client_within_reach_is_paused_only_for_its_scan)
{
	pid_t child = spawn_lingerer(linger);

	ASSERT_EQ(2, collect_often());
	kill_child(child);
}

#define FEW_FILES 80

static int files_of_server(void)
{
	char pattern[32];
	glob_t found;
	int count;

	snprintf(pattern, sizeof(pattern), "/proc/%d/fd/*", server);
	CHECK(!glob(pattern, GLOB_NOSORT, NULL, &found));
	count = found.gl_pathc;
	globfree(&found);
	return count;
}

static void linger_behind_sleepers(void)
{
	for (int i = 0; i < FEW_FILES; i++)
		start_thread(sleep_forever);
	start_thread(linger_on_cpu_1);
	sleep_forever();
}

/*
 * Guard (no race): open_to_keep() leaves most descriptors free. Without that, the
 * threads' stat files take them all, and no thread can be scanned.
 */
TEST_F(confined, client_has_more_threads_than_shmgcd_has_files)
{
	struct rlimit limit = { FEW_FILES, FEW_FILES };
	pid_t child;
	int files;

	ASSERT_EQ(0, prlimit(server, RLIMIT_NOFILE, &limit, NULL));
	files = files_of_server();
	child = spawn_lingerer(linger_behind_sleepers);
	check_sound();
	ASSERT_LT(files_of_server(), FEW_FILES / 2);
	kill_child(child);
	WAIT_UNTIL(files_of_server() <= files);
}

/*
 * Guard (staged race): follow_thread() tries until it succeeds. If it gave up, the
 * epoch would end under the traced thread's sequence.
 */
TEST_F(confined, traced_thread_out_of_reach_holds_up_the_heap)
{
	pid_t child = spawn_lingerer(linger_on_cpu_1);
	pthread_t collecting;
	char words[32];
	uint64_t epoch;

	check_sound();
	WAIT_UNTIL(!ptrace(PTRACE_SEIZE, child, NULL, NULL));
	epoch = heap->control->epoch;
	collecting = start_thread(collect_once);
	WAIT_UNTIL(statistic("blocked_by") == (uint64_t)child);
	ASSERT_EQ(epoch, heap->control->epoch);
	snprintf(words, sizeof(words), "CPU of thread %d", child);
	WAIT_UNTIL(server_said(words));

	ASSERT_EQ(0, ptrace(PTRACE_INTERRUPT, child, NULL, NULL));
	ASSERT_EQ(child, waitpid(child, NULL, 0));
	ASSERT_EQ(0, ptrace(PTRACE_DETACH, child, NULL, NULL));
	pthread_join(collecting, NULL);
	ASSERT_EQ(0, statistic("blocked_by"));
	ASSERT_TRUE(server_said("no longer holds up"));
	kill_child(child);
}

static pid_t spawn_traced_lingerer(void)
{
	return spawn_traced(linger_on_cpu_1);
}

/* Guard (no race): stop_briefly() has follow_traced() signal a thread that it cannot stop. */
TEST_F(confined, thread_out_of_reach_has_a_tracer_that_lets_it_run)
{
	pid_t child = start_tracer(spawn_traced_lingerer);

	WAIT_UNTIL(board->lingerer);
	collect_often();
	kill_child(child);
}

/* Runs in a new child before the library has told shmgcd who that is. */
static void linger_in_fork(void)
{
	if (board && board->in_fork)
		linger_on_cpu_1();
}

static void __attribute__((constructor(101))) precede_the_library(void)
{
	pthread_atfork(NULL, NULL, linger_in_fork);
}

static void do_nothing(void)
{
}

/*
 * Guard (staged race): attachment_next() waits for a child to be born. Without that,
 * the wavefront does not know which threads to follow.
 */
TEST_F(confined, child_runs_out_of_reach_before_it_is_known)
{
	pthread_t collecting;
	uint64_t epoch, until;
	pid_t child;

	board->in_fork = true;
	child = spawn_lingerer(do_nothing);
	epoch = heap->control->epoch;
	collecting = start_thread(collect_once);
	WAIT_UNTIL(heap->control->snooping);
	until = now_ms() + 200;
	WAIT_UNTIL(now_ms() > until || heap->control->epoch != epoch);
	board->done = true;
	stop_child(child);
	ASSERT_EQ(0, kill(child, SIGCONT));
	join(child);
	pthread_join(collecting, NULL);
}

/* These cases change cgroups and CPUs. At first both cpusets have only CPU 0. */
static void enter(const char *cgroup)
{
	char path[64];

	snprintf(path, sizeof(path), "%s/cgroup.procs", cgroup);
	write_file(path, "0");
}

static void enter_servers_cpuset(void)
{
	enter(SERVER);
}

/* A case that fails cannot do this for itself, so the next one does. */
static void restore_machine(void)
{
	enter(CGROUPS);
	write_file(CPUS "/cpu1/online", "1");
	WAIT_UNTIL(!rmdir(ONE_THREAD) || errno == ENOENT);
	WAIT_UNTIL(!rmdir(CLIENTS) || errno == ENOENT);
	WAIT_UNTIL(!rmdir(SERVER) || errno == ENOENT);
}

static bool set_up_machine(void)
{
	if (!in_guest() || sysconf(_SC_NPROCESSORS_CONF) < 2)
		return false;
	if (!mkdir(CGROUPS, 0700))
		CHECK(!mount("none", CGROUPS, "cgroup2", 0, NULL));
	write_file(CGROUPS "/cgroup.subtree_control", "+cpuset");
	restore_machine();
	changes_machine = true;
	CHECK(!mkdir(SERVER, 0700) && !mkdir(CLIENTS, 0700));
	write_file(SERVER "/cpuset.cpus", "0");
	write_file(CLIENTS "/cpuset.cpus", "0");
	enter(CLIENTS);
	set_up();
	return true;
}

static void tear_down_machine(void)
{
	if (!changes_machine)
		return;
	if (server)
		stop_server();
	else
		shmgc_unlink(HEAP_NAME);
	restore_machine();
}

/* The kernel gives a CPU back to the cpusets a moment after it has come online. */
static void bring_cpu_1_online(void)
{
	write_file(CPUS "/cpu1/online", "1");
	WAIT_UNTIL(!strcmp(read_line(CLIENTS "/cpuset.cpus.effective"), "0-1"));
	WAIT_UNTIL(!strcmp(read_line(SERVER "/cpuset.cpus.effective"), "0-1"));
}

static void widen_both(void)
{
	write_file(SERVER "/cpuset.cpus", "0-1");
	write_file(CLIENTS "/cpuset.cpus", "0-1");
}

FIXTURE(machine) {
};

FIXTURE_VARIANT(machine) {
	bool module;
};

/* clang-format off */
FIXTURE_VARIANT_ADD(machine, module) { true };
FIXTURE_VARIANT_ADD(machine, shmgcd) { false };
/* clang-format on */

FIXTURE_SETUP(machine)
{
	if (!set_up_machine())
		SKIP(return, "needs a guest with two CPUs");
}

FIXTURE_TEARDOWN(machine)
{
	tear_down_machine();
}

static void start_host(bool module)
{
	if (module) {
		shmgc_unlink(HEAP_NAME);
		create_anchored_heap(MIB);
	} else {
		start_server(enter_servers_cpuset);
	}
}

/*
 * Guard (staged race): pass_if_routine() fails for an online CPU that has no thread.
 * Without that, a wavefront covers only the CPUs that shmgcd started with.
 */
TEST_F(machine, cpuset_widens_for_clients_and_then_for_the_host)
{
	start_host(variant->module);
	write_file(CLIENTS "/cpuset.cpus", "0-1");
	check_cpu_1();
	widen_both();
	check_cpu_1_is_passed();
}

TEST_F(machine, cpu_comes_late_and_goes_and_returns)
{
	widen_both();
	write_file(CPUS "/cpu1/online", "0");
	start_host(variant->module);
	bring_cpu_1_online();
	check_cpu_1_is_passed();
	write_file(CPUS "/cpu1/online", "0");
	check_sound();
	bring_cpu_1_online();
	check_cpu_1_is_passed();
}

static void linger_in_partition(void)
{
	enter(CLIENTS);
	linger_on_cpu_1();
}

TEST_F(machine, client_moves_to_an_isolated_partition)
{
	pid_t child;

	enter(SERVER);
	start_host(variant->module);
	write_file(CLIENTS "/cpuset.cpus", "1");
	write_file(CLIENTS "/cpuset.cpus.partition", "isolated");
	ASSERT_STREQ("isolated", read_line(CLIENTS "/cpuset.cpus.partition"));
	child = spawn_lingerer(linger_in_partition);
	collect_often();
	kill_child(child);
	write_file(CLIENTS "/cpuset.cpus.partition", "member");
}

/* The rest are about shmgcd alone. */
FIXTURE(daemon) {
};

FIXTURE_SETUP(daemon)
{
	if (!set_up_machine())
		SKIP(return, "needs a guest with two CPUs");
}

FIXTURE_TEARDOWN(daemon)
{
	tear_down_machine();
}

/*
 * Guard (staged race): cpu_thread() records a pass only on its own CPU, and goes back
 * there when it has been moved, as collect_often() moves it.
 */
TEST_F(daemon, cpuset_narrows_and_widens_again)
{
	widen_both();
	start_server(enter_servers_cpuset);
	check_cpu_1_is_passed();
	write_file(SERVER "/cpuset.cpus", "0");
	check_cpu_1();
	widen_both();
	check_cpu_1_is_passed();
}

static void linger_in_own_cgroup(void)
{
	write_file(ONE_THREAD "/cgroup.threads", "0");
	linger_on_cpu_1();
}

static void linger_in_second_thread(void)
{
	start_thread(linger_in_own_cgroup);
	sleep_forever();
}

TEST_F(daemon, one_thread_moves_to_another_cgroup)
{
	pid_t child;

	start_server(enter_servers_cpuset);
	write_file(CLIENTS "/cpuset.cpus", "0-1");
	ASSERT_EQ(0, mkdir(ONE_THREAD, 0700));
	write_file(ONE_THREAD "/cgroup.type", "threaded");
	write_file(CLIENTS "/cgroup.subtree_control", "+cpuset");
	write_file(ONE_THREAD "/cpuset.cpus", "1");
	child = spawn_lingerer(linger_in_second_thread);
	collect_often();
	kill_child(child);
}

static void linger_once_widened(void)
{
	board->lingerer = gettid();
	WAIT_UNTIL(!strcmp(read_line(CLIENTS "/cpuset.cpus.effective"), "0-1"));
	linger_on_cpu_1();
}

/* Guard (staged race): wavefront_pass() fails if it cannot start the CPU's thread. */
TEST_F(daemon, no_thread_can_be_started_for_a_new_cpu)
{
	pid_t child;

	if (!strstr(read_line(CGROUPS "/cgroup.controllers"), "pids"))
		SKIP(return, "the kernel cannot limit a cgroup's threads");
	write_file(CGROUPS "/cgroup.subtree_control", "+pids");
	start_server(enter_servers_cpuset);
	child = spawn_lingerer(linger_once_widened);
	/* The child has taken our connection, and a new one needs a thread. */
	check_sound();
	write_file(SERVER "/pids.max", "0");
	widen_both();
	collect_under_lingerer();
	CHECK(strcmp("max 0", read_line(SERVER "/pids.events")));
	write_file(SERVER "/pids.max", "max");
	CHECK_EQ(2, collect_often());
	kill_child(child);
}

static void hide_cpu_lists(void)
{
	enter(SERVER);
	CHECK(!unshare(CLONE_NEWNS));
	CHECK(!mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
	CHECK(!mount("none", CPUS, "tmpfs", 0, NULL));
}

static void fake_cpu_lists(void)
{
	hide_cpu_lists();
	CHECK(!close(creat(CPUS "/online", 0644)));
	CHECK(!close(creat(CPUS "/possible", 0644)));
	write_file(CPUS "/online", "0\n");
	write_file(CPUS "/possible", "0\n");
}

static void allocate_on_cpu_1(void)
{
	move_to_cpu(1);
	shmgc_store(heap, &anchors[0], new_ring(10, 1));
	check_sound();
	churn(64 * KIB);
	CHECK(is_ring(anchors[0], 10, 1));
}

static void check_without_cpu_lists(void (*prepare)(void))
{
	start_server(prepare);
	write_file(CLIENTS "/cpuset.cpus", "0-1");
	check_cpu_1();
	run(allocate_on_cpu_1);
	check_sound();
}

TEST_F(daemon, lists_of_cpus_are_missing)
{
	check_without_cpu_lists(hide_cpu_lists);
}

/*
 * Guard (staged race): open_kernel_list() refuses a file that is not in sysfs.
 * Without that, CPU 1 gets no wavefront, and no ring or region of its own.
 */
TEST_F(daemon, lists_of_cpus_are_faked)
{
	check_without_cpu_lists(fake_cpu_lists);
}

TEST_HARNESS_MAIN
