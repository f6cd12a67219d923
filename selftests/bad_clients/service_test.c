// SPDX-License-Identifier: GPL-2.0
/* shmgcd as a service. Each case starts its own, whatever the program's host is. */
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "base/handle.h"
#include "heap.h"
#include "kselftest_harness.h"
#include "requests.h"
#include "shmgcd_abi.h"
#include "shmgcd_parking.h"
#include "shmgcd_traced.h"

#define STRANGER 1002

static char directory[32] = "/tmp/shmgc-service.XXXXXX";
static struct sockaddr_un address = { .sun_family = AF_UNIX };
static pid_t server;

static void exec_server(void)
{
	CHECK(!execl(built_file("shmgcd"), "shmgcd", "--socket",
		     address.sun_path, NULL));
}

static int dial(void)
{
	int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);

	if (!connect(fd, (void *)&address, sizeof(address)))
		return fd;
	close(fd);
	return -1;
}

static void start_server(void)
{
	char number[16];

	server = spawn(exec_server);
	WAIT_UNTIL(!close(dial()));
	snprintf(number, sizeof(number), "%d", server);
	CHECK(!setenv("SHMGCD_PID", number, true));
}

FIXTURE(service) {
};

FIXTURE_SETUP(service)
{
	CHECK(mkdtemp(directory) && !chmod(directory, 0711));
	snprintf(address.sun_path, sizeof(address.sun_path), "%s/socket",
		 directory);
	CHECK(!setenv(SHMGCD_SOCKET_VARIABLE, address.sun_path, true));
	seed_random(0);
	start_server();
}

/* Every case ends with a clean exit, which removes the socket. */
FIXTURE_TEARDOWN(service)
{
	CHECK(!kill(server, SIGTERM));
	join(server);
	CHECK(!rmdir(directory));
}

static void create_with_ring(void)
{
	struct shmgc_options options = { .max_bytes = 4 * MIB, .mode = 0604 };

	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE, &options));
	publish("ring", new_ring(10, 1));
}

static void use_ring(void)
{
	open_heap();
	churn_whole_heap();
	CHECK(is_ring(lookup("ring"), 10, 1));
	check_sound();
}

TEST_F(service, heap_passes_between_unrelated_processes)
{
	run(create_with_ring);
	ASSERT_EQ(0, statistic("processes"));
	run(use_ring);
}

static void exec_quiet_server(void)
{
	CHECK(freopen("/dev/null", "w", stderr));
	exec_server();
}

TEST_F(service, second_server_is_refused)
{
	int status;

	run(create_with_ring);
	ASSERT_GT(waitpid(spawn(exec_quiet_server), &status, 0), 0);
	ASSERT_EQ(W_EXITCODE(125, 0), status);
	run(use_ring);
}

TEST_F(service, stale_socket_is_replaced)
{
	kill_child(server);
	ASSERT_EQ(0, access(address.sun_path, F_OK));
	start_server();
	run(create_with_ring);
	run(use_ring);
}

TEST_F(service, client_opens_again_after_a_restart)
{
	create_with_ring();
	ASSERT_EQ(0, shmgc_close(heap));
	kill_child(server);
	start_server();
	create_with_ring();
	ASSERT_TRUE(is_ring(lookup("ring"), 10, 1));
}

TEST_F(service, watches_hear_of_the_servers_death)
{
	struct pollfd readable = { .events = POLLIN };
	struct shmgc_queue *queue;
	struct shmgc_watch *watch;

	/* The push then takes its node from the region that the queue leaves. */
	move_to_cpu(0);
	create_with_ring();
	queue = shmgc_queue_new(heap);
	watch = shmgc_watch_open(heap);
	readable.fd = shmgc_watch_fd(watch);
	ASSERT_EQ(0, shmgc_watch_queue(watch, queue));
	kill_child(server);
	ASSERT_EQ(1, poll(&readable, 1, -1));
	ASSERT_EQ(-1, shmgc_watch_queue(watch, queue));
	ASSERT_EQ(ESHUTDOWN, errno);
	ASSERT_EQ(0, shmgc_queue_push(heap, queue, queue));
	ASSERT_EQ(queue, shmgc_queue_pop(heap, queue));
	start_server();
}

