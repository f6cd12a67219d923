// SPDX-License-Identifier: GPL-2.0
/*
 * Reaching a shmgcd whose socket has gone, or that is short of descriptors or threads. Each
 * case starts its own, whatever the program's host is.
 */
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "base/handle.h"
#include "base/shared.h"
#include "heap.h"
#include "host/door.h"
#include "host/path.h"
#include "kselftest_harness.h"
#include "refusal.h"
#include "shmgcd_abi.h"
#include "workers.h"

#define FEW_FILES 48
#define FEW_THREADS 24
#define NR_WORKERS 50

static char directory[32] = "/tmp/shmgc-reach.XXXXXX";
static char path[PATH_MAX];
static pid_t server;
static void (*prepare_server)(void);
static pid_t workers[NR_WORKERS];

/* RLIMIT_NPROC counts all of a user's tasks, so a case needs a user of its own. */
static uid_t own_user;

/* That user may have no right to the build's directory. */
static void exec_server(void)
{
	int program = open(built_file("shmgcd"), O_PATH | O_CLOEXEC);
	char *argv[4] = { "shmgcd", "--socket", path, NULL };

	if (prepare_server)
		prepare_server();
	CHECK(!fexecve(program, argv, environ));
}

static bool is_listening(void)
{
	int fd;

	return !shmgc_impl_connect_path(path, &fd) && !close(fd);
}

static void start_server(void (*prepare)(void))
{
	char number[16];

	prepare_server = prepare;
	server = spawn(exec_server);
	WAIT_UNTIL(is_listening());
	snprintf(number, sizeof(number), "%d", server);
	CHECK(!setenv(SHMGCD_SOCKET_VARIABLE, path, true) &&
	      !setenv("SHMGCD_PID", number, true));
}

static void start(void (*prepare)(void))
{
	start_server(prepare);
	create_heap(4 * MIB);
}

static size_t count_of_server(const char *folder)
{
	char pattern[64];
	glob_t found;
	size_t count;

	snprintf(pattern, sizeof(pattern), "/proc/%d/%s/*", server, folder);
	CHECK(!glob(pattern, 0, NULL, &found));
	count = found.gl_pathc;
	globfree(&found);
	return count;
}

FIXTURE(reach) {
};

FIXTURE_SETUP(reach)
{
	CHECK(mkdtemp(directory) && !chmod(directory, 0777));
	snprintf(path, sizeof(path), "%s/socket", directory);
	own_user = 2000000 + getpid();
}

FIXTURE_TEARDOWN(reach)
{
	if (server) {
		CHECK(!kill(server, SIGTERM));
		join(server);
	}
	unlink(path);
	CHECK(!rmdir(directory));
}

static void close_all_and_work(void)
{
	CHECK(!close_range(3, ~0U, 0));
	work_everywhere();
}

TEST_F(reach, socket_is_removed)
{
	start(NULL);
	ASSERT_EQ(0, unlink(path));
	work_everywhere();
	run(close_all_and_work);
	ASSERT_EQ(0, shmgc_close(shmgc_open(HEAP_NAME, 0, NULL)));
}

/* Guard (no race): shmgc_impl_daemon_chosen() closes the connections to the first server. */
TEST_F(reach, socket_is_taken_by_another_server)
{
	pid_t first;

	start(NULL);
	first = server;
	ASSERT_EQ(0, unlink(path));
	start_server(NULL);
	work_everywhere();
	ASSERT_EQ(0, shmgc_close(heap));
	REFUSED(!shmgc_open(HEAP_NAME, 0, NULL), ENOENT, HEAP_NAME);
	create_heap(4 * MIB);
	work_in_threads();
	kill_child(first);
}

/* The door's address means nothing there, so a closed door comes back by the path. */
static void work_in_other_namespaces(void)
{
	CHECK(!unshare(CLONE_NEWNET | CLONE_NEWNS));
	close_all_and_work();
	CHECK(!unlink(path));
	work_everywhere();
}

