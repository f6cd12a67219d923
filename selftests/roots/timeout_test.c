// SPDX-License-Identifier: GPL-2.0
/*
 * A scan neither fails a blocked system call nor moves its timeout. No case bounds a time
 * from above, except by what the call would take with its guard removed.
 */
#include <fcntl.h>
#include <limits.h>
#include <linux/aio_abi.h>
#include <linux/futex.h>
#include <linux/io_uring.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/sem.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <termios.h>

#include "fixture.h"
#include "holder.h"

#define TIMEOUT_MS 300
#define LONG_TIMEOUT_MS 1000
#define UNAVAILABLE LONG_MIN

/* These are read-only, so a host that wrote to them would show. */
static const struct timespec timeout = { .tv_nsec = TIMEOUT_MS * 1000000L };
static const struct timeval socket_timeout = { .tv_usec = TIMEOUT_MS * 1000L };

struct stage {
	struct timeval left;
	atomic_int ended, signals, interruptions;
	atomic_ulong began_ms, ended_ms;
};

static struct stage *stage;
static int poller, wakeup;

/* Returns the result of a system call, or its errno negated. */
static long outcome(long result)
{
	return result < 0 ? -errno : result;
}

static long by_epoll_wait(void)
{
	return outcome(
		epoll_wait(poller, &(struct epoll_event){}, 1, TIMEOUT_MS));
}

static long by_epoll_pwait(void)
{
	return outcome(epoll_pwait(poller, &(struct epoll_event){}, 1,
				   TIMEOUT_MS, &(sigset_t){}));
}

static long by_epoll_pwait2(void)
{
	return outcome(syscall(SYS_epoll_pwait2, poller,
			       &(struct epoll_event){}, 1, &timeout, NULL, 0));
}

static long by_sigtimedwait(void)
{
	return outcome(sigtimedwait(&(sigset_t){}, NULL, &timeout));
}

static long by_semtimedop(void)
{
	int set = semget(IPC_PRIVATE, 1, 0600);
	long result;

	if (set < 0)
		return UNAVAILABLE;
	result = outcome(
		semtimedop(set, &(struct sembuf){ .sem_op = -1 }, 1, &timeout));
	CHECK(!semctl(set, 0, IPC_RMID));
	return result;
}

static long wait_for_aio(long number)
{
	aio_context_t context = 0;

	if (syscall(SYS_io_setup, 1, &context))
		return UNAVAILABLE;
	return outcome(syscall(number, context, 1, 1, &(struct io_event){},
			       &timeout, NULL));
}

static long by_io_getevents(void)
{
	return wait_for_aio(SYS_io_getevents);
}

static long by_io_pgetevents(void)
{
	return wait_for_aio(SYS_io_pgetevents);
}

static long by_io_uring_enter(void)
{
	struct io_uring_getevents_arg argument = { .ts = (uintptr_t)&timeout };
	int ring = syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){});

	if (ring < 0)
		return UNAVAILABLE;
	return outcome(syscall(SYS_io_uring_enter, ring, 0, 1,
			       IORING_ENTER_GETEVENTS | IORING_ENTER_EXT_ARG,
			       &argument, sizeof(argument)));
}

static int with_timeout(int fd, int option)
{
	CHECK(!setsockopt(fd, SOL_SOCKET, option, &socket_timeout,
			  sizeof(socket_timeout)));
	return fd;
}