static void allocate_in_handler(int number __attribute__((unused)))
{
	if (!shmgc_new_bytes(heap, 64 * KIB))
		_exit(1);
	_exit(0);
}

/* Each signal is pending before the child has told the server of its birth. */
TEST_F(service, handler_allocates_in_a_new_child)
{
	create_with_ring();
	signal(SIGUSR1, allocate_in_handler);
	move_to_cpu(0);
	for (int i = 0; i < 50; i++) {
		pid_t child = spawn(sleep_forever);

		ASSERT_EQ(0, kill(child, SIGUSR1));
		join(child);
	}
	check_sound();
}

/* In a guest the module is there to be fallen back on. */
TEST_F(service, no_fallback_to_the_module)
{
	kill_child(server);
	ASSERT_EQ(NULL, shmgc_open(NULL, SHMGC_CREATE, NULL));
	ASSERT_EQ(ENODEV, errno);
	ASSERT_NE(NULL, strstr(shmgc_last_error(), address.sun_path));
	start_server();
	if (access("/dev/shmgc", F_OK))
		SKIP(return, "there is no module to fall back on");
}

TEST_F(service, no_fallback_to_shmgcd)
{
	int expected = access("/dev/shmgc", F_OK) ? ENODEV : ENOENT;

	create_with_ring();
	ASSERT_EQ(0, shmgc_close(heap));
	ASSERT_EQ(0, unsetenv(SHMGCD_SOCKET_VARIABLE));
	ASSERT_EQ(NULL, shmgc_open(HEAP_NAME, 0, NULL));
	ASSERT_EQ(expected, errno);
}

/* Sends a request as the library would not, and returns the reply's error. */
static int ask(int fd, struct shmgcd_request request, void *args,
	       const char *name, uint64_t *id, int *memory)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(int))];
	} control = {};
	struct shmgcd_reply reply;
	struct iovec parts[] = {
		{ &request, sizeof(request) },
		{ args, _IOC_SIZE(request.command) },
		{ (void *)name, name ? strlen(name) + 1 : 0 },
	};
	struct msghdr message = { .msg_iov = parts, .msg_iovlen = 3 };

	request.name_size = parts[2].iov_len;
	CHECK(sendmsg(fd, &message, 0) > 0);
	parts[0] = (struct iovec){ &reply, sizeof(reply) };
	message.msg_iovlen = 2;
	message.msg_control = &control;
	message.msg_controllen = sizeof(control);
	CHECK(recvmsg(fd, &message, 0) > 0);
	if (message.msg_controllen) {
		memcpy(memory, CMSG_DATA(&control.header), sizeof(int));
		*id = reply.heap;
	}
	return reply.error;
}

static int ask_heap(int fd, uint64_t id, uint32_t command, const char *name)
{
	struct shmgcd_request request = { .command = command, .heap = id };
	uint64_t args[32] = {};

	return ask(fd, request, args, name, NULL, NULL);
}

static int ask_open(int fd, uint32_t flags, uint64_t *id, int *memory)
{
	struct shmgcd_request request = { .command = SHMGC_IOC_OPEN };
	struct shmgc_open_args args = { .version = SHMGC_ABI_VERSION,
					.flags = flags,
					.name = true };

	return ask(fd, request, &args, HEAP_NAME, id, memory);
}