TEST_F(reach, other_network_namespace)
{
	if (geteuid())
		SKIP(return, "needs root");
	start(NULL);
	run(work_in_other_namespaces);
}

TEST_F(reach, relative_path_outlasts_a_change_of_directory)
{
	start_server(NULL);
	CHECK(!chdir(directory) &&
	      !setenv(SHMGCD_SOCKET_VARIABLE, "socket", true));
	create_heap(4 * MIB);
	ASSERT_EQ(0, chdir("/"));
	shmgc_impl_close_door(true);
	close_all_and_work();
}

TEST_F(reach, path_is_longer_than_a_sockets_address)
{
	snprintf(path, sizeof(path), "%s/%0250d", directory, 0);
	start_server(NULL);
	kill_child(server);
	start(NULL);
	shmgc_impl_close_door(true);
	close_all_and_work();
}

static void act_as_stranger_and_back(void)
{
	CHECK(!seteuid(own_user));
	REFUSED(shmgc_unlink(HEAP_NAME), EACCES, "permission");
	CHECK(!seteuid(0) && !shmgc_unlink(HEAP_NAME));
}

TEST_F(reach, door_carries_the_current_credentials)
{
	if (geteuid())
		SKIP(return, "needs root");
	start(NULL);
	ASSERT_EQ(0, unlink(path));
	run(act_as_stranger_and_back);
}

static int pair[2];

/* Sends @fd in a knock with @key. */
static void send_descriptor(int socket, int fd, uint64_t key)
{
	struct shmgcd_knock sent = { .key = key, .what = SHMGCD_KNOCK_CONNECT };
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(int))];
	} control = { .header = { CMSG_LEN(sizeof(int)), SOL_SOCKET,
				  SCM_RIGHTS } };
	struct msghdr message = { .msg_iov = &(struct iovec){ &sent,
							      sizeof(sent) },
				  .msg_iovlen = 1,
				  .msg_control = &control,
				  .msg_controllen = sizeof(control) };

	memcpy(CMSG_DATA(&control.header), &fd, sizeof(int));
	CHECK(sendmsg(socket, &message, 0) > 0);
}

static void knock_with_pair(uint64_t key)
{
	send_descriptor((int)shmgc_impl_shared()->door.socket, pair[1], key);
}

static void knock_with_key(void)
{
	knock_with_pair(shmgc_impl_shared()->door.key);
}

static void knock_without_key(void)
{
	knock_with_pair(0);
}

static void knock_from_a_child(void)
{
	run(knock_with_key);
}

static bool is_served_after(void (*send_pair)(void))
{
	struct shmgcd_request request = { .command = SHMGCD_LIST };
	struct shmgcd_reply reply;

	CHECK(!socketpair(AF_UNIX, SOCK_SEQPACKET, 0, pair));
	CHECK(send(pair[0], &request, sizeof(request), 0) > 0);
	send_pair();
	CHECK(!close(pair[1]));
	return recv(pair[0], &reply, sizeof(reply), 0) > 0;
}

/* Guard (no race): is_senders_socket(). Without it, the child acts with its parent's ids. */
TEST_F(reach, door_wants_the_key_and_the_senders_own_socket)
{
	start(NULL);
	ASSERT_TRUE(is_served_after(knock_with_key));
	ASSERT_FALSE(is_served_after(knock_without_key));
	ASSERT_FALSE(is_served_after(knock_from_a_child));
}

static int listener;

/* As systemd does, this starts the server only once a client has connected. */
static void activate_server(void)
{
	char number[16];

	CHECK(poll(&(struct pollfd){ listener, POLLIN, 0 }, 1, -1) == 1 &&
	      dup2(listener, 3) == 3);
	snprintf(number, sizeof(number), "%d", getpid());
	CHECK(!setenv("LISTEN_PID", number, true) &&
	      !setenv("LISTEN_FDS", "1", true));
	CHECK(!execl(built_file("shmgcd"), "shmgcd", "--socket", path, NULL));
}