static int empty_socket(void)
{
	int ends[2];

	CHECK(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	return ends[0];
}

static int full_socket(void)
{
	static const char bytes[PAGE];
	int fd = empty_socket();

	while (send(fd, bytes, sizeof(bytes), MSG_DONTWAIT) > 0)
		;
	return fd;
}

static long by_read(void)
{
	return outcome(read(with_timeout(empty_socket(), SO_RCVTIMEO),
			    &(char){ 0 }, 1));
}

static long by_recv(void)
{
	return outcome(recv(with_timeout(empty_socket(), SO_RCVTIMEO),
			    &(char){ 0 }, 1, 0));
}

static long by_write(void)
{
	return outcome(write(with_timeout(full_socket(), SO_SNDTIMEO), "", 1));
}

static long by_sendmsg(void)
{
	struct msghdr message = { .msg_iov = &(struct iovec){ "", 1 },
				  .msg_iovlen = 1 };

	return outcome(
		sendmsg(with_timeout(full_socket(), SO_SNDTIMEO), &message, 0));
}

/* The kernel chooses the name, and the queue has room for one connection. */
static int listener(void)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);

	CHECK(!bind(fd, (void *)&address, sizeof(address.sun_family)));
	CHECK(!listen(fd, 0));
	return fd;
}

static long by_accept(void)
{
	return outcome(
		accept(with_timeout(listener(), SO_RCVTIMEO), NULL, NULL));
}

static long by_connect(void)
{
	int second = with_timeout(socket(AF_UNIX, SOCK_STREAM, 0), SO_SNDTIMEO);
	struct sockaddr_un address;
	socklen_t size = sizeof(address);

	CHECK(!getsockname(listener(), (void *)&address, &size));
	CHECK(!connect(socket(AF_UNIX, SOCK_STREAM, 0), (void *)&address,
		       size));
	return outcome(connect(second, (void *)&address, size));
}

static long by_terminal(void)
{
	int master = posix_openpt(O_RDWR | O_NOCTTY), fd;
	struct termios modes;

	if (master < 0 || unlockpt(master))
		return UNAVAILABLE;
	fd = open(ptsname(master), O_RDWR | O_NOCTTY);
	CHECK(!tcgetattr(fd, &modes));
	cfmakeraw(&modes);
	modes.c_cc[VMIN] = 0;
	modes.c_cc[VTIME] = TIMEOUT_MS / 100;
	CHECK(!tcsetattr(fd, TCSANOW, &modes));
	return outcome(read(fd, &(char){ 0 }, 1));
}

static long by_poll(void)
{
	return outcome(poll(NULL, 0, TIMEOUT_MS));
}

static long by_ppoll(void)
{
	return outcome(ppoll(NULL, 0, &timeout, NULL));
}

static long by_select(void)
{
	struct timeval left = socket_timeout;

	return outcome(select(0, NULL, NULL, NULL, &left));
}

static long by_nanosleep(void)
{
	return outcome(nanosleep(&timeout, NULL));
}

static long by_futex(void)
{
	return outcome(
		syscall(SYS_futex, &(int){ 0 }, FUTEX_WAIT, 0, &timeout));
}

/* clang-format off */
#define CALL(name, result) { #name, by_##name, result }
/* clang-format on */

static const struct call {
	const char *name;
	long (*make)(void);
	long timed_out;
} calls[] = {
	CALL(epoll_wait, 0),
	CALL(epoll_pwait, 0),
	CALL(epoll_pwait2, 0),
	CALL(sigtimedwait, -EAGAIN),
	CALL(semtimedop, -EAGAIN),
	CALL(io_getevents, 0),
	CALL(io_pgetevents, 0),
	CALL(io_uring_enter, -ETIME),
	CALL(read, -EAGAIN),
	CALL(recv, -EAGAIN),
	CALL(write, -EAGAIN),
	CALL(sendmsg, -EAGAIN),
	CALL(accept, -EAGAIN),
	CALL(connect, -EAGAIN),
	CALL(terminal, 0),
	CALL(poll, 0),
	CALL(ppoll, 0),
	CALL(select, 0),
	CALL(nanosleep, 0),
	CALL(futex, -ETIMEDOUT),
};

/* A timer that counts in ticks may itself be early by one. */
#define TICK_MS 10

static void make_next_call(void)
{
	static atomic_int next;
	const struct call *call = &calls[next++];
	uint64_t start = now_ms();
	long result = call->make();

	if (result == UNAVAILABLE) {
		dprintf(STDOUT_FILENO, "# %s is not available\n", call->name);
	} else {
		check_equal(__FILE__, __LINE__, call->name, call->timed_out,
			    result);
		if (now_ms() - start + TICK_MS < TIMEOUT_MS)
			check_failed(__FILE__, __LINE__, call->name);
	}
	stage->ended++;
}