static void read_as_stranger(void)
{
	int fd, memory = -1;
	char path[32];
	uint64_t id;
	void *page;

	CHECK(!setgid(STRANGER) && !setuid(STRANGER));
	fd = dial();
	CHECK_EQ(EACCES, ask_open(fd, 0, &id, &memory));
	CHECK_EQ(-1, memory);
	CHECK_EQ(0, ask_open(fd, SHMGC_OPEN_RDONLY, &id, &memory));
	CHECK_EQ(EACCES, ask_heap(fd, id, SHMGC_IOC_ALLOC, NULL));
	CHECK_EQ(EACCES, ask_heap(fd, id, SHMGC_IOC_DRAIN, NULL));
	CHECK_EQ(EACCES, ask_heap(fd, id, SHMGC_IOC_PUBLISH, "ring"));
	CHECK_EQ(EACCES, ask_heap(fd, id, SHMGC_IOC_UNLINK, HEAP_NAME));

	page = mmap(NULL, 1, PROT_READ, MAP_SHARED, memory, 0);
	CHECK(page != MAP_FAILED);
	CHECK(mprotect(page, 1, PROT_READ | PROT_WRITE) && errno == EACCES);
	CHECK(write(memory, "", 1) < 0 && errno == EBADF);
	CHECK(fchmod(memory, 0666) && errno == EPERM);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", memory);
	CHECK(open(path, O_RDWR) < 0 && errno == EACCES);
}

TEST_F(service, reader_cannot_come_to_write)
{
	if (geteuid())
		SKIP(return, "needs root");
	run(create_with_ring);
	run(read_as_stranger);
	run(use_ring);
}

static uint64_t parents_heap;

static void ask_without_attaching(void)
{
	CHECK_EQ(ENXIO,
		 ask_heap(dial(), parents_heap, SHMGC_IOC_LOOKUP, "ring"));
}

TEST_F(service, id_of_a_heap_gives_no_rights)
{
	int memory;

	run(create_with_ring);
	ASSERT_EQ(0, ask_open(dial(), 0, &parents_heap, &memory));
	run(ask_without_attaching);
}

/*
 * While a reply is unread, its address is in the socket, where no scan of a
 * thread can find it.
 *
 * Guard (staged race): snoop_unread_replies(). Without it, the object is freed
 * before the client has read its address.
 */
TEST_F(service, unread_reply_is_a_root)
{
	struct {
		struct shmgcd_request header;
		struct shmgc_root_args args;
		char name[5];
	} __attribute__((packed)) message = {
		{ .command = SHMGC_IOC_LOOKUP, .name_size = 5 }, {}, "ring"
	};
	struct pollfd reply = { dial(), POLLIN, 0 };

	run(create_with_ring);
	open_heap();
	message.header.heap = heap_of(heap)->id;
	CHECK_EQ(sizeof(message), send(reply.fd, &message, sizeof(message), 0));
	ASSERT_EQ(1, poll(&reply, 1, -1));
	publish("ring", NULL);
	for (int i = 0; i < 10; i++)
		ASSERT_EQ(NODES(10), live_after_collect());
	/* This takes the reply, and throws all of it away. */
	ASSERT_EQ(0, recv(reply.fd, NULL, 0, 0));
	ASSERT_EQ(0, live_after_collect());
}

static void check_hangs_up(const void *message, size_t size)
{
	int fd = dial();
	char byte;

	CHECK_EQ(size, send(fd, message, size, 0));
	CHECK_EQ(0, recv(fd, &byte, 1, 0));
	close(fd);
}

TEST_F(service, malformed_message_ends_only_its_connection)
{
	static struct {
		struct shmgcd_request header;
		char rest[128 * KIB];
	} message;
	const size_t header = sizeof(message.header);
	int bystander = dial();

	create_with_ring();
	check_hangs_up(&message, 0);
	check_hangs_up(&message, header - 1);
	check_hangs_up(&message, sizeof(message));
	message.header.command = SHMGC_IOC_OPEN;
	check_hangs_up(&message, header + 1);

	/* Names that are absent, unterminated, empty, cut short and too long. */
	message.header.command = SHMGCD_CLOSE;
	memset(message.rest, 'n', 999);
	message.header.name_size = UINT16_MAX;
	check_hangs_up(&message, header + 4);
	message.header.name_size = 4;
	check_hangs_up(&message, header + 4);
	message.header.name_size = 1000;
	check_hangs_up(&message, header + 1000);
	message.rest[0] = 0;
	message.header.name_size = 1;
	check_hangs_up(&message, header + 1);

	ASSERT_EQ(ENXIO, ask_heap(bystander, 0, SHMGC_IOC_COLLECT, NULL));
	use_ring();
}