TEST_F(reach, first_client_of_an_activated_server_knows_its_pid)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	memcpy(address.sun_path, path, sizeof(address.sun_path));
	listener = socket(AF_UNIX, SOCK_SEQPACKET, 0);
	CHECK(!bind(listener, (void *)&address, sizeof(address)) &&
	      !listen(listener, 1));
	server = spawn(activate_server);
	CHECK(!close(listener) && !setenv(SHMGCD_SOCKET_VARIABLE, path, true));
	create_heap(MIB);
	ASSERT_EQ(server, heap_of(heap)->server);
}

static void fail_to_allocate(void)
{
	REFUSED(!shmgc_new_bytes(heap, MIB), ESHUTDOWN, "shmgcd has died");
}

/* The server is a zombie, and there is no descriptor with which to ask about that. */
TEST_F(reach, fork_after_the_servers_death)
{
	struct node *ring;
	pid_t child;

	start(NULL);
	ring = new_ring(10, 1);
	CHECK(!kill(server, SIGKILL));
	CHECK(!waitid(P_PID, server, &(siginfo_t){}, WEXITED | WNOWAIT));
	server = 0;
	set_limit(0, RLIMIT_NOFILE, 0);
	child = fork();
	if (!child) {
		CHECK(is_ring(ring, 10, 1));
		fail_to_allocate();
		_exit(0);
	}
	join(child);
}

static void limit_files(void)
{
	set_limit(0, RLIMIT_NOFILE, FEW_FILES);
}

static void limit_threads(void)
{
	CHECK(!sched_setaffinity(0, sizeof(long), (cpu_set_t *)&(long){ 3 }));
	become(own_user);
	set_limit(0, RLIMIT_NPROC, FEW_THREADS);
}

static void allocate(void)
{
	for (int i = 0; i < 2; i++)
		CHECK(shmgc_new_bytes(heap, 20 * KIB));
}

static void allocate_with_a_child(void)
{
	run(allocate);
	allocate();
}

static void spawn_workers(void)
{
	for (int i = 0; i < NR_WORKERS; i++)
		workers[i] = spawn_keeper(NULL);
}

static void check_workers(void)
{
	spawn_workers();
	CHECK_EQ(NR_WORKERS + 1, statistic("processes"));
	CHECK(live_after_collect() >= NR_WORKERS * NODES(KEPT_NODES));
	churn(256 * KIB);
	release_keepers(allocate_with_a_child);
	for (int i = 0; i < NR_WORKERS; i++)
		join(workers[i]);
	CHECK_EQ(1, statistic("processes"));
	check_sound();
}

/*
 * Guards (no race): bind_child() binds loosely, and connection_start() makes a connection
 * brief. Without the first, objects are freed under the workers.
 */
TEST_F_TIMEOUT(reach, more_workers_than_the_server_has_descriptors, 120)
{
	size_t files;

	start(limit_files);
	files = count_of_server("fd");
	check_workers();
	WAIT_UNTIL(count_of_server("fd") <= files + 1);
}

/* Only the server has a limit. A child of root's would be beyond its right to trace. */
static void check_workers_as_user(void)
{
	become(own_user);
	create_heap(4 * MIB);
	check_workers();
	spawn_workers();
	REFUSED(!shmgc_watch_open(heap), EUSERS, "descriptors or threads");
	REFUSED(!shmgc_open(NULL, SHMGC_CREATE, NULL), EUSERS,
		"descriptors or threads");
	for (int i = 0; i < NR_WORKERS; i++)
		kill_child(workers[i]);
}

/* Guard (no race): stand_by() serves the connections that have no thread. */
TEST_F_TIMEOUT(reach, more_workers_than_the_server_has_threads, 120)
{
	if (geteuid())
		SKIP(return, "needs root");
	start_server(limit_threads);
	run(check_workers_as_user);
}

static void use_up_descriptors(void)
{
	while (shmgc_watch_open(heap))
		;
	CHECK(errno == EUSERS && strstr(shmgc_last_error(), "ulimit -n"));
}