static void start(void)
{
	struct epoll_event event = { .events = EPOLLIN };

	stage = map_shared(sizeof(*stage));
	poller = epoll_create1(0);
	wakeup = eventfd(0, 0);
	CHECK(!epoll_ctl(poller, EPOLL_CTL_ADD, wakeup, &event));
	create_anchored_heap(MIB);
}

static void collect(void)
{
	CHECK(!shmgc_collect(heap));
}

/*
 * Guard (no race): restart_call(). Without it most of these fail with EINTR, and without
 * its deadlines they never end.
 */
TEST_F(gc, calls_time_out_while_collections_keep_coming)
{
	start();
	for (size_t i = 0; i < ARRAY_SIZE(calls); i++)
		start_thread(make_next_call);
	WAIT_UNTIL((collect(), stage->ended == ARRAY_SIZE(calls)));
}

static int wait_for_poller(int ms)
{
	return epoll_wait(poller, &(struct epoll_event){}, 1, ms);
}

static void await_sleep(pid_t task, long number)
{
	const char *line;

	WAIT_UNTIL((line = task_syscall(task)) && atol(line) == number &&
		   task_state(task) == 'S');
}

/* Makes the same call until it times out. */
static void wait_long(void)
{
	eventfd_t count;
	int result;

	do {
		stage->began_ms = now_ms();
		result = wait_for_poller(LONG_TIMEOUT_MS);
	} while (result == 1 && !eventfd_read(wakeup, &count));
	stage->ended_ms = now_ms();
	CHECK_EQ(0, result);
}

/* Returns a child that has been scanned once, well into its wait, at about *@scan_ms. */
static pid_t scan_late(uint64_t *scan_ms)
{
	pid_t child;

	start();
	child = spawn(wait_long);
	await_sleep(child, SYS_epoll_wait);
	usleep(LONG_TIMEOUT_MS * 600);
	*scan_ms = now_ms();
	collect();
	return child;
}

/*
 * Guard (no race): asleep_since() and expire_at(). Without either, the whole timeout
 * follows the scan.
 */
TEST_F(gc, time_slept_before_the_only_scan_counts)
{
	uint64_t scan_ms;

	if (access("/proc/self/sched", R_OK))
		SKIP(return, "needs /proc/PID/sched");
	join(scan_late(&scan_ms));
	ASSERT_GE(stage->ended_ms - stage->began_ms, LONG_TIMEOUT_MS);
	ASSERT_LT(stage->ended_ms, scan_ms + LONG_TIMEOUT_MS);
}

/* The second call has the registers of the first, and is under way at its deadline. */
TEST_F(gc, next_call_has_its_own_deadline)
{
	uint64_t scan_ms;
	pid_t child = scan_late(&scan_ms);

	ASSERT_EQ(0, eventfd_write(wakeup, 1));
	join(child);
	ASSERT_GE(stage->ended_ms - stage->began_ms, LONG_TIMEOUT_MS);
}

static void select_for_an_hour(void)
{
	stage->left.tv_sec = 3600;
	syscall(SYS_select, 0, NULL, NULL, NULL, &stage->left);
}

static uint64_t left_ms(void)
{
	return stage->left.tv_sec * 1000 + stage->left.tv_usec / 1000;
}

/* Guard (no race): set_time_left(). Without it, each stop moves the deadline a little. */
TEST_F(gc, select_counts_the_time_of_its_stops)
{
	uint64_t deadline, before = 0;
	pid_t child;

	if (!shmgcd_pid())
		SKIP(return, "the module stops no sleeping thread");
	start();
	child = spawn(select_for_an_hour);
	await_sleep(child, SYS_select);
	collect();
	deadline = now_ms() + left_ms();
	for (size_t i = 0; i < scaled(400); i++) {
		await_sleep(child, SYS_select);
		before = now_ms();
		collect();
	}
	/* shmgcd allows 2 ms, and three of these figures are rounded. */
	ASSERT_LE(before + left_ms(), deadline + 5);
	kill_child(child);
}