static int ask_parking(int fd, uint64_t id, uint64_t table, int *board)
{
	struct shmgcd_request request = { .command = SHMGCD_PARKING,
					  .heap = id,
					  .value = table };

	return ask(fd, request, NULL, NULL, &id, board);
}

static uint64_t shown_table;

/* A process shows only one table, and the library would show its own. */
static void show_table(void)
{
	int fd = dial(), memory, board = -1;
	uint64_t id;

	CHECK_EQ(0, ask_open(fd, SHMGC_OPEN_RDONLY, &id, &memory));
	CHECK_EQ(ENXIO, ask_parking(fd, id + 1, shown_table, &board));
	CHECK_EQ(-1, board);
	CHECK_EQ(0, ask_parking(fd, id, shown_table, &board));
	CHECK(mmap(NULL, 1, PROT_WRITE, MAP_SHARED, board, 0) == MAP_FAILED);
	CHECK(write(board, "x", 1) < 0 && ftruncate(board, 0));
	for (int i = 0; i < 2; i++)
		CHECK_EQ(0, ask_heap(fd, id, SHMGC_IOC_COLLECT, NULL));
}

static struct shmgcd_parking bad_table;
static struct shmgcd_slot bad_slots[SHMGCD_FIRST_CHUNK_SLOTS];

/* Every slot is this thread's, and puts its stack and thread-locals nowhere. */
static void show_bad_slots(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(bad_slots); i++)
		bad_slots[i] = (struct shmgcd_slot){
			.state = SHMGCD_SLOT_PARKED,
			.stack_pointer = shown_table,
			.thread_pointer = shown_table,
			.thread = gettid(),
		};
	bad_table =
		(struct shmgcd_parking){ .chunks[0] = (uintptr_t)bad_slots };
	shown_table = (uintptr_t)&bad_table;
	show_table();
}

static void show_bad_chunks(void)
{
	bad_table.flags = ~SHMGCD_PARKING_INCOMPLETE;
	for (size_t i = 0; i < ARRAY_SIZE(bad_table.chunks); i++)
		bad_table.chunks[i] = shown_table;
	shown_table = (uintptr_t)&bad_table;
	show_table();
}

TEST_F(service, malformed_parking_harms_nobody)
{
	static const uint64_t nowhere[] = {
		0, 1, 4093, 1ULL << 47, 1ULL << 63, UINT64_MAX
	};

	run(create_with_ring);
	for (size_t i = 0; i < ARRAY_SIZE(nowhere); i++) {
		shown_table = nowhere[i];
		run(show_table);
		run(show_bad_chunks);
		run(show_bad_slots);
	}
	run(use_ring);
}

static uint32_t any_command(void)
{
	static const uint32_t own[] = { SHMGCD_CLOSE,  SHMGCD_FORK,
					SHMGCD_BORN,   SHMGCD_STAT,
					SHMGCD_SET,    SHMGCD_LIST,
					SHMGCD_HELLO,  SHMGCD_PARKING,
					SHMGCD_HANDLES };
	size_t pick = random_below(nr_requests + ARRAY_SIZE(own) + 1);

	if (pick < nr_requests)
		return requests[pick].command;
	pick -= nr_requests;
	return pick < ARRAY_SIZE(own) ? own[pick] : random_bits();
}

/*
 * Composes a message that is well formed but for a few bytes, and perhaps its
 * length.
 */
static size_t compose(char *message, uint64_t id)
{
	static const char strings[] = "keepsake\0epochs\0mscd";
	struct shmgcd_request header = { .command = any_command(), .heap = id };
	const struct request *request = request_for(header.command);
	struct argument args = request ? request->good : (struct argument){};
	size_t size = sizeof(header) + _IOC_SIZE(header.command) % sizeof(args);

	if (!_IOC_SIZE(header.command))
		header.value = args.words[0];
	header.name_size = random_below(4) ? strlen(strings) + 1 : 0;
	memcpy(mempcpy(message, &header, sizeof(header)), &args, sizeof(args));
	memcpy(message + size, strings, sizeof(strings));
	size += random_below(4) ? header.name_size : sizeof(strings);
	while (random_below(2))
		message[random_below(size)] = random_bits() >> random_below(64);
	return random_below(16) ? size : random_below(2 * size);
}