static void exec_sleep(void)
{
	CHECK(!execlp("sleep", "sleep", "600", NULL));
}

static void pin_a_ring(void)
{
	CHECK(!shmgc_pin(heap, new_ring(5, 5)));
}

/* Nothing tells the server of these two ends. It has to look. */
TEST_F(reach, loosely_bound_child_exits_or_execs)
{
	pid_t killed, execed;

	start(limit_files);
	use_up_descriptors();
	REFUSED(!shmgc_open(NULL, SHMGC_CREATE, NULL), EUSERS,
		"descriptors or threads");
	killed = spawn_keeper(pin_a_ring);
	execed = spawn_keeper(pin_a_ring);
	ASSERT_LE(2 * NODES(KEPT_NODES + 5), live_after_collect());
	kill_child(killed);
	ASSERT_GT(2 * NODES(KEPT_NODES + 5), live_after_collect());
	release_keepers(exec_sleep);
	WAIT_UNTIL(statistic("processes") == 1);
	ASSERT_GT(NODES(5), live_after_collect());
	kill_child(execed);
}

static void fail_for_the_servers_lack(void)
{
	REFUSED(!shmgc_lookup(heap, "ring"), EUSERS, "descriptors or threads");
}

/* With no descriptor at all, the server cannot even scan. It catches up afterwards. */
TEST_F(reach, server_has_no_descriptor_at_all)
{
	struct rlimit old, none;
	pid_t child;

	start(NULL);
	call_and_wipe(allocate);
	CHECK(!prlimit(server, RLIMIT_NOFILE, NULL, &old));
	none = (struct rlimit){ 0, old.rlim_max };
	CHECK(!prlimit(server, RLIMIT_NOFILE, &none, NULL));
	child = spawn_keeper(fail_for_the_servers_lack);
	CHECK(!prlimit(server, RLIMIT_NOFILE, &old, NULL));
	ASSERT_LE(NODES(KEPT_NODES), live_after_collect());
	release_keepers(allocate);
	join(child);
}

/* The watches leave room for a heap's file, but not for what attaches a process. */
TEST_F(reach, creator_that_cannot_be_attached_leaves_no_name)
{
	struct shmgc_watch *last = NULL, *watch;
	size_t files;

	start(limit_files);
	while ((watch = shmgc_watch_open(heap)))
		last = watch;
	files = count_of_server("fd");
	ASSERT_EQ(0, shmgc_watch_close(last));
	WAIT_UNTIL(count_of_server("fd") < files);
	REFUSED(!shmgc_open("other", SHMGC_CREATE, NULL), EUSERS,
		"descriptors or threads");
	REFUSED(shmgc_unlink("other"), ENOENT, "other");
}

static int parked[2];

/* The kernel counts a user's descriptors that are on their way against a sender's limit. */
static void fill_flight(void)
{
	CHECK(!socketpair(AF_UNIX, SOCK_SEQPACKET, 0, parked));
	for (int i = 0; i <= FEW_FILES; i++)
		send_descriptor(parked[0], STDERR_FILENO, 0);
}

static void watch_with_full_flight(void)
{
	become(own_user);
	create_heap(4 * MIB);
	fill_flight();
	REFUSED(!shmgc_watch_open(heap), EUSERS, "ulimit -n");
	run(allocate);
	CHECK(!close(parked[1]) && shmgc_watch_open(heap));
}

static void limit_files_as_user(void)
{
	become(own_user);
	limit_files();
}

TEST_F(reach, server_may_send_no_descriptor)
{
	if (geteuid())
		SKIP(return, "needs root");
	start_server(limit_files_as_user);
	run(watch_with_full_flight);
}

static void knock(uint32_t what, uint64_t token)
{
	CHECK(!shmgc_impl_knock(
		(struct shmgcd_knock){ .what = what, .value = token }));
}