static void count_signal(int number __attribute__((unused)))
{
	stage->signals++;
}

/* The signal is unblocked only inside the call, so each must end one call. */
static void count_interruptions(void)
{
	struct sigaction action = { .sa_handler = count_signal,
				    .sa_flags = SA_RESTART };
	sigset_t all;

	sigfillset(&all);
	CHECK(!sigprocmask(SIG_BLOCK, &all, NULL));
	CHECK(!sigaction(SIGUSR1, &action, NULL));
	for (;;) {
		CHECK_EQ(-EINTR,
			 outcome(epoll_pwait(poller, &(struct epoll_event){}, 1,
					     stage->signals % 2 ? -1 : INT_MAX,
					     &(sigset_t){})));
		CHECK_EQ(stage->signals, stage->interruptions + 1);
		stage->interruptions++;
	}
}

static void collect_without_end(void)
{
	for (;;)
		collect();
}

TEST_F(gc, only_signals_give_eintr)
{
	pid_t child, collecting;

	start();
	child = spawn(count_interruptions);
	await_sleep(child, SYS_epoll_pwait);
	collecting = spawn(collect_without_end);
	for (int i = 1; i <= (int)scaled(200); i++) {
		CHECK(!kill(child, SIGUSR1));
		WAIT_UNTIL(stage->interruptions == i);
	}
	kill_child(collecting);
	kill_child(child);
}

static void wait_until_continued(void)
{
	CHECK_EQ(-EINTR, outcome(wait_for_poller(-1)));
	stage->ended++;
}

/* Guard (no race): is_job_control(). Without it the call is restarted. */
TEST_F(gc, job_control_still_gives_eintr)
{
	pid_t child;

	start();
	child = spawn(wait_until_continued);
	await_sleep(child, SYS_epoll_wait);
	stop_child(child);
	collect();
	ASSERT_EQ(0, kill(child, SIGCONT));
	WAIT_UNTIL(stage->ended);
	join(child);
}

/* Calls that have moved some bytes, and so cannot be restarted. */

#define PIECES 8

static int stream[2];

static void *receive_all(void *arg __attribute__((unused)))
{
	char bytes[PIECES];

	return (void *)recv(stream[0], bytes, sizeof(bytes), MSG_WAITALL);
}

static void receive_parked(void)
{
	CHECK_EQ(PIECES, (long)shmgc_call_parked(receive_all, NULL));
}

TEST_F(gc, parked_receive_waits_for_all)
{
	pid_t child;

	start();
	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM, 0, stream));
	child = spawn(receive_parked);
	for (int i = 0; i < PIECES; i++) {
		await_sleep(child, SYS_recvfrom);
		collect();
		ASSERT_EQ(1, write(stream[1], "", 1));
	}
	join(child);
}

static uint32_t numbers[MIB / sizeof(uint32_t)];

static void write_numbers(void)
{
	ssize_t size;

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		numbers[i] = i;
	for (size_t done = 0; done < sizeof(numbers); done += size) {
		size = write(stream[1], (char *)numbers + done,
			     sizeof(numbers) - done);
		CHECK(size > 0);
		CHECK(shmgcd_pid() || size == sizeof(numbers));
	}
}

/* The module cuts no write short. shmgcd does, but with the right count. */
TEST_F(gc, unparked_write_loses_and_repeats_nothing)
{
	size_t done = 0;
	ssize_t size;
	pid_t child;

	start();
	ASSERT_EQ(0, pipe(stream));
	child = spawn(write_numbers);
	close(stream[1]);
	while ((size = read(stream[0], (char *)numbers + done,
			    sizeof(numbers) - done)) > 0) {
		done += size;
		collect();
	}
	join(child);
	ASSERT_EQ(sizeof(numbers), done);
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		CHECK_EQ(i, numbers[i]);
}

TEST_HARNESS_MAIN