static void send_random_messages(void)
{
	int count = scaled(getenv("SHMGC_LONG") ? 50000 : 2000), hang_ups = 0;
	int fd = dial();
	char message[2 * KIB] = {};

	open_heap();
	requests_prepare();
	for (int i = 0; i < count; i++) {
		size_t size = compose(message, heap_of(heap)->id);
		struct shmgc_range_args range;
		struct shmgcd_reply reply;
		uint32_t command;

		memcpy(&command, message, sizeof(command));
		memcpy(&range, message + sizeof(struct shmgcd_request),
		       sizeof(range));
		/*
		 * A wrong stacks_offset or tls_bytes could stall the scan for
		 * as long as this process lives.
		 */
		if (command == SHMGC_IOC_SETUP || command == SHMGC_IOC_THREADS)
			continue;
		CHECK_EQ(size, send(fd, message, size, 0));
		if (recv(fd, &reply, sizeof(reply), 0) <= 0) {
			CHECK(!close(fd));
			fd = dial();
			hang_ups++;
		} else if (command == SHMGC_IOC_ADD_ROOTS && !reply.error) {
			withdraw_roots(&range);
		}
		if (command == SHMGCD_CLOSE)
			CHECK(shmgc_open(HEAP_NAME, 0, NULL));
	}
	CHECK(hang_ups > 0 && hang_ups < count / 2);
}

static void create_for_requests(void)
{
	create_with_ring();
	requests_publish();
}

TEST_F_TIMEOUT(service, random_messages_harm_no_other_client, 300)
{
	run(create_for_requests);
	run(send_random_messages);
	WAIT_UNTIL(!statistic("processes"));
	run(use_ring);
}

/*
 * Guard (no race): shmgcd calls fork_end() at any other request that comes in
 * the middle of a fork. Without that, the collection waits for the child and
 * the connection for the collection, so the case hangs. The deadlock would
 * outlast the process, and a reader is enough to cause it.
 */
TEST_F(service, request_in_mid_fork_ends_the_fork)
{
	int fd = dial(), memory;
	uint64_t id;

	run(create_with_ring);
	ASSERT_EQ(0, ask_open(fd, SHMGC_OPEN_RDONLY, &id, &memory));
	ASSERT_EQ(0, ask_heap(fd, 0, SHMGCD_FORK, NULL));
	ASSERT_EQ(0, ask_heap(fd, id, SHMGC_IOC_COLLECT, NULL));
	ASSERT_EQ(1, statistic("processes"));
	run(use_ring);
}

/*
 * Guard (no race): fork_end() drops the copies for a child that has its own. Without
 * that, each claim doubles the process's attachments, and their descriptors.
 */
TEST_F(service, process_that_claims_to_be_its_own_child_counts_once)
{
	int fd = dial();

	create_with_ring();
	for (int i = 0; i < 4; i++) {
		ASSERT_EQ(0, ask_heap(fd, 0, SHMGCD_FORK, NULL));
		ASSERT_EQ(EINVAL, ask_heap(fd, 0, SHMGCD_BORN, NULL));
	}
	ASSERT_EQ(1, statistic("processes"));
	use_ring();
}

/*
 * Guard (no race): fork_end() accepts a child that is attached already. Without that,
 * the second of two copies of the first release takes the child's heaps away.
 */
TEST_F(service, fork_that_is_announced_twice_attaches_once)
{
	int fds[] = { dial(), dial() };
	pid_t child;

	create_with_ring();
	for (int i = 0; i < 2; i++)
		ASSERT_EQ(0, ask_heap(fds[i], 0, SHMGCD_FORK, NULL));
	child = _Fork();
	if (!child) {
		for (int i = 0; i < 2; i++)
			CHECK_EQ(0, ask_heap(fds[i], 0, SHMGCD_BORN, NULL));
		CHECK_EQ(2, statistic("processes"));
		_exit(0);
	}
	join(child);
}