static void announce_a_fork(void)
{
	knock(SHMGCD_KNOCK_FORK, 1);
}

/* Guard (no race): door_forks_sweep(). Without it, collections wait for ever. */
TEST_F(reach, fork_at_the_door_has_no_child)
{
	start(NULL);
	announce_a_fork();
	knock(SHMGCD_KNOCK_FORKED, 1);
	check_sound();
	run(announce_a_fork);
	check_sound();
	ASSERT_EQ(1, statistic("processes"));
}

static void close_and_stop(void)
{
	CHECK(!shmgc_close(heap));
	raise(SIGSTOP);
}

/* Guard (no race): is_stray(). Without it, collections wait until the sibling ends. */
TEST_F(reach, sibling_is_not_taken_for_the_child)
{
	pid_t sibling;

	start(NULL);
	announce_a_fork();
	sibling = spawn(close_and_stop);
	ASSERT_EQ(sibling, waitpid(sibling, NULL, WUNTRACED));
	knock(SHMGCD_KNOCK_FORKED, 1);
	check_sound();
	kill_child(sibling);
}

/* Guard (staged race): may_have_child(). Without it, the child is never attached. */
TEST_F(reach, child_is_slow_to_knock)
{
	pid_t child;

	start(NULL);
	announce_a_fork();
	child = _Fork();
	if (!child) {
		CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
		raise(SIGSTOP);
		knock(SHMGCD_KNOCK_BORN, 1);
		raise(SIGSTOP);
		sleep_forever();
	}
	knock(SHMGCD_KNOCK_FORKED, 1);
	ASSERT_EQ(child, waitpid(child, NULL, WUNTRACED));
	/* Once the child is too old to be its own, a fork with none shows that a sweep is over. */
	usleep(30000);
	knock(SHMGCD_KNOCK_FORK, 2);
	knock(SHMGCD_KNOCK_FORKED, 2);
	WAIT_UNTIL(statistic("processes") < 3);
	ASSERT_EQ(0, kill(child, SIGCONT));
	ASSERT_EQ(child, waitpid(child, NULL, WUNTRACED));
	check_sound();
	ASSERT_EQ(2, statistic("processes"));
	kill_child(child);
}

static void lower_limits(void)
{
	static const int zeroed[] = { RLIMIT_SIGPENDING, RLIMIT_MSGQUEUE,
				      RLIMIT_NICE, RLIMIT_LOCKS };

	for (size_t i = 0; i < ARRAY_SIZE(zeroed); i++)
		set_limit(0, zeroed[i], 0);
	/* With 0, PREEMPT_RT would kill any process that a kernel lock lends a priority to. */
	set_limit(0, RLIMIT_RTTIME, 200000);
	CHECK(!setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 20, 500 }));
	CHECK(!setrlimit(RLIMIT_NPROC, &(struct rlimit){ 1, 5000 }));
	CHECK(!setrlimit(RLIMIT_CPU, &(struct rlimit){ 1, 500 }));
}

static rlim_t soft_limit(int resource)
{
	struct rlimit limit;

	CHECK(!prlimit(server, resource, NULL, &limit));
	return limit.rlim_cur;
}

TEST_F(reach, server_copes_with_the_limits_of_its_shell)
{
	char pattern[64];
	glob_t tasks;

	start(lower_limits);
	work_everywhere();
	ASSERT_EQ(500, soft_limit(RLIMIT_NOFILE));
	ASSERT_EQ(5000, soft_limit(RLIMIT_NPROC));
	ASSERT_EQ(500, soft_limit(RLIMIT_CPU));
	snprintf(pattern, sizeof(pattern), "/proc/%d/task/*", server);
	CHECK(!glob(pattern, 0, NULL, &tasks));
	for (size_t i = 0; i < tasks.gl_pathc; i++)
		ASSERT_NE(SCHED_FIFO, sched_getscheduler(atoi(
					      basename(tasks.gl_pathv[i]))));
	globfree(&tasks);
}

TEST_HARNESS_MAIN