static int inherited;

static void connect_inherited(void)
{
	CHECK(!connect(inherited, (void *)&address, sizeof(address)));
	CHECK_EQ(ENXIO, ask_heap(inherited, 0, SHMGC_IOC_COLLECT, NULL));
}

/*
 * A connection that outlived its process would act for the next process to get
 * the same pid.
 */
TEST_F(service, connection_ends_with_its_process)
{
	struct shmgcd_request request = { .command = SHMGCD_FORK };
	struct shmgcd_reply reply;

	inherited = socket(AF_UNIX, SOCK_SEQPACKET, 0);
	run(connect_inherited);
	CHECK_EQ(sizeof(request),
		 send(inherited, &request, sizeof(request), 0));
	ASSERT_EQ(0, recv(inherited, &reply, sizeof(reply), 0));
}

static void collect_forever(void)
{
	for (;;) {
		churn(64 * KIB);
		CHECK(!shmgc_collect(heap));
	}
}

/* The clients spend most of their time in the middle of a request, or of a scan. */
TEST_F_TIMEOUT(service, killed_and_stopped_clients, 120)
{
	run(create_with_ring);
	open_heap();
	for (int i = 0; i < 40; i++) {
		uint64_t epochs = heap_stats().epochs;
		pid_t child = spawn(collect_forever);

		WAIT_UNTIL(heap_stats().epochs > epochs + 1);
		if (i % 2) {
			stop_child(child);
			ASSERT_EQ(0, shmgc_collect(heap));
			WAIT_UNTIL(task_state(child) == 'T');
		}
		kill_child(child);
		ASSERT_EQ(NODES(10), live_after_collect());
		ASSERT_EQ(1, statistic("processes"));
	}
	run(use_ring);
}

TEST_F(service, data_outlives_the_server)
{
	const size_t slots = 4 * SHMGC_RING_RECORDS * SHMGC_CARD_WORDS;
	struct node *ring, **array;

	create_with_ring();
	ring = lookup("ring");
	array = (struct node **)shmgc_new_refs(heap, slots);
	ASSERT_EQ(0, shmgc_collect(heap));
	kill_child(server);

	for (size_t i = 0; i < slots; i++)
		shmgc_store(heap, &array[i], ring);
	for (size_t i = 0; i < slots; i++)
		CHECK(array[i] == ring);
	ASSERT_TRUE(is_ring(ring, 10, 1));
	/*
	 * Allocation fails in the same way once a new server listens at the
	 * same path.
	 */
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(NULL, shmgc_new_bytes(heap, MIB));
		ASSERT_EQ(ESHUTDOWN, errno);
		ASSERT_NE(NULL, strstr(shmgc_last_error(), "shmgcd has died"));
		if (!i)
			start_server();
	}
	ASSERT_EQ(0, shmgc_close(heap));
}

/*
 * Returns the context switches of the server's threads, or -1 if one is not
 * asleep.
 */
static long server_runs(void)
{
	char pattern[64];
	long runs = 0;
	glob_t tasks;

	snprintf(pattern, sizeof(pattern), "/proc/%d/task/*", server);
	CHECK(!glob(pattern, 0, NULL, &tasks));
	for (size_t i = 0; i < tasks.gl_pathc && runs >= 0; i++) {
		const char *line = read_line("%s/stat", tasks.gl_pathv[i]);
		bool asleep = line && strrchr(line, ')')[2] == 'S';
		long switches = asleep ? task_switches(atoi(line)) : -1;

		runs = switches >= 0 ? runs + switches : -1;
	}
	globfree(&tasks);
	return runs;
}

TEST_F(service, idle_heap_wakes_no_thread)
{
	long runs;

	call_and_wipe(create_with_ring);
	ASSERT_EQ(0, shmgc_collect(heap));
	watch_until_dormant();
	WAIT_UNTIL((runs = server_runs()) > 0 && runs == server_runs());
	sleep(2);
	ASSERT_EQ(runs, server_runs());
}

TEST_HARNESS_MAIN
